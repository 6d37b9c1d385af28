// Requests to the monitor.

import { here } from "./address.js";

// A browser opens six connections to a server and queues the rest. The status takes one, a
// question to the planner one, and one stays free for a stop.
const MOST_WAITING = 3;
let waiting = 0;
// For how long the answer to a press shows. By then it may no longer be true.
export const ANSWER_MS = 60000;

export async function ask(path, signal, body) {
  const { token } = here();
  const headers = token ? { Authorization: `Bearer ${encodeURIComponent(token)}` } : {};
  const request = { headers, signal };
  if (body) {
    headers["Content-Type"] = "application/json";
    Object.assign(request, { method: "POST", body: JSON.stringify(body) });
  }
  const response = await fetch(`api/${path}`, request);
  const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
  const answer = isJson ? await response.json() : { error: response.statusText };
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

// Sends a button's press. A failure's message is to follow the button's name.
export async function send(path, patienceMs, body) {
  if (body.action !== "estop" && waiting >= MOST_WAITING) {
    throw new Error("not sent: earlier commands are still waiting for answers.");
  }
  waiting++;
  try {
    return await ask(path, AbortSignal.timeout(patienceMs), body);
  } catch (error) {
    if ([400, 403].includes(error.status)) throw new Error(`refused: ${error.message}`);
    throw new Error(`not confirmed: ${error.status ? error.message : "no answer from the base station"}`);
  } finally {
    waiting--;
  }
}
