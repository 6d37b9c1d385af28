// What every status tells: whether all is well, the clock, the totals, the legend, troubles, nodes at risk and events.

import { addressOf, linkTo, nodeLink } from "./address.js";
import { inFull, moment } from "./calendar.js";
import { $, dot, element, keyed, patch, withAttributes } from "./elements.js";
import { STATES, chargerOf, clock, count, distance, duration, sentence, timeLeft } from "./formatting.js";
import { DEAD, OUT } from "./map.js";

const LISTED_RISKS = 12;

export function clearOverview() {
  for (const old of document.querySelectorAll(".figures dd, #headline, #least, #more ul, #clock, #elapsed, #events, #risks, #troubles, #legend, #notices, #closures, #cold-spells")) {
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
  figure("benefit", status.charges ? `${(100 * status.charging_benefit).toFixed(1)} %` : "–");
  figure("charges", count(status.charges));
  figure("driven", distance(status.travel_m));
  $("to-risks").href = addressOf({ view: "nodes", state: "low_or_at_risk" });
  showAnswer(field, status);
  showClock(status);
  showLegend(field.bands, counts);
  showTroubles(field.advice, status.troubles);
  showRisks(field, status, riskRows);
  const line = ({ time_s, level, text }) => keyed(`${time_s} ${text}`, element("li", level, moment(time_s, { style: "second" }), text));
  patch($("events"), ...status.events.map(line).reverse());
}

function showAnswer(field, status) {
  const { briefing, node_life_s } = status;
  const [{ level, text }, ...others] = briefing.concerns;
  $("answer").dataset.level = level;
  patch($("headline"), text);
  const row = field.rows.get(briefing.least_node);
  const end = chargerOf(status, briefing.least_node) ? "; it is being charged." : ".";
  const least = row === undefined ? [] : ["Least time left: ", nodeLink(briefing.least_node), `, ${duration(node_life_s[row])}${end}`];
  patch($("least"), ...least);
  $("more").hidden = others.length === 0;
  patch($("more").firstElementChild, `${count(others.length)} more to see to`);
  patch($("more").lastElementChild, ...others.map((other) => element("li", other.level, other.text)));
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

function showTroubles(advice, troubles) {
  $("troubled").hidden = troubles.length === 0;
  const worstFirst = [...troubles].sort((a, b) => (b.level === "error") - (a.level === "error"));
  const line = ({ kind, level, text }) => {
    const state = kind.replace(/^node_/, "");
    const link = state in STATES ? [linkTo({ view: "nodes", state }, "", "List ›")] : [];
    return element("li", level, ...link, text, element("small", "muted", advice[kind] ? `${sentence(advice[kind])}.` : ""));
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
