// Each vehicle's state, and the buttons. The buttons stay usable when the news is stale.

import { when } from "./calendar.js";
import { $, element } from "./elements.js";
import { sentence } from "./formatting.js";
import { ANSWER_MS, send } from "./link.js";

const ACTIONS = {
  pause: "Pause",
  resume: "Resume",
  return_home: "Return home",
  reset: "Reset",
  estop: "Emergency stop",
};
const PATIENCE_MS = 12000;
const GOOD_NEWS_MS = 10000;
// With more vehicles, or on a phone, each one's buttons fold away, so that all states are in sight.
const UNFOLDED_VEHICLES = 4;
const wide = matchMedia("(min-width: 860px)");

const rows = new Map();
const copy = (template) => $(template).content.firstElementChild.cloneNode(true);

function wire(buttons, vehicle, result) {
  for (const button of buttons) {
    const { action } = button.dataset;
    button.setAttribute("aria-label", `${ACTIONS[action]} ${vehicle ?? "all"}`);
    button.onclick = () => press(vehicle, action, result);
  }
}

export const colourOf = (vehicle) => rows.get(vehicle)?.style.getPropertyValue("--colour") ?? "var(--muted)";

export function showFleet(vehicles) {
  rows.clear();
  for (const { name, colour } of vehicles) {
    const row = copy("vehicle");
    row.dataset.vehicle = name;
    row.style.setProperty("--colour", colour);
    row.querySelector("h3").textContent = name;
    row.querySelector("details").open = wide.matches && vehicles.length <= UNFOLDED_VEHICLES;
    row.querySelector(".state").after(copy("actions"));
    wire(row.querySelectorAll("button"), name, row.querySelector(".result"));
    rows.set(name, row);
  }
  $("vehicles").replaceChildren(...rows.values());
}

export function showStates({ vehicles, briefing }) {
  for (const { name, battery } of vehicles) {
    const row = rows.get(name);
    if (!row) continue;
    const [{ words, time_s, level }, percent] = [briefing.vehicles[name], Math.round(100 * battery)];
    row.querySelector(".doing").textContent = sentence(words) + (time_s === null ? "" : ` ${when(time_s)}`);
    row.querySelector(".doing").className = `doing ${level}`;
    row.classList.toggle("troubled", level === "error");
    row.querySelector(".level").style.width = `${percent}%`;
    row.querySelector(".percent").textContent = battery === null ? "–" : `${percent} %`;
  }
}

// A press outdates the answers to earlier ones, if it is for every vehicle that they concern.
function clearOutdated(vehicle) {
  for (const line of document.querySelectorAll(".result > *, #fleet-result > *")) {
    if (vehicle === null || line.concerns?.every((name) => name === vehicle)) line.remove();
  }
}

async function press(vehicle, action, result) {
  const what = ACTIONS[action] + (vehicle ? "" : " all");
  // Each press writes to its own line, so a late answer never replaces a newer one.
  const line = element("span", "muted", `${what}: sent…`);
  const say = (tone, text) => Object.assign(line, { className: tone, textContent: text });
  clearOutdated(vehicle);
  result.replaceChildren(line);
  try {
    const { results } = await send("command", PATIENCE_MS, { vehicle, action });
    const failures = results.filter(({ accepted }) => !accepted);
    // "Failed" promises that the vehicle has not acted, and will not.
    const verdict = failures.every(({ is_known }) => is_known) ? "failed" : "not confirmed";
    line.concerns = (failures.length ? failures : results).map((each) => each.vehicle);
    // A warning that a vehicle may still move stays. The events keep the rest.
    if (verdict === "failed") setTimeout(() => line.remove(), failures.length ? ANSWER_MS : GOOD_NEWS_MS);
    if (failures.length === 0) {
      say("good", vehicle ? `${what}: done.` : `${what}: done by ${results.length} of ${results.length}.`);
    } else if (vehicle) {
      say("error", `${what} ${verdict}: ${failures[0].message}`);
    } else {
      const causes = failures.map((each) => `${each.vehicle}: ${each.message}`).join("; ");
      say("error", `${what} ${verdict} for ${failures.length} of ${results.length}. ${causes}`);
    }
  } catch (error) {
    say("error", `${what} ${error.message}`);
  }
}

const forAll = copy("actions");
forAll.querySelector(".stop").remove();
$("fleet").append(forAll);
wire([...forAll.children, $("stop-all")], null, $("fleet-result"));
$("fleet-result").onclick = () => $("fleet-result").replaceChildren();
