// Follows the monitor's news, and says plainly when there is none.

import { ask } from "./link.js";
import { FieldMap } from "./map.js";
import { showFleet, showStates } from "./vehicles.js";
import { $, clock, count, distance, duration, element, timeLeft } from "./formatting.js";

const POLL_MS = 250;
const RETRY_MS = 1000;
const PATIENCE_MS = 4000;
const FIELD_PATIENCE_MS = 60000;
const LISTED_RISKS = 12;
const ACTIVITIES = { starting: "Loading the solver", planning: "Planning", running: "Live", finished: "Finished" };

const map = new FieldMap();
let field, rows, status, number, freshMs;

function showField(next) {
  field = next;
  rows = new Map(field.ids.map((id, row) => [id, row]));
  status = number = freshMs = undefined;
  document.title = `${field.name} · charging fleet`;
  $("name").textContent = field.name;
  for (const old of document.querySelectorAll("dd, #clock, #events, #risks, #legend")) {
    old.replaceChildren(old.tagName === "DD" ? "–" : "");
  }
  showFleet(field.vehicles);
  map.setField(field);
}

function showStatus() {
  const counts = field.bands.map(() => 0);
  for (const band of status.node_band) counts[band]++;
  const [dead, nodes] = [counts[0], field.ids.length];
  const figure = (id, text, tone = "") => Object.assign($(id), { textContent: text, className: tone });
  figure("alive", `${count(nodes - dead)} of ${count(nodes)}`, dead ? "error" : "");
  figure("risk-count", count(status.at_risk.length), status.at_risk.length ? "warning" : "");
  figure("benefit", `${(100 * status.charging_benefit).toFixed(1)} %`);
  figure("charges", count(status.charges));
  figure("driven", distance(status.travel_m));
  const end = status.duration_s ? ` of ${clock(status.duration_s)}` : "";
  $("clock").textContent = clock(status.time_s) + end;
  $("policy").textContent = `· ${status.policy}`;
  $("progress").style.setProperty("--share", `${end ? (100 * status.time_s) / status.duration_s : 0}%`);

  const riskRows = status.at_risk.map((id) => rows.get(id)).filter((row) => row !== undefined);
  riskRows.sort((a, b) => status.node_life_s[a] - status.node_life_s[b]);
  showLegend(counts);
  showRisks(riskRows);
  showEvents();
  showStates(status.vehicles);
  map.setStatus(status, riskRows);
}

function showLegend(counts) {
  const entries = field.bands.map(({ label, colour }, band) => {
    const mark = band ? element("span", "dot") : element("span", "", "✕");
    const entry = element("li", "", mark, label, element("b", "", count(counts[band])));
    entry.style.setProperty("--colour", colour);
    return entry;
  });
  $("legend").replaceChildren(element("li", "", "Time left"), ...entries.slice(1), entries[0]);
}

// Rebuilt only when it changes, or a click or a selection would be lost half-way.
function refill(list, key, entries) {
  if (list.dataset.key !== key || !list.firstElementChild) list.replaceChildren(...entries());
  list.dataset.key = key;
}

function showRisks(riskRows) {
  const listed = riskRows.slice(0, LISTED_RISKS);
  const more = riskRows.length - listed.length;
  $("risk").hidden = listed.length === 0;
  refill($("risks"), `${listed};${more}`, () => [
    ...listed.map((row) => {
      const button = element("button", "", field.ids[row], element("span", "error"));
      button.onclick = () => map.goTo(row);
      return element("li", "", button);
    }),
    ...(more ? [element("li", "muted", `and ${count(more)} more`)] : []),
  ]);
  $("risks").querySelectorAll("span").forEach((span, index) => {
    span.textContent = timeLeft(status.node_life_s[listed[index]]);
  });
}

function showEvents() {
  const line = ({ time_s, level, text }) => element("li", level, element("time", "", clock(time_s)), text);
  refill($("events"), JSON.stringify(status.events), () => status.events.map(line).reverse());
}

function showLink(word, tone, warning = "") {
  Object.assign($("link"), { textContent: word, className: tone });
  Object.assign($("banner"), { textContent: warning, hidden: !warning });
  document.body.classList.toggle("stale", Boolean(warning));
}

function showStale(cause) {
  const age = freshMs ? ` What you see is ${duration((Date.now() - freshMs) / 1000)} old.` : "";
  showLink("Stale", "error", cause + age);
}

async function poll() {
  const news = await ask(`status?have=${number}`, PATIENCE_MS);
  if (news.run !== field?.run) return showField(await ask("field", FIELD_PATIENCE_MS));
  if (!news.number) return showLink("Waiting", "warning", "Waiting for the planner.");
  freshMs = Date.now() - 1000 * news.age_s;
  if (news.status) {
    ({ status, number } = news);
    showStatus();
  }
  if (news.stale) showStale("No news from the planner.");
  else showLink(ACTIVITIES[status.activity], "good");
}

// A phone that wakes up must not pass off what it last saw as live.
document.addEventListener("visibilitychange", () => {
  if (Date.now() - freshMs > PATIENCE_MS) showStale("Catching up.");
});

for (;;) {
  let pauseMs = POLL_MS;
  try {
    await poll();
  } catch (error) {
    pauseMs = RETRY_MS;
    if (error.status === 401) showLink("Locked", "error", "This page needs its token. Open the whole address that the fleet printed.");
    else if (status?.activity === "finished") showLink("Finished", "muted", "The run has finished.");
    else showStale("No connection to the base station.");
  }
  await new Promise((resume) => setTimeout(resume, document.hidden ? RETRY_MS : pauseMs));
}
