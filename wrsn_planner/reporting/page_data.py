"""What the live page is told. Only the page's own script relies on these shapes."""

import numpy as np

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import FleetStatus
from wrsn_planner.reporting.geometry import boundary_rings, bounds_m, keep_out_polygons, track_lines
from wrsn_planner.reporting.palette import NODE_COLOURS, LifeBands, vehicle_colour

NEVER = -1


class PageData:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._bands = LifeBands.of(scenario.field)

    def field(self) -> dict[str, object]:
        """What never changes during a run."""
        scenario = self._scenario
        return {
            "name": scenario.name,
            "ids": scenario.field.ids,
            "xy_m": scenario.field.xy_m.round(2).tolist(),
            "base_m": scenario.base_m,
            "bounds_m": bounds_m(scenario),
            "zones": keep_out_polygons(scenario),
            "boundary": boundary_rings(scenario),
            "tracks": [np.round(line, 2).tolist() for line in track_lines(scenario)],
            "bands": [
                {"label": label, "colour": colour}
                for label, colour in zip(self._bands.labels, NODE_COLOURS, strict=True)
            ],
            "vehicles": [
                {"name": name, "colour": vehicle_colour(index)}
                for index, name in enumerate(scenario.fleet.names)
            ],
        }

    def status(self, status: FleetStatus) -> dict[str, object]:
        """With the nodes' figures as whole numbers, a quarter as long on a phone's link."""
        share = np.array(status.node_energy_j) / self._scenario.field.capacity_j
        life_s = np.array(status.node_life_s, dtype=float).clip(0, 1e12)
        return status.model_dump(exclude={"node_energy_j", "node_life_s"}) | {
            "node_band": self._bands.classify(status).tolist(),
            "node_percent": np.rint(100 * share).astype(int).tolist(),
            "node_life_s": np.nan_to_num(life_s, nan=NEVER).astype(np.int64).tolist(),
        }
