"""The vehicle's state machine: which state may follow which, and under what guard.

A trip that goes to plan takes the Petri net's transitions `travel`, `charge` and `return`. Here
docking is the end of `travel`, and switching off is the end of `charge`.
"""

from collections.abc import Mapping
from typing import Protocol

from transitions import Machine, State

from wrsn_controller.mission import docking, node_states, states

STATES: Mapping[str, type[states.MachineState]] = {
    "idle": states.Idle,
    "travelling": states.Travelling,
    "approaching": node_states.Approaching,
    "charging": node_states.Charging,
    "switching_off": node_states.SwitchingOff,
    "returning": states.Returning,
    "docking": docking.Docking,
    "reseating": states.Reseating,
    "paused": states.Paused,
    "faulted": states.Faulted,
}
_HALTED = ["paused", "faulted"]


class Guards(Protocol):
    def may_move(self) -> bool:
        """The charger is confirmed off, and the position is known."""

    def may_charge(self) -> bool:
        """The vehicle stands at a node, within its lease."""


def build_machine(by_name: Mapping[str, states.MachineState], guards: Guards) -> Machine:
    machine = Machine(
        states=[State(name, state.enter, state.exit) for name, state in by_name.items()],
        initial="idle",
        auto_transitions=False,
    )
    add = machine.add_transition
    # As planned.
    add("travel", ["idle", "switching_off", *_HALTED], "travelling", guards.may_move)
    add("dock", "travelling", "approaching", guards.may_move)
    add("charge", "approaching", "charging", guards.may_charge)
    add("switch_off", "charging", "switching_off")
    add("return", "switching_off", "returning", guards.may_move)
    add("enter_dock", ["returning", "idle"], "docking", guards.may_move)
    add("park", ["returning", "docking", "reseating", *_HALTED], "idle")
    # Departures from the plan, which the net does not model.
    add("dock_again", "switching_off", "approaching", guards.may_move)
    add("skip", "approaching", "travelling", guards.may_move)
    add("turn_back", ["idle", "travelling", "approaching", *_HALTED], "returning", guards.may_move)
    add("reseat", "idle", "reseating", guards.may_move)
    add("pause", "*", "paused")
    add("fault", "*", "faulted")
    return machine
