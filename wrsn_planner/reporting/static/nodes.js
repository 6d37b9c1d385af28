// The list of nodes. Only the rows in sight exist, so ten thousand scroll like ten.

import { addressOf, nodeLink } from "./address.js";
import { moment } from "./calendar.js";
import { $, element, keyed, patch, withAttributes } from "./elements.js";
import { STATES, ago, count, counted, duration, percent, power, sentence } from "./formatting.js";
import { groups, traits } from "./kinds.js";

// As in the style sheet.
const ROW_PX = 40;
const SPARE_ROWS = 6;
const STATE_ORDER = Object.keys(STATES);
// A node without the figure comes last, either way round.
const SORT_KEYS = {
  id: (node) => node.rank,
  state: (node) => STATE_ORDER.indexOf(node.state),
  share: (node) => node.share,
  life: (node) => (node.state === "out_of_service" ? null : node.life_s),
  power: (node) => node.power_w,
  heard: (node) => node.heard_s,
  visit: (node) => node.visit?.time_s ?? null,
};
const LETTER_PX = 8;
const TOO_COLD = "too_cold";
const FILTERS = {
  "": { words: "All states", has: () => true },
  low_or_at_risk: { words: "Low or at risk", has: (node) => node.is_low_or_at_risk },
  ...Object.fromEntries(Object.entries(STATES).map(([state, { words }]) => [state, { words, has: (node) => node.state === state }])),
  [TOO_COLD]: { words: "Too cold", has: (node) => node.is_too_cold },
};
const byName = new Intl.Collator("en", { numeric: true }).compare;
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

let field;
let kinds = [];
let list = null;
let names = new Map();
let listed = [];
let drawn;
let [sortBy, direction] = ["life", 1];
let scrolledPx = 0;
let opened;

export function openNodes({ state }) {
  if (state in FILTERS) [$("state").value, $("search").value, $("kind").selectedIndex, scrolledPx] = [state, "", 0, 0];
  arrange();
  $("scroller").scrollTop = scrolledPx;
  draw();
  // Back from a node, the keyboard carries on where it was.
  if (document.activeElement === document.body || $("node-view").contains(document.activeElement)) {
    [...$("rows").querySelectorAll("a")].find((link) => link.title === opened)?.focus({ preventScroll: true });
  }
  return { path: "nodes", show };
}

// In the list's filter and in the map's legend.
export function showKinds(next) {
  [field, kinds] = [next, groups(next)];
  $("kind").hidden = $("kinds").hidden = kinds.length === 0;
  const options = kinds.map(({ name, count: nodes }) => keyed(name, new Option(`${sentence(name)} (${count(nodes)})`)));
  patch($("kind"), new Option("All kinds"), ...options);
  patch($("kinds"), ...kinds.map(({ mark, name, count: nodes }) => element("li", "", mark, name, element("b", "", count(nodes)))));
}

function show(answer) {
  list = answer;
  if (names.size !== list.nodes.length || !list.nodes.every(({ id }) => names.has(id))) {
    const ids = list.nodes.map(({ id }) => id).sort(byName);
    names = new Map(ids.map((id, rank) => [id, { rank, plain: folded(id) }]));
  }
  for (const node of list.nodes) Object.assign(node, names.get(node.id));
  for (const option of $("state").options) {
    const { words, has } = FILTERS[option.value];
    const nodes = list.nodes.filter(has).length;
    patch(option, `${words} (${count(nodes)})`);
    option.hidden = option.value === TOO_COLD && !nodes && !option.selected;
  }
  arrange();
}

function arrange() {
  if (!list) return;
  const sought = folded($("search").value.trim());
  const [words, isInState, key] = [sought.split(/\s+/), FILTERS[$("state").value].has, SORT_KEYS[sortBy]];
  const kind = kinds[$("kind").selectedIndex - 1];
  const isOfKind = ({ id }) => !kind || kind.has(field.rows.get(id));
  listed = list.nodes.filter((node) => isInState(node) && isOfKind(node) && words.every((word) => node.plain.includes(word)));
  for (const node of listed) node.key = key(node);
  listed.sort((a, b) => (b.plain === sought) - (a.plain === sought) || (a.key === null) - (b.key === null) || direction * (a.key - b.key) || a.rank - b.rank);
  for (const heading of $("headings").children) {
    heading.ariaSort = heading.dataset.sort !== sortBy ? null : direction > 0 ? "ascending" : "descending";
  }
  const all = counted(list.nodes.length, "node");
  patch($("found"), listed.length === list.nodes.length ? all : `${count(listed.length)} of ${all}`);
  $("none-found").hidden = listed.length > 0;
  $("nodes").ariaRowCount = listed.length + 1;
  draw();
}

