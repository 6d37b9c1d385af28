// Each vehicle's state, and the buttons. The buttons stay usable when the news is stale.

import { $, element } from "./elements.js";
import { send } from "./link.js";
import { foremost } from "./spells.js";

const ACTIONS = {
  pause: "Pause",
  resume: "Resume",
  return_home: "Return home",
  reset: "Reset",
  estop: "Emergency stop",
};
const MODES = {
  idle: "Idle",
  travel: "Driving",
  charge: "Charging",
  return: "Returning",
  paused: "Paused",
  fault: "Fault",
  silent: "No contact",
};
const TONES = { paused: "warning", fault: "error", silent: "error" };
const PATIENCE_MS = 12000;
const GOOD_NEWS_MS = 10000;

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
    row.querySelector(".state").after(copy("actions"));
    wire(row.querySelectorAll("button"), name, row.querySelector(".result"));
    rows.set(name, row);
  }
  $("vehicles").replaceChildren(...rows.values());
}

export function showStates({ vehicles, closures, time_s }) {
  const troubled = vehicles.filter(({ mode }) => TONES[mode] === "error");
  $("trouble").textContent = troubled.length ? `${troubled.length} in fault or out of contact` : "";
  for (const vehicle of vehicles) {
    const row = rows.get(vehicle.name);
    if (!row) continue;
    const percent = Math.round(100 * vehicle.battery);
    const booking = foremost(closures.filter((closure) => closure.vehicle === vehicle.name), time_s);
    row.querySelector(".doing").textContent = doing(vehicle) + (booking.isNow ? ` · ${booking.words}` : "");
    const tone = TONES[vehicle.mode] ?? (vehicle.faults.length || booking.isNow ? "warning" : "");
    row.querySelector(".doing").className = `doing ${tone}`;
    row.classList.toggle("troubled", tone === "error");
    row.querySelector(".level").style.width = `${percent}%`;
    row.querySelector(".percent").textContent = vehicle.battery === null ? "–" : `${percent} %`;
  }
}

function doing({ mode, faults, next_node, stops_done, stops_total }) {
  let words = MODES[mode];
  if (next_node !== null && (mode === "travel" || mode === "charge")) {
    const stop = Math.min(stops_done + 1, stops_total);
    words += `${mode === "travel" ? " to" : ""} ${next_node} · ${stop} of ${stops_total}`;
  }
  return faults.length ? `${words}: ${faults.join(", ").replaceAll("_", " ")}` : words;
}

async function press(vehicle, action, result) {
  const what = ACTIONS[action] + (vehicle ? "" : " all");
  // Each press writes to its own line, so a late answer never replaces a newer one.
  const line = element("span", "muted", `${what}: sent…`);
  const say = (tone, text) => Object.assign(line, { className: tone, textContent: text });
  result.replaceChildren(line);
  try {
    const { results } = await send("command", PATIENCE_MS, { vehicle, action });
    const failures = results.filter(({ accepted }) => !accepted);
    // "Failed" promises that the vehicle has not acted, and will not.
    const verdict = failures.every(({ is_known }) => is_known) ? "failed" : "not confirmed";
    if (failures.length === 0) {
      say("good", vehicle ? `${what}: done.` : `${what}: done by ${results.length} of ${results.length}.`);
      setTimeout(() => line.remove(), GOOD_NEWS_MS);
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
