// Quantities in words, and elements made of text. Nothing here or elsewhere parses HTML.

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export const count = (number) => number.toLocaleString("en");

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${(seconds / 3600).toFixed(1)} h`;
  return `${(seconds / 86400).toFixed(1)} days`;
}

export function clock(seconds) {
  const days = Math.floor(seconds / 86400);
  const time = new Date((seconds % 86400) * 1000).toISOString().slice(11, 19);
  return days > 0 ? `${days}d ${time}` : time;
}

export function distance(metres) {
  return metres < 1000 ? `${Math.round(metres)} m` : `${count(+(metres / 1000).toFixed(1))} km`;
}

export const timeLeft = (seconds) => (seconds < 0 ? "no drain" : `${duration(seconds)} left`);
