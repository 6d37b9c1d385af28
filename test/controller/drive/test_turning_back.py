"""A vehicle that is called home at full speed."""

import pytest

from support.one_vehicle import OneVehicle


def test_it_brakes_on_its_line_before_it_turns():
    vehicle, places_m = OneVehicle([(200, 0)], {"accel_mps2": 2, "turn_rate_radps": 2}), []
    vehicle.run.rules.append(lambda: places_m.append(vehicle.body.at_m))
    vehicle.send().run.run_until(lambda: vehicle.body.speed_mps > 7.9)
    vehicle.ask("return_home")
    assert vehicle.finish() == [("skipped", "recalled")]
    assert max(abs(y_m) for _, y_m in places_m) == pytest.approx(0, abs=0.5)
