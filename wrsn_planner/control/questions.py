"""What an operator asks of a running planner, and its answers.

Times are seconds since the run began, as in a status; `began_unix_s` turns them into dates.
"""

from typing import Literal

from wrsn_common.records import Record
from wrsn_planner.model.status import ClosureStatus

NodeAction = Literal["new_battery", "charge_now", "out_of_service", "in_service"]
Question = Literal["status", "nodes", "node", "trips", "closures"]
NodeState = Literal["ok", "low", "at_risk", "empty", "silent", "not_charging", "out_of_service"]


class OperatorRequest(Record):
    verb: Question | Literal["close", "move", "lift", "pressed"] | NodeAction
    node: str = ""
    area: str | None = None
    vehicle: str | None = None
    """What to close. With neither, it is the whole site."""
    closure: int = 0
    """The number of the one to move or lift."""
    start: str | None = None
    end: str | None = None
    """As `SiteClock` reads them: empty for now, and for until it is lifted. None moves nothing."""
    text: str = ""
    """What was pressed for a vehicle, and what came of it."""
    has_failed: bool = False


class NextVisit(Record):
    """A node's next charge."""

    stage: Literal["ordered", "planned", "expected"]
    """In a vehicle's order; in a trip that has yet to leave; or in no trip yet, but due by then."""
    time_s: float
    vehicle: str | None = None
    reason: str
    """A clause without times, such as "an operator asked for it"."""


class NodeRow(Record):
    id: str
    state: NodeState
    share: float
    doubt: float
    """How far `share` may be off, either way."""
    power_w: float
    """The estimated drain; negative where a panel gives more."""
    life_s: float | None
    """Left without a charge; null if it drains nothing."""
    heard_s: float | None
    visit: NextVisit | None
    temperature_c: float | None = None
    """Its cell's, as last reported."""
    is_too_cold: bool = False
    is_low_or_at_risk: bool = False
    """Also while its state is another, such as silent."""
    waits_for: str = ""
    """What holds up a charge that an operator has asked for."""


class ComingStop(Record):
    node: str
    arrive_s: float
    send_j: float
    outcome: Literal["charged", "failed", "skipped"] | None = None


class ComingTrip(Record):
    vehicle: str
    is_under_way: bool
    depart_s: float
    return_s: float
    stops: tuple[ComingStop, ...]


class NodeList(Record):
    time_s: float
    nodes: tuple[NodeRow, ...]


class TripList(Record):
    time_s: float
    trips: tuple[ComingTrip, ...]
    """Earliest first."""
    replan_s: float | None
    """When the planner next plans, if no news comes first."""


class ClosureList(Record):
    time_s: float
    closures: tuple[ClosureStatus, ...]


class PastCharge(Record):
    vehicle: str
    start_s: float
    end_s: float
    sent_j: float
    outcome: Literal["charged", "failed", "skipped"]
    reason: str
    """In words."""
    before: float | None
    after: float | None
    """Both are estimated shares; null for a charge under a release that did not keep them."""


class NodeDetail(Record):
    time_s: float
    node: NodeRow
    capacity_j: float
    table_power_w: float
    estimates: tuple[tuple[float, float, float], ...]
    """Time, share and doubt, oldest first and up to the present. Older ones are further apart."""
    reports: tuple[tuple[float, float], ...]
    """Time and share, oldest first; a voltage as the share that it stands for. Thinned likewise."""
    charges: tuple[PastCharge, ...]
    """The latest 200, oldest first."""
    misreadings: tuple[str, ...] = ()
    """What is wrong with its gauge or thermometer, each as a clause."""


class ActionResult(Record):
    accepted: bool
    message: str
    must_wait: bool = False
    """It is noted, but something holds it up, which the message names."""
