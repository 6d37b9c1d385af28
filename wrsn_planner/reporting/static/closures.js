// Closures and booked-out vehicles, now and ahead, and the form that adds, moves and lifts them.

import { moment, typed, unambiguous, zoneName } from "./calendar.js";
import { $, element, keyed, patch, withAttributes } from "./elements.js";
import { ahead } from "./formatting.js";
import { tellPlanner } from "./questions.js";

const [SUBJECT, FROM, UNTIL] = ["subject", "from", "until"].map((name) => $(`closure-${name}`));

let status;
let moving = null;
let lifting = null;
let isSending = false;

const nameOf = ({ area, vehicle }) => area ?? vehicle ?? "Whole site";
const subjectOf = ({ area = null, vehicle = null }) => JSON.stringify({ area, vehicle });

export function showSubjects({ areas, vehicles }, isNewRun) {
  const option = (subject) => keyed(subjectOf(subject), new Option(nameOf(subject), subjectOf(subject)));
  const group = (label, subjects) => keyed(label, withAttributes(element("optgroup", "", ...subjects.map(option)), { label }));
  patch(
    SUBJECT,
    new Option("Choose…", ""),
    group("Close", [{}, ...areas.map(({ name }) => ({ area: name }))]),
    group("Book out", vehicles.map(({ name }) => ({ vehicle: name }))),
  );
  if (!isNewRun) return;
  lifting = null;
  edit(null);
}

export function showClosures(next = status) {
  status = next;
  $("no-closures").hidden = status.closures.length > 0;
  patch($("closures"), ...status.closures.map(entry));
  patch($("closure-zone"), `Times are in ${zoneName()}.`);
}

function entry(closure) {
  const { number, vehicle, from_s, until_s } = closure;
  const waitS = from_s - status.time_s;
  const button = (value, text, className = "") =>
    withAttributes(element("button", className, text), { value, "aria-label": `${text} closure ${number}` });
  const row = element(
    "div",
    "spell",
    element("b", "", nameOf(closure)),
    element("span", `badge ${waitS > 0 ? "muted" : "warning"}`, `${vehicle ? "Booked out" : waitS > 0 ? "Closes" : "Closed"} ${ahead(waitS)}`),
    element("span", "times", moment(from_s), ...(until_s === null ? [" until lifted"] : [" to ", moment(until_s)])),
    element("span", "buttons", element("span", "muted", `No. ${number}`), button("move", "Move"), button("lift", "Lift")),
  );
  // On a line of its own, so that a double click does not agree.
  const effect = vehicle ? `${vehicle} may then be sent out in that time.` : "Vehicles may then drive there in that time.";
  const question = element("div", "confirm", element("p", "", effect), button("keep", "Keep"), button("agree", "Yes, lift", "stop"));
  return keyed(number, element("li", "", row, ...(number === lifting ? [question] : [])));
}

// Readies the form to move a closure, or with null to add one.
function edit(closure) {
  moving = closure;
  SUBJECT.value = closure ? subjectOf(closure) : "";
  SUBJECT.disabled = Boolean(closure);
  FROM.value = closure ? typed(closure.from_s) : "";
  UNTIL.value = closure && closure.until_s !== null ? typed(closure.until_s) : "";
  $("closure-heading").textContent = closure ? `Move closure ${closure.number}` : "Add a closure";
  $("closure-submit").textContent = closure ? "Move" : "Add";
  $("closure-cancel").hidden = !closure;
}

const focusOn = (number, value) => $("closures").querySelector(`[data-key="${number}"] [value=${value}]`)?.focus();

function endMoving() {
  const { number } = moving;
  edit(null);
  focusOn(number, "move");
}

$("closures").onclick = ({ target }) => {
  if (!(target instanceof HTMLButtonElement)) return;
  const closure = status.closures.find(({ number }) => `${number}` === target.closest("li").dataset.key);
  lifting = target.value === "lift" ? closure.number : null;
  showClosures();
  if (target.value === "move") {
    edit(closure);
    return (closure.from_s > status.time_s ? FROM : UNTIL).focus();
  }
  if (target.value !== "agree") return focusOn(closure.number, lifting === null ? "lift" : "keep");
  if (moving?.number === closure.number) edit(null);
  $("closure-result").focus();
  tellPlanner($("closure-result"), "Lift", "closure", { verb: "lift", closure: closure.number });
};
$("closure-form").onsubmit = async (event) => {
  event.preventDefault();
  if (isSending) return;
  const sent = moving;
  // A time that was left alone keeps its seconds, and its side of a change of the clocks.
  const time = ({ value }, wasS) => (sent && value === (wasS === null ? "" : typed(wasS)) ? null : unambiguous(value));
  const times = { start: time(FROM, sent?.from_s), end: time(UNTIL, sent?.until_s) };
  const request = sent ? { verb: "move", closure: sent.number } : { verb: "close", ...JSON.parse(SUBJECT.value) };
  isSending = true;
  const isAccepted = await tellPlanner($("closure-result"), sent ? "Move" : "Add", "closure", { ...request, ...times });
  isSending = false;
  // What was refused stays in the form, to be put right.
  if (isAccepted && sent === moving) sent ? endMoving() : edit(null);
};
$("closure-cancel").onclick = endMoving;
$("closures-view").onkeydown = ({ key, target }) => {
  if (key === "Escape") (target.closest("li")?.querySelector("[value=keep]") ?? (moving && $("closure-cancel")))?.click();
};
