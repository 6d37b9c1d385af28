"""What is wrong now. Each trouble is told once when it begins, and once when it ends."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from wrsn_planner.dispatch.events import EventLog
from wrsn_planner.dispatch.wording import fault_words
from wrsn_planner.model.status import Alert, Level, Trouble

NODES_NAMED = 10

Explain = Callable[[list[str]], str]
"""What more there is to say of these subjects' trouble."""


class Kind(NamedTuple):
    level: Level
    begins: str
    ends: str
    advice: str
    """What to do about it."""
    is_grouped: bool = False
    """One event may name many."""
    lingers_s: float = 0.0
    """It counts as over only after this long, so that one that comes and goes is told once."""
    keeps_cause: bool = False
    """Its subject is an error's text, which may change while the trouble stays the same."""


CHECK_BROKER = "check the broker, the password and the certificate"
KINDS = {
    "node_empty": Kind(
        "error",
        "run out: {}",
        "no longer empty: {}",
        "fit a new battery, unless a visit is planned",
        True,
    ),
    "node_at_risk": Kind(
        "error",
        "cannot be reached in time: {}",
        "no longer at risk: {}",
        "free a vehicle, move a closure or fit a new battery",
        True,
        600.0,
    ),
    "node_silent": Kind(
        "warning", "stopped reporting: {}", "reporting again: {}", "look at the radio", True
    ),
    "node_not_charging": Kind(
        "error",
        "{} takes no charge, and will be tried less often",
        "{} takes a charge again",
        "look at the coil and the surveyed position, then press Charge now",
    ),
    "node_gauge_stuck": Kind(
        "warning",
        "gauge stuck, so served by the table's drain: {}",
        "gauge moves again: {}",
        "look at the gauge",
        True,
    ),
    "node_gauge_erratic": Kind(
        "warning",
        "gauge often reads far too low, and those readings are left out: {}",
        "gauge is steady again: {}",
        "have it measure at rest",
        True,
    ),
    "node_gauge_sagging": Kind(
        "warning",
        "gauge sags in the cold, which is allowed for: {}",
        "gauge no longer sags: {}",
        "nothing need be done, unless the cell is old",
        True,
    ),
    "node_thermometer": Kind(
        "warning",
        "thermometer seems to have failed, and is not believed: {}",
        "thermometer is believed again: {}",
        "look at the thermometer",
        True,
        86_400.0,
    ),
    "gateway_silent": Kind(
        "error",
        "no node is heard: check the {}",
        "the {} is heard again",
        "look at the gateway and the network server",
    ),
    "broker_lost": Kind(
        "error",
        "no link to the MQTT broker: {}",
        "the MQTT broker is back ({})",
        CHECK_BROKER,
        keeps_cause=True,
    ),
    "link_lost": Kind(
        "error",
        "no link to the vehicles' broker: {}",
        "the vehicles' broker is back ({})",
        CHECK_BROKER,
        keeps_cause=True,
    ),
    "vehicle_silent": Kind(
        "error", "{} is silent", "{} is in contact", "look at its power and its radio"
    ),
    "vehicle_fault": Kind("error", "{}", "this is over: {}", ""),
    "vehicle_excluded": Kind(
        "error",
        "{} does not take its order, and is left out of plans",
        "{} is back in the plans",
        fault_words("ignores_orders")[1],
    ),
    "vehicle_on_closed_ground": Kind(
        "error",
        "{} has stopped, or was last heard, on closed ground",
        "{} is no longer stopped on closed ground",
        "resume it or fetch it",
    ),
    "forecast_refused": Kind(
        "warning",
        "the forecast is not used, and the last good one stays while it lasts: {}",
        "the forecast is read again (was: {})",
        "look at the job that fetches it",
        keeps_cause=True,
    ),
    "edit_refused": Kind(
        "error",
        "an edit is refused, and the old scenario stays in force: {}",
        "no longer refused: {}",
        "mend the file, with the help of wrsn check",
    ),
    "policy_failing": Kind("error", "{}", "this is over: {}", "read the planner's log"),
    "alerts_failing": Kind(
        "warning", "cannot send to {}", "{} is reached again", "check the address and the network"
    ),
    "disk_low": Kind(
        "warning", "the disk of {} is nearly full", "the disk of {} has room again", "make room"
    ),
    "backup_failing": Kind(
        "warning",
        "no backup is made: {}",
        "a backup is made again ({})",
        "check the disk",
        keeps_cause=True,
    ),
    "not_saving": Kind(
        "error",
        "cannot save, and carries on from memory: {}",
        "saving again ({})",
        "make room on its disk before any restart",
        keeps_cause=True,
    ),
}


