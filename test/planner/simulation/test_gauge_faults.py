"""Simulated gauges that lie, and the planner that has to live with them."""

import numpy as np
import pytest

from support import scenario_of
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.gauge_faults import GaugeFault
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.simulation.gauges import Gauges
from wrsn_planner.simulation.offline import DAY_S, Simulation

CELL_J = 30_000.0
FLEET = {"vehicles": 1, "capacity_j": 1.5e6, "speed_mps": 1, "charge_power_w": 10}


def site(**fault):
    """Two nodes that last a week, of which the first has the fault."""
    conditions = Conditions(
        report_period_s=3600, restart=True, gauge_faults=[GaugeFault(node="s1", **fault)]
    )
    settings = {"conditions": conditions, "search": SearchSettings(iterations=1)}
    points, power_w = [(50, 0), (0, 50)], CELL_J / (7 * DAY_S)
    return scenario_of(points, 0.6 * CELL_J, power_w, CELL_J, FLEET, **settings)


@pytest.mark.parametrize(
    ("fault", "lowest", "wrong"),
    [
        ({"kind": "stuck", "reads": 0.03}, 0.03, 1.0),
        ({"kind": "zeros", "rate": 0.2}, 0.0, 0.2),
        ({"kind": "dips", "rate": 0.3, "depth": 0.25}, 0.35, 0.3),
        ({"kind": "sag", "depth": 0.1}, 0.48, 0.5),
    ],
)
def test_a_fault_strikes_only_its_node_and_only_while_it_lasts(fault, lowest, wrong):
    gauges, shares = Gauges(site(at_s=DAY_S, for_s=20 * DAY_S, **fault)), np.full(2, 0.6)
    read = np.array([gauges.reports(3600.0 * h, shares, np.zeros(2)).value for h in range(22 * 24)])
    assert (read[:, 1] == 0.6).all() and (read[:24] == 0.6).all() and (read[-24:] == 0.6).all()
    assert read[:, 0].min() == pytest.approx(lowest, abs=0.02)
    assert (read[24:-24, 0] < 0.599).mean() == pytest.approx(wrong, abs=0.06)


def test_a_node_that_reads_empty_whatever_it_is_sent_is_named_and_kept_alive():
    events = []
    simulation = Simulation(
        site(kind="stuck", reads=0.03), "lookahead", 14 * DAY_S, 0, events.append
    )
    while not simulation.is_over:
        simulation.step()
        assert simulation.energy_j().min() > 0
    assert [e.text for e in events if "gauge stuck" in e.text] == [
        "gauge stuck, so served by the table's drain: s1"
    ]
