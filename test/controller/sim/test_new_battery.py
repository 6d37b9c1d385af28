from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from support import scenario_of, wait_until
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_planner.base.station import BaseStation
from wrsn_planner.control.channel import ControlClient
from wrsn_planner.reporting.stored_run import read_history
from wrsn_planner.simulation.run_folder import prepare_run_folder, write_results


def test_a_battery_that_is_declared_new_in_a_simulation_is_new_once_and_in_the_results(tmp_path):
    scenario = scenario_of([(10, 0)], energy_j=1, power_w=0.1, fleet={"vehicles": 1})
    prepare_run_folder(tmp_path, scenario)
    (tmp_path / "live").mkdir()
    with closing(MockHardware(scenario, tmp_path, ("mv1",))) as hardware:
        for time_s in (0, 50):
            hardware.advance(time_s)
        assert hardware.world.nodes.energy_j[0] == 0
        station = BaseStation(scenario, tmp_path, policy="njnp", simulated=True)
        with station as base, ThreadPoolExecutor(1) as operator:
            base.step(0)
            operator.submit(ControlClient(tmp_path).act, "new_battery", "s1")
            wait_until(lambda: base.serve(50))
        hardware.advance(100)
    with closing(MockHardware(scenario, tmp_path, ("mv1",))) as restarted:
        restarted.advance(150)
        assert restarted.world.nodes.energy_j[0] == pytest.approx(90)
        write_results(tmp_path, scenario, restarted.world.trip_log(150), "njnp")
    assert read_history(tmp_path)[0].curves[0][-1] == pytest.approx((150, 90))