def name_some(nodes: list[str], most: int = NODES_NAMED) -> str:
    more = len(nodes) - most
    return ", ".join(nodes[:most]) + (f" and {more} more" if more > 0 else "")


class Troubles:
    def __init__(self, events: EventLog, earlier: Mapping[str, dict[str, float]]) -> None:
        self._events = events
        self.present = {kind: earlier.get(kind, {}) for kind in KINDS}
        """For each kind, whom it concerns, and when that was last so."""
        self._explain: dict[str, Explain | None] = {}

    def set(
        self, kind: str, subjects: Iterable[str], now_s: float, explain: Explain | None = None
    ) -> None:
        """These are all whom this kind of trouble concerns now."""
        self._explain[kind] = explain
        present, now = self.present[kind], dict.fromkeys(subjects, now_s)
        if not (present or now) or (present and now and KINDS[kind].keeps_cause):
            return
        begun = [subject for subject in now if subject not in present]
        over_s = now_s - KINDS[kind].lingers_s
        ended = [
            s for s, seen_s in present.items() if s not in now and not over_s < seen_s <= now_s
        ]
        present.update(now)
        for subject in ended:
            del present[subject]
        self._announce(kind, ended, "info", KINDS[kind].ends, now_s)
        self._announce(kind, begun, KINDS[kind].level, KINDS[kind].begins, now_s)

    def dismiss(
        self, is_gone: Callable[[str], bool], why: str, now_s: float, kinds: str = "node_"
    ) -> None:
        """End these nodes' troubles at once, and say why. `kinds` is how their names begin."""
        for kind in (kind for kind in KINDS if kind.startswith(kinds)):
            nodes = [node for node in self.present[kind] if is_gone(node)]
            for node in nodes:
                del self.present[kind][node]
            self._announce(kind, nodes, "info", f"{why}: {{}}", now_s)

    def misreadings(self, node: str) -> tuple[str, ...]:
        kinds = (kind for kind in KINDS if kind.startswith(("node_gauge", "node_thermometer")))
        return tuple(KINDS[k].begins.removesuffix(": {}") for k in kinds if node in self.present[k])

    def records(self) -> tuple[Trouble, ...]:
        return tuple(
            Trouble(
                kind=kind,
                level=form.level,
                text=self._text(kind, form.level, form.begins, group),
                count=len(group),
            )
            for kind, form in KINDS.items()
            for group in _groups(kind, list(self.present[kind]))
        )

    def _announce(
        self, kind: str, subjects: list[str], level: Level, form: str, now_s: float
    ) -> None:
        for group in _groups(kind, subjects):
            text = self._text(kind, level, form, group)
            self._events.alert(
                Alert(time_s=now_s, level=level, text=text, kind=kind, subjects=tuple(group))
            )

    def _text(self, kind: str, level: Level, form: str, group: list[str]) -> str:
        if kind == "vehicle_fault":
            name, _, fault = group[0].partition(": ")
            return form.format(f"{name} {fault_words(fault)[0]}")
        text, explain = form.format(name_some(group)), self._explain.get(kind)
        more = explain(group) if explain and level != "info" else ""
        return f"{text}; {more}" if more else text


def _groups(kind: str, subjects: list[str]) -> list[list[str]]:
    return [subjects] if subjects and KINDS[kind].is_grouped else [[s] for s in subjects]