function draw() {
  if (!list || $("nodes-view").hidden) return;
  const { scrollTop, clientHeight } = $("scroller");
  const rows = Math.ceil(clientHeight / ROW_PX) + 2 * SPARE_ROWS;
  const first = Math.max(Math.min(Math.floor(scrollTop / ROW_PX) - SPARE_ROWS, listed.length - rows), 0);
  const shown = listed.slice(first, first + rows);
  const gap = (key, skipped) =>
    keyed(key, withAttributes(element("tr", "gap"), { "aria-hidden": true, "--height": `${skipped * ROW_PX}px` }));
  const letters = $("headings").firstElementChild.clientWidth / LETTER_PX - 2;
  const name = (id) => (id.length > letters && field?.short_ids.get(id)) || id;
  // Scrolling makes only the rows that come into sight.
  const kept = (index) => drawn === listed && $("rows").querySelector(`[aria-rowindex="${index + 2}"]`);
  const lines = shown.map((node, index) => kept(first + index) || line(node, name(node.id), first + index));
  drawn = listed;
  patch($("rows"), gap("above", first), ...lines, gap("below", listed.length - first - shown.length));
}

export const stateBadge = (state) => element("span", `badge ${STATES[state].tone}`, STATES[state].words);

function line(node, name, index) {
  const { id, state, share, doubt, power_w, life_s, heard_s, visit, is_too_cold } = node;
  const cell = (className, ...children) => element("td", className, ...children);
  const level = withAttributes(element("span", `gauge ${STATES[state].tone}`), { "--share": `${Math.round(100 * share)}%` });
  let next = ["–"];
  if (visit?.stage === "expected") next = [element("span", "muted", "by ", moment(visit.time_s))];
  else if (visit) next = [moment(visit.time_s), element("span", "muted", ` ${visit.vehicle}`)];
  const row = element(
    "tr",
    "",
    cell("", nodeLink(id, name), element("small", "muted", traits(field, id))),
    cell("", stateBadge(state)),
    cell("number", level, element("span", "share", percent(share)), element("span", "doubt", `± ${Math.round(100 * doubt)}`)),
    cell("number", state === "out_of_service" ? "–" : life_s === null ? "no drain" : duration(life_s), element("small", "cold", is_too_cold ? "too cold" : "")),
    cell("number wide", power(power_w)),
    cell("number wide", heard_s === null ? "never" : ago(list.time_s - heard_s)),
    withAttributes(cell("roomy", ...next), { title: visit?.reason ?? "" }),
  );
  return keyed(`node ${id}`, withAttributes(row, { "aria-rowindex": index + 2 }));
}

function rearrange() {
  $("scroller").scrollTop = 0;
  arrange();
}

function focusRow(index) {
  const scroller = $("scroller");
  const row = Math.min(Math.max(index, 0), listed.length - 1);
  // The headings take a row's height.
  const leastPx = (row + 2) * ROW_PX - scroller.clientHeight;
  scroller.scrollTop = Math.min(Math.max(scroller.scrollTop, leastPx), row * ROW_PX);
  draw();
  $("rows").querySelector(`[aria-rowindex="${row + 2}"] a`)?.focus({ preventScroll: true });
}

$("state").append(...Object.entries(FILTERS).map(([value, { words }]) => new Option(words, value)));
$("state").onchange = () => {
  // Else going back to the list would bring back the state that a link had named.
  history.replaceState(null, "", addressOf({ view: "nodes" }));
  rearrange();
};
$("kind").onchange = rearrange;
// A name is sought among all nodes. The filters can then narrow what was found.
$("search").oninput = () => {
  $("state").selectedIndex = $("kind").selectedIndex = 0;
  $("state").onchange();
};
$("search").onkeydown = (event) => {
  if (event.key !== "ArrowDown" && event.key !== "Enter") return;
  event.preventDefault();
  const typed = $("search").value.trim();
  const isClear = listed.length === 1 || listed[0]?.plain === folded(typed);
  const node = field?.rows.has(typed) ? typed : isClear && listed[0].id;
  if (event.key === "Enter" && node) location.hash = addressOf({ node });
  else focusRow(0);
};
$("headings").onclick = ({ target }) => {
  const column = target.closest("th").dataset.sort;
  [sortBy, direction] = [column, column === sortBy ? -direction : 1];
  rearrange();
};
$("rows").onclick = ({ target }) => {
  if (target.closest("a")) opened = target.closest("a").title;
  else if (getSelection().isCollapsed) target.closest("tr")?.querySelector("a")?.click();
};
$("rows").onkeydown = (event) => {
  const page = Math.floor($("scroller").clientHeight / ROW_PX) - 1;
  const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: Infinity, Home: -Infinity }[event.key];
  if (step === undefined) return;
  event.preventDefault();
  focusRow(event.target.closest("tr").ariaRowIndex - 2 + step);
};
$("scroller").onscroll = () => {
  if (!$("nodes-view").hidden) scrolledPx = $("scroller").scrollTop;
  draw();
};
new ResizeObserver(draw).observe($("scroller"));
