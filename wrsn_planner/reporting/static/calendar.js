// Seconds since the run began, as dates and local times: the field's zone, else the browser's.

import { element, withAttributes } from "./elements.js";
import { clock } from "./formatting.js";

const TIME = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const DATE = { day: "numeric", month: "short" };
const STYLES = {
  minute: TIME,
  second: { ...TIME, second: "2-digit" },
  date: DATE,
  year: { ...DATE, year: "numeric" },
  day: { ...DATE, weekday: "short", year: "numeric" },
  zoned: { ...TIME, second: "2-digit", timeZoneName: "short" },
  typed: { year: "numeric", month: "2-digit", day: "2-digit", ...TIME },
  offset: { timeZoneName: "longOffset" },
};
// Dates end in the year 275,760, and a node that hardly drains can last longer.
const LAST_MS = 8e15;

let beganS = null;
let nowS = 0;
let zone, formats, isFieldZone;

export function setCalendar({ began_unix_s, timezone, time_s }) {
  [beganS, nowS] = [began_unix_s, time_s];
  if (timezone === zone) return;
  zone = timezone;
  const inZone = (timeZone) =>
    Object.fromEntries(
      Object.entries(STYLES).map(([name, style]) => [name, new Intl.DateTimeFormat("en-GB", { ...style, timeZone })]),
    );
  try {
    formats = inZone(zone ?? undefined);
    isFieldZone = zone !== null;
  } catch {
    // A zone that is newer than the browser. The heading names the one in use.
    formats = inZone(undefined);
    isFieldZone = false;
  }
}

const format = (style, timeS) => formats[style].format(Math.min(1000 * (beganS + timeS), LAST_MS)).replace(",", "");

// The day, and the time with its zone.
export const inFull = (timeS) => (beganS === null ? ["", clock(timeS)] : [`${format("day", timeS)}, `, format("zoned", timeS)]);

// A moment goes without its date if that is today's, or that of `besideS`; likewise its year.
export function when(timeS, { style = "minute", besideS = nowS } = {}) {
  if (beganS === null) return clock(timeS);
  const [day, today] = [timeS, besideS].map((each) => format("year", each));
  if (day === today) return format(style, timeS);
  return `${day.slice(-4) === today.slice(-4) ? format("date", timeS) : day} ${format("minute", timeS)}`;
}

export const moment = (timeS, how) => withAttributes(element("time", "", when(timeS, how)), { title: inFull(timeS).join("") });

export const zoneName = () => (isFieldZone ? zone : `this browser's zone, ${formats.minute.resolvedOptions().timeZone}`);

// As an input of a date and time holds it.
export const typed = (timeS) => format("typed", timeS).replace(/(\d+)\/(\d+)\/(\d+) /, "$3-$2-$1T");

// For the planner, which knows the field's zone but not the browser's.
export const unambiguous = (text) => (isFieldZone || !text ? text : new Date(text).toISOString());

// The multiples of a step, by the local clock, that lie between two moments; each with its label.
export function marks(fromS, toS, stepS) {
  const found = [];
  for (let local = Math.ceil((fromS + shiftS(fromS)) / stepS) * stepS; ; local += stepS) {
    const timeS = local - shiftS(local - shiftS(fromS));
    if (timeS > toS) return found;
    const style = local % 86400 === 0 ? "date" : stepS < 60 ? "second" : "minute";
    found.push([timeS, beganS === null ? clock(timeS) : format(style, timeS)]);
  }
}

function shiftS(timeS) {
  if (beganS === null) return 0;
  const [, sign, hours, minutes] = /([+−-])(\d\d):(\d\d)/.exec(format("offset", timeS)) ?? [0, "+", 0, 0];
  return beganS + (sign === "+" ? 1 : -1) * (3600 * hours + 60 * minutes);
}
