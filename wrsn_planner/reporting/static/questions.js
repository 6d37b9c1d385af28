// Asks the planner for what is on show, one question at a time, and only while somebody can see it.

import { $, element } from "./elements.js";
import { ANSWER_MS, ask, send } from "./link.js";

const PERIOD_MS = 1500;
// A large field's answer costs the planner more, and is asked for less often.
const REST_PER_WAIT = 12;
const LONGEST_REST_MS = 20000;
const PATIENCE_MS = 25000;
const SLOW_MS = 3000;
const CAUSES = {
  502: "No planner answers. The page keeps asking.",
  503: "The planner is busy. The page keeps asking.",
};

let question = null;
let isLive = false;
let asking, timer;

// `next` has a `path` and a `show` for the answer; null asks nothing.
export function follow(next) {
  question = next;
  say("");
  askNow();
}

// A planner that sends no status would leave questions hanging.
export function setLive(now) {
  if (now === isLive) return;
  isLive = now;
  askNow();
}

export async function askNow() {
  asking?.abort();
  clearTimeout(timer);
  if (!question || document.hidden) return;
  if (!isLive) return say("No planner answers.");
  const mine = (asking = new AbortController());
  const { path, show } = question;
  const startMs = performance.now();
  const timers = [
    setTimeout(() => say("Waiting for the planner's answer."), SLOW_MS),
    setTimeout(() => mine.abort("late"), PATIENCE_MS),
  ];
  let [answer, restMs] = [null, PERIOD_MS];
  try {
    answer = await ask(path, mine.signal);
    restMs = Math.min(Math.max(REST_PER_WAIT * (performance.now() - startMs), PERIOD_MS), LONGEST_REST_MS);
    say("");
  } catch (error) {
    if (mine.signal.aborted && mine.signal.reason !== "late") return;
    say(error.status === 400 ? `The planner says: ${error.message}` : (CAUSES[error.status] ?? CAUSES[502]));
  } finally {
    timers.forEach(clearTimeout);
  }
  timer = setTimeout(askNow, restMs);
  if (answer) show(answer);
}

// Sends a press, and writes the answer into `line`. Gives whether it was accepted.
export async function tellPlanner(line, what, path, body) {
  // Each press writes to its own span, so a late answer never replaces a newer one.
  const result = element("span", "muted", `${what}: sent…`);
  const write = (tone, text) => Object.assign(result, { className: tone, textContent: text });
  line.replaceChildren(result);
  try {
    const { accepted, message, must_wait } = await send(path, PATIENCE_MS, body);
    write(!accepted ? "error" : must_wait ? "warning" : "good", `${what}${accepted ? "" : " refused"}: ${message}`);
    setTimeout(() => result.remove(), ANSWER_MS);
    askNow();
    return accepted;
  } catch (error) {
    write("error", `${what} ${error.message}`);
    return false;
  }
}

function say(trouble) {
  if ($("unanswered").textContent !== trouble) $("unanswered").textContent = trouble;
  $("views").classList.toggle("unanswered", Boolean(trouble));
}

document.addEventListener("visibilitychange", askNow);
