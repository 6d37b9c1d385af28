// Quantities and states in words.

const grouped = new Intl.NumberFormat("en");
export const count = (number) => grouped.format(number);
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(100 * share)} %`;
export const sentence = (clause) => clause.charAt(0).toUpperCase() + clause.slice(1);

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${(seconds / 3600).toFixed(1)} h`;
  if (seconds < 8640000) return `${(seconds / 86400).toFixed(1)} days`;
  return `${count(Math.round(seconds / 86400))} days`;
}

export const ago = (seconds) => `${duration(Math.max(seconds, 0))} ago`;
export const ahead = (seconds) => (seconds < 1 ? "now" : `in ${duration(seconds)}`);
export const timeLeft = (seconds) => (seconds < 0 ? "no drain" : `${duration(seconds)} left`);

export function clock(seconds) {
  const days = Math.floor(Math.abs(seconds) / 86400);
  const time = new Date((Math.abs(seconds) % 86400) * 1000).toISOString().slice(11, 19);
  return (seconds < 0 ? "−" : "") + (days > 0 ? `${days}d ${time}` : time);
}

export function distance(metres) {
  return metres < 1000 ? `${Math.round(metres)} m` : `${count(+(metres / 1000).toFixed(1))} km`;
}

function scaled(value, units) {
  const [scale, unit] = units.find(([each]) => Math.abs(value) >= each) ?? units.at(-1);
  return `${count(+(value / scale).toPrecision(3))} ${unit}`.replace("-", "−");
}

export const energy = (joules) => scaled(joules, [[1e6, "MJ"], [1e3, "kJ"], [1, "J"]]);
export const power = (watts) => (watts ? scaled(watts, [[1, "W"], [1e-3, "mW"], [1e-6, "µW"]]) : "0 W");
export const celsius = (degrees) => `${count(+degrees.toFixed(1) || 0)} °C`.replace("-", "−");

// The vehicle that is charging a node now, if any.
export const chargerOf = (status, node) => status?.vehicles.find(({ mode, next_node }) => mode === "charge" && next_node === node)?.name;

export const OUTCOMES = { charged: "good", failed: "error", skipped: "warning" };

// Worst first, which is how the list sorts them.
export const STATES = {
  empty: { words: "Empty", tone: "error" },
  at_risk: { words: "At risk", tone: "error" },
  not_charging: { words: "Takes no charge", tone: "error" },
  silent: { words: "Silent", tone: "warning" },
  low: { words: "Low", tone: "warning" },
  ok: { words: "OK", tone: "good" },
  out_of_service: { words: "Out of service", tone: "muted" },
};
