// Follows the monitor's news, says plainly when there is none, and shows the view that the address names.

import { addressOf, here } from "./address.js";
import { setCalendar } from "./calendar.js";
import { showClosures, showSubjects } from "./closures.js";
import { $ } from "./elements.js";
import { duration } from "./formatting.js";
import { ask } from "./link.js";
import { FieldMap } from "./map.js";
import { openNode } from "./node.js";
import { openNodes, showKinds } from "./nodes.js";
import { clearOverview, showOverview } from "./overview.js";
import { askNow, follow, setLive } from "./questions.js";
import { showSpells } from "./spells.js";
import { openTrips } from "./trips.js";
import { showFleet, showStates } from "./vehicles.js";

const POLL_MS = 250;
const RETRY_MS = 1000;
const PATIENCE_MS = 4000;
const FIELD_PATIENCE_MS = 60000;
const ACTIVITIES = { starting: "Loading the solver", planning: "Planning", running: "Live", finished: "Finished" };
const WRONG_TABLE = "The planner has another node table than this page's monitor.";

const map = new FieldMap((id) => (location.hash = addressOf({ node: id })));
let field, status, number, freshMs;

// Each makes its view ready, and gives its question to the planner.
const VIEWS = {
  map: ({ at }) => void (field?.rows.has(at) && map.goTo(field.rows.get(at))),
  nodes: openNodes,
  trips: openTrips,
  closures: () => {},
  node: ({ node }) => openNode(node, () => ({ field, status })),
};

function showView() {
  const place = here();
  const view = place.node ? "node" : ["nodes", "trips", "closures"].includes(place.view) ? place.view : "map";
  for (const name of Object.keys(VIEWS)) $(`${name}-view`).hidden = name !== view;
  for (const tab of $("tabs").children) {
    tab.href = addressOf({ view: tab.dataset.view });
    tab.ariaCurrent = tab.dataset.view === (view === "node" ? "nodes" : view) ? "page" : null;
  }
  follow(VIEWS[view](place));
}

function showField(next) {
  const isNewRun = next.run !== field?.run;
  field = next;
  field.rows = new Map(field.ids.map((id, row) => [id, row]));
  field.short_ids = new Map(field.short_ids);
  document.title = `${field.name} · charging fleet`;
  $("name").textContent = field.name;
  map.setField(field, isNewRun);
  showKinds(field);
  showSubjects(field, isNewRun);
  if (!isNewRun) return askNow();
  status = number = freshMs = undefined;
  clearOverview();
  showFleet(field.vehicles);
  showView();
}

function showStatus() {
  const riskRows = status.at_risk.map((id) => field.rows.get(id)).filter((row) => row !== undefined);
  riskRows.sort((a, b) => status.node_life_s[a] - status.node_life_s[b] || a - b);
  setCalendar(status);
  showOverview(field, status, riskRows);
  showStates(status);
  showClosures(status);
  showSpells(status);
  map.setStatus(status, riskRows);
}

function showLink(word, tone, warning = "") {
  Object.assign($("link"), { textContent: word, className: tone });
  Object.assign($("banner"), { textContent: warning, hidden: !warning });
  document.body.classList.toggle("stale", Boolean(warning));
  setLive(!warning);
}

function showStale(cause) {
  const age = freshMs ? ` What you see is ${duration((Date.now() - freshMs) / 1000)} old.` : "";
  showLink("Stale", "error", cause + age);
}

async function poll() {
  const askField = () => ask("field", AbortSignal.timeout(FIELD_PATIENCE_MS));
  const news = await ask(`status?have=${number}`, AbortSignal.timeout(PATIENCE_MS));
  if (news.run !== field?.run) return showField(await askField());
  if (!news.number) return showLink("Waiting", "warning", news.is_table_wrong ? WRONG_TABLE : "Waiting for the planner.");
  if (news.edition !== field.edition) {
    // The field was edited. It changes together with a status that follows it, or not yet.
    const edited = await askField();
    if (edited.run !== news.run || edited.edition !== news.edition) return;
    showField(edited);
  }
  freshMs = Date.now() - 1000 * news.age_s;
  if (news.status) {
    ({ status, number } = news);
    showStatus();
  }
  if (news.stale) showStale(news.is_table_wrong ? WRONG_TABLE : "No news from the planner.");
  else showLink(ACTIVITIES[status.activity], "good");
}

// A phone that wakes up must not pass off what it last saw as live.
document.addEventListener("visibilitychange", () => {
  if (Date.now() - freshMs > PATIENCE_MS) showStale("Catching up.");
});
addEventListener("hashchange", () => {
  showView();
  // On a phone, a link may lead to a view that is out of sight.
  const { top } = $("views").getBoundingClientRect();
  if (!here().at && (top < 0 || top > innerHeight / 2)) $("views").scrollIntoView();
});
$("risks").onclick = ({ target }) => {
  const at = target.closest("button")?.value;
  if (at === undefined) return;
  if (here().at === at) showView();
  else location.hash = addressOf({ view: "map", at });
};
showView();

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
