"""A base that follows a forecast file."""

import dataclasses

import numpy as np

from support import scenario_of, wait_until
from wrsn_planner.base import file_changes
from wrsn_planner.base.station import BaseStation

NOW_S, HOUR_S = 1_800_000_000.0, 3600.0


def write(path, air_c, first_h=0):
    rows = (f"{NOW_S + (first_h + hour) * HOUR_S:.0f},{air_c}\n" for hour in range(48))
    (draft := path.with_suffix(".new")).write_text("time,temperature_c\n" + "".join(rows))
    draft.replace(path)


def test_a_damaged_or_stale_forecast_is_a_trouble_and_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(file_changes, "POLL_S", 0.05)
    scenario, path = scenario_of([(40, 0)], 90, 1e-6, fleet={"vehicles": 1}), tmp_path / "air.csv"
    field = dataclasses.replace(scenario.field, charge_above_c=np.zeros(1))
    scenario = dataclasses.replace(scenario, field=field, forecast=path)

    def until(trouble, now_s=NOW_S):
        """Returns whether frost is expected once this is the forecast's trouble."""

        def is_so():
            base.serve(now_s)
            troubles = base.planner.status_record(now_s).troubles
            texts = [each.text for each in troubles if each.kind == "forecast_refused"]
            return any(trouble in text for text in texts) if trouble else not texts

        wait_until(is_so, trouble or "a good forecast")
        return base.planner.status_record(now_s).too_cold == ("s1",)

    with BaseStation(scenario, tmp_path, policy="njnp") as base:
        assert not until("air.csv: no such file")
        write(path, -15)
        assert until(None)
        write(path, "mild")
        assert until("'mild' is not a temperature")
    with BaseStation(scenario, tmp_path, policy="njnp") as base:
        assert until("'mild' is not a temperature")
        write(path, 15)
        assert not until(None)
        write(path, -15, first_h=-100)
        assert not until("stale")
        write(path, 15)
        until(None)
        until("stale", NOW_S + 50 * HOUR_S)
