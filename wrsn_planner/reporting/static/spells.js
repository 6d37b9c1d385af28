// What holds the fleet back, in words: cold spells, and a line above the map.

import { linkTo } from "./address.js";
import { moment, when } from "./calendar.js";
import { $, element, patch } from "./elements.js";
import { ahead, celsius, counted } from "./formatting.js";

// Of closures by their start, the one to tell of: in force the longest, or else the next.
export function foremost(closures, nowS) {
  const endS = ({ until_s }) => until_s ?? Infinity;
  const inForce = closures.filter(({ from_s }) => from_s <= nowS);
  const closure = inForce.sort((a, b) => endS(b) - endS(a))[0] ?? closures[0];
  if (!closure) return { isNow: false, words: "" };
  const span = inForce.length ? `until ${closure.until_s === null ? "lifted" : when(closure.until_s)}` : `from ${when(closure.from_s)}`;
  return { isNow: inForce.length > 0, words: `${closure.vehicle ? "booked out" : "closed"} ${span}` };
}

export function showSpells({ time_s, closures, cold_spells, too_cold }) {
  $("cold").hidden = cold_spells.length === 0;
  patch($("cold-spells"), ...cold_spells.map((spell) => coldLine(spell, time_s)));
  // The map itself tells of areas, and each vehicle's own line of its booking.
  const site = foremost(closures.filter(({ area, vehicle }) => area === null && vehicle === null), time_s);
  const next = cold_spells.find(({ from_s }) => from_s > time_s);
  const notices = [];
  if (site.words) notices.push(linkTo({ view: "closures" }, site.isNow ? "warning" : "muted", `The whole site is ${site.words}`));
  if (too_cold.length) notices.push(linkTo({ view: "nodes", state: "too_cold" }, "cold", `✱ ${counted(too_cold.length, "node")} too cold to charge`));
  else if (next) notices.push(linkTo({ view: "closures" }, "muted", `Cold spell from ${when(next.from_s)}`));
  patch($("notices"), ...notices);
}

function coldLine({ from_s, until_s, nodes, lowest_c }, nowS) {
  return element(
    "li",
    "spell",
    element("span", `badge ${from_s > nowS ? "muted" : "cold"}`, `Cold ${ahead(from_s - nowS)}`),
    element("span", "times", moment(from_s), " to ", moment(until_s)),
    element("span", "muted", `up to ${counted(nodes, "node")}, down to ${celsius(lowest_c)}`),
  );
}
