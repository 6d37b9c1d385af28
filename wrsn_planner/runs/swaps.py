"""`swaps.json`: the batteries that an operator declared new during a live simulation."""

from dataclasses import replace
from typing import Literal

from wrsn_common.records import Record
from wrsn_planner.model.conditions import BatterySwap
from wrsn_planner.model.scenario import Scenario


class SwapFile(Record):
    version: Literal[1] = 1
    swaps: tuple[BatterySwap, ...] = ()

    def added_to(self, scenario: Scenario) -> Scenario:
        """The world as it really was."""
        if not (swaps := tuple(each for each in self.swaps if each.node in scenario.field.index)):
            return scenario
        changes = {"battery_swaps": (*scenario.conditions.battery_swaps, *swaps)}
        return replace(scenario, conditions=scenario.conditions.model_copy(update=changes))
