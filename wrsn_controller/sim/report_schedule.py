"""When the simulated nodes report."""

import math

from wrsn_controller.sim.world import World


class ReportSchedule:
    def __init__(self, world: World) -> None:
        self._world = world
        # A world with only some of the fleet in it does not know what the nodes hold.
        is_whole = len(world.members) == world.scenario.fleet.vehicles
        self._period_s = world.scenario.conditions.report_period_s if is_whole else None
        self.next_s = self._next_s()

    def take_due(self) -> list[tuple[str, float, bool]]:
        """Each report's node and value, and whether that is a voltage or a state of charge."""
        if self._world.time_s < self.next_s:
            return []
        self.next_s = self._next_s()
        reports, ids = self._world.nodes.reports(), self._world.scenario.field.ids
        nodes = (ids[row] for row in reports.rows)
        return list(zip(nodes, reports.value.tolist(), reports.is_voltage.tolist(), strict=True))

    def _next_s(self) -> float:
        if not (period_s := self._period_s):
            return math.inf
        return (math.floor(self._world.time_s / period_s + 1e-9) + 1) * period_s
