// What every status tells: the clock, the totals, the legend, troubles, nodes at risk and events.

import { linkTo } from "./address.js";
import { inFull, moment } from "./calendar.js";
import { $, dot, element, keyed, patch, withAttributes } from "./elements.js";
import { STATES, clock, count, counted, distance, sentence, timeLeft } from "./formatting.js";
import { DEAD, OUT } from "./map.js";

const LISTED_RISKS = 12;

export function clearOverview() {
  for (const old of document.querySelectorAll(".figures dd, #clock, #elapsed, #events, #risks, #troubles, #legend, #notices, #closures, #cold-spells")) {
    old.replaceChildren(old.tagName === "DD" ? "–" : "");
  }
}

export function showOverview(field, status, riskRows) {
  const counts = field.bands.map(() => 0);
  for (const band of status.node_band) counts[band]++;
  const [dead, nodes] = [counts[DEAD], field.ids.length - counts[OUT]];
  const figure = (id, text, tone = "") => Object.assign($(id), { textContent: text, className: tone });
  figure("alive", `${count(nodes - dead)} of ${count(nodes)}`, dead ? "error" : "");
  figure("risk-count", count(status.at_risk.length), status.at_risk.length ? "warning" : "");
  figure("benefit", `${(100 * status.charging_benefit).toFixed(1)} %`);
  figure("charges", count(status.charges));
  figure("driven", distance(status.travel_m));
  showClock(status);
  showLegend(field.bands, counts);
  showTroubles(status.troubles);
  showRisks(field, status, riskRows);
  const line = ({ time_s, level, text }) => keyed(`${time_s} ${text}`, element("li", level, moment(time_s, { style: "second" }), text));
  patch($("events"), ...status.events.map(line).reverse());
}

function showClock({ time_s, duration_s, began_unix_s, policy }) {
  const end = duration_s ? ` of ${clock(duration_s)}` : "";
  const isDated = began_unix_s !== null;
  const [day, time] = inFull(time_s);
  patch($("clock"), element("span", "day", day), time + (isDated ? "" : end));
  $("elapsed").textContent = `${isDated && end ? `· ${clock(time_s)}${end} ` : ""}· ${policy}`;
  $("progress").style.setProperty("--share", `${end ? (100 * time_s) / duration_s : 0}%`);
}

function showLegend(bands, counts) {
  const entries = bands.map(({ label, colour }, band) => {
    const mark = band === DEAD ? element("span", "", "✕") : dot(colour);
    mark.classList.toggle("hollow", band === OUT);
    return element("li", "", mark, label, element("b", "", count(counts[band])));
  });
  const out = counts[OUT] ? [entries[OUT]] : [];
  patch($("legend"), element("li", "", "Time left"), ...entries.slice(DEAD + 1, OUT), entries[DEAD], ...out);
}

function showTroubles(troubles) {
  $("troubled").hidden = $("to-troubles").hidden = troubles.length === 0;
  patch($("to-troubles"), `${counted(troubles.length, "trouble")} ↓`);
  const worstFirst = [...troubles].sort((a, b) => (b.level === "error") - (a.level === "error"));
  const line = ({ kind, level, text }) => {
    const state = kind.replace(/^node_/, "");
    const link = state in STATES ? [linkTo({ view: "nodes", state }, "", "List ›")] : [];
    return element("li", level, ...link, text);
  };
  patch($("troubles"), ...worstFirst.map(line));
}

function showRisks(field, status, riskRows) {
  const listed = riskRows.slice(0, LISTED_RISKS);
  const more = riskRows.length - listed.length;
  $("risk").hidden = listed.length === 0;
  patch($("shortfall"), sentence(status.shortfall));
  const entry = (row) => {
    const button = element("button", "", field.ids[row], element("span", "error", timeLeft(status.node_life_s[row])));
    return keyed(field.ids[row], element("li", "", withAttributes(button, { value: field.ids[row] })));
  };
  patch($("risks"), ...listed.map(entry), ...(more ? [element("li", "muted", `and ${count(more)} more`)] : []));
}

$("to-troubles").onclick = () => $("troubled").scrollIntoView({ block: "center" });
