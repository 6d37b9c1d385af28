"""Carrying out an order: steps the state machine, and halts it for faults and operators."""

from wrsn_common.messages import Mode, Order
from wrsn_controller.mission.context import StateContext
from wrsn_controller.mission.guards.health import HALTING, PASSING
from wrsn_controller.mission.machine import STATES, build_machine
from wrsn_controller.mission.order_rules import check_new_order, updated
from wrsn_controller.mission.states import MachineState


class Mission:
    def __init__(self, context: StateContext) -> None:
        self._context = context
        self._health, self._logbook = context.health, context.logbook
        self._states = {name: kind(context) for name, kind in STATES.items()}
        self.machine = build_machine(self._states, self)
        self.faults: list[str] = []
        if order := self._logbook.state.order:
            context.follow(order)

    @property
    def active(self) -> MachineState:
        return self._states[self.machine.state]

    @property
    def mode(self) -> Mode:
        return self.active.mode

    @property
    def is_busy(self) -> bool:
        return self._logbook.state.is_away or self._logbook.state.stop is not None

    @property
    def shown_faults(self) -> tuple[str, ...]:
        """Until it has found itself on its order's map, the base must not take it to be home."""
        state = self._logbook.state
        is_unplaced = state.is_lost and state.order and "journal_lost" not in self.faults
        return (*self.faults, "journal_lost") if is_unplaced else tuple(self.faults)

    @property
    def is_acting(self) -> bool:
        return self.active.powers_coil or (self.active.drives and self.may_move())

    def may_move(self) -> bool:
        odometry = self._health.odometer.fresh(self._context.now_s)
        return self._health.charger.is_off and self._health.has_drive and odometry is not None

    def may_charge(self) -> bool:
        return self._context.is_at_node() and self._context.is_lease_open()

    def take(self, order: Order, version: int, now_s: float) -> bool:
        """`version` is the order's on the wire. Returns False for a resend. Raises Refused."""
        held, held_version = self._logbook.state.order, self._logbook.state.order_version
        if held is not None and order.order_id <= held.order_id:
            order = updated(held, held_version, order, version)
            version = max(version, held_version)
            self._logbook.note(order=held if order == held else order, order_version=version)
            if (order.closures, order.surroundings) != (held.closures, held.surroundings):
                self._context.map_ground(order)
            return order != held
        # To a vehicle that is lost, even an old order shows the way home.
        if held is not None or not self._logbook.state.is_lost:
            check_new_order(order, self.is_busy, now_s)
        self._logbook.begin_order(order, version)
        self._context.follow(order)
        self._health.wants_battery_s = now_s
        return True

    def step(self, now_s: float) -> float:
        """Returns when the active state next needs a step."""
        self._context.now_s = now_s
        # Repeated until nothing changes, so that no time is lost between two states.
        while True:
            active, faults, state = self.active, self.active.faults, self._logbook.state
            self._check_health(now_s)
            # The reading that confirms off also closes the energy count.
            charger = self._health.charger
            self._logbook.close_stops(charger.is_off or charger.is_stuck_on(now_s), now_s)
            if transition := self._next_transition(now_s):
                self.machine.trigger(transition)
            if self.active is active and active.faults == faults and self._logbook.state == state:
                return active.wake_s

    def _check_health(self, now_s: float) -> None:
        logbook = self._logbook
        self.faults = [*self._health.faults(now_s), *logbook.faults(now_s), *self.active.faults]
        reasons = self.faults and [fault for fault in self.faults if fault not in PASSING]
        if reasons or logbook.state.recalled:
            logbook.give_up(reasons[0] if reasons else "recalled")

    def _next_transition(self, now_s: float) -> str | None:
        """Faults and operators come first, in every state."""
        state, odometry = self._logbook.state, self._health.odometer.latest
        if HALTING.intersection(self.faults) or (self.faults and not state.is_away):
            return None if self.mode == "fault" else "fault"
        if state.paused or (state.recalled and not state.is_away):
            return None if self.mode == "paused" else "pause"
        if odometry is None or not self._health.has_started(now_s):
            return None
        if self.active.drives and not self.may_move():
            self._context.drive.stop()
            return None
        return self.active.step(odometry)
