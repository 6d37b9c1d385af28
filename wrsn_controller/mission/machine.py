"""The vehicle's states. `travel`, `charge` and `return` are the Petri net's transitions."""

from typing import Protocol

from transitions import Machine

STATES = ("idle", "travel", "charge", "return", "paused", "fault")


class Guards(Protocol):
    def may_move(self) -> bool:
        """The charger is confirmed off, and the position is known."""

    def may_charge(self) -> bool:
        """The vehicle stands at a node under a live order."""


def build_machine(guards: Guards) -> Machine:
    """Only `travel` and `return` drive, and only `charge` powers the coil."""
    halted = ["paused", "fault"]
    machine = Machine(states=list(STATES), initial="idle", auto_transitions=False)
    machine.add_transition("travel", ["idle", "charge", *halted], "travel", guards.may_move)
    machine.add_transition("charge", "travel", "charge", guards.may_charge)
    machine.add_transition(
        "return", ["idle", "travel", "charge", *halted], "return", guards.may_move
    )
    machine.add_transition("park", ["travel", "return", *halted], "idle")
    machine.add_transition("pause", "*", "paused")
    machine.add_transition("fault", "*", "fault")
    return machine
