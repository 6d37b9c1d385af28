// One node: what is known of it, its history, and what an operator can do about it.

import { addressOf } from "./address.js";
import { moment } from "./calendar.js";
import { showChart } from "./chart.js";
import { $, element, keyed, patch } from "./elements.js";
import { OUTCOMES, ago, ahead, celsius, chargerOf, count, duration, energy, percent, power, sentence } from "./formatting.js";
import { traits } from "./kinds.js";
import { stateBadge } from "./nodes.js";
import { tellPlanner } from "./questions.js";

const LISTED_REPORTS = 50;
// A slip with either can starve a node.
const WARNINGS = {
  new_battery: "The planner will take this node for full, and may not visit it for a long time.",
  out_of_service: "No vehicle will charge this node, and no alert will name it, until it is put back.",
};
const STAGES = {
  ordered: (vehicle) => `on ${vehicle}'s present trip`,
  planned: (vehicle) => `planned for ${vehicle}`,
  expected: () => "in no trip yet",
};

let id;
let confirming = null;

export function openNode(next, latest) {
  if (next !== id) {
    id = next;
    $("node-name").textContent = id;
    $("node-known").hidden = $("node-actions").hidden = true;
    for (const part of ["node-state", "node-result"]) $(part).replaceChildren();
    $("node-view").scrollTop = 0;
  }
  endConfirming();
  $("on-map").href = addressOf({ view: "map", at: id });
  $("node-name").focus();
  return { path: `node?${new URLSearchParams({ id })}`, show: (detail) => show(detail, latest()) };
}

function show(detail, { field, status }) {
  const { time_s, node, capacity_j, table_power_w, charges, reports, misreadings } = detail;
  const { state, share, doubt, power_w, life_s, heard_s, temperature_c, is_too_cold, waits_for } = node;
  const isOut = state === "out_of_service";
  $("node-known").hidden = $("node-actions").hidden = false;
  for (const button of $("node-actions").querySelectorAll("button")) {
    if (button.value !== "new_battery") button.hidden = (button.value === "in_service") !== isOut;
  }
  patch($("node-state"), stateBadge(state), ...(is_too_cold ? [" ", element("span", "badge cold", "Too cold to charge")] : []));
  patch($("node-traits"), traits(field, node.id, true));
  const fact = (name, value, ...note) =>
    element("div", "", element("dt", "", name), element("dd", "", value), element("dd", "note", ...note));
  const end = life_s === null || share <= 0 ? [] : ["until ", moment(time_s + life_s)];
  patch(
    $("facts"),
    fact("Estimate", percent(share), `± ${Math.round(100 * doubt)}, of ${energy(capacity_j)}`),
    fact("Time left", life_s === null ? "no drain" : duration(life_s), ...end),
    fact("Drain", power(power_w), `${power(table_power_w)} in the table`),
    heard_s === null ? fact("Last heard", "never") : fact("Last heard", ago(time_s - heard_s), moment(heard_s)),
    ...(temperature_c === null ? [] : [fact("Temperature", celsius(temperature_c), "as last reported")]),
  );
  const why = status?.shortfall ? `: ${status.shortfall}` : "";
  const givenUp = state === "at_risk" ? [element("b", "", "Given up "), `No trip reaches it in time${why}.`] : [];
  patch($("given-up"), ...givenUp);
  patch($("misreadings"), ...misreadings.map((clause) => element("li", "warning", `${sentence(clause)}.`)));
  patch($("waits"), ...(waits_for ? [element("b", "", "Charge now has to wait: "), `${waits_for}.`] : []));
  // "By now" would promise what the line above denies.
  patch($("visit"), ...(waits_for && (node.visit?.stage ?? "expected") === "expected" ? [] : visitWords(node, time_s, chargerOf(status, node.id))));
  showChart(detail, field.reserve);
  showTable("charges", charges.map(chargeLine));
  const reportLine = ([at_s, reported]) => keyed(at_s, line(moment(at_s, { style: "second" }), percent(reported)));
  showTable("reports", reports.slice(-LISTED_REPORTS).map(reportLine));
}

function visitWords({ state, visit }, nowS, charger) {
  if (charger) return [element("b", "", "Being charged "), `by ${charger}. The estimate rises when the charge ends.`];
  const heading = element("b", "", "Next visit ");
  if (!visit) return [heading, state === "out_of_service" ? "None while it is out of service." : "None is foreseen."];
  const how = ` (${ahead(visit.time_s - nowS)}), ${STAGES[visit.stage](visit.vehicle)}. `;
  return [heading, visit.stage === "expected" ? "by " : "", moment(visit.time_s), how, element("span", "reason", `${sentence(visit.reason)}.`)];
}

const line = (...cells) => element("tr", "", ...cells.map((cell) => element("td", "", cell)));

function chargeLine({ vehicle, start_s, end_s, sent_j, outcome, reason, before, after }) {
  let result = before === null || after === null ? "charged" : `${count(Math.round(100 * before))} → ${percent(after)}`;
  if (outcome !== "charged") result = element("span", OUTCOMES[outcome], outcome, reason && `: ${reason}`);
  const sent = sent_j ? `${energy(sent_j)} in ${duration(end_s - start_s)}` : "–";
  return keyed(start_s, line(moment(start_s), vehicle, sent, result));
}

function showTable(name, lines) {
  const table = $(`${name}-made`);
  table.hidden = lines.length === 0;
  $(`no-${name}`).hidden = lines.length > 0;
  patch(table.tBodies[0], ...lines.reverse());
}

// In the page, not in a dialog, which would put the emergency stop out of reach.
function confirm(button) {
  confirming = button;
  $("warning").textContent = WARNINGS[button.value];
  $("agree").textContent = `Yes, ${button.textContent.toLowerCase()}`;
  $("node-result").replaceChildren();
  $("confirm").hidden = false;
  $("cancel").focus();
}

function endConfirming() {
  const button = confirming;
  confirming = null;
  $("confirm").hidden = true;
  button?.focus();
  return button;
}

const press = ({ value: action, textContent: what }) => tellPlanner($("node-result"), what, "node-action", { action, node: id });

$("node-actions").onclick = ({ target }) => {
  if (!(target instanceof HTMLButtonElement)) return;
  endConfirming();
  if (target.value in WARNINGS) confirm(target);
  else press(target);
};
$("agree").onclick = () => press(endConfirming());
$("cancel").onclick = endConfirming;
$("confirm").onkeydown = ({ key }) => void (key === "Escape" && endConfirming());
