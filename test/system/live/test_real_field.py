"""Taper, voltages and working hours, through real controllers, DDS and Modbus."""

import json

from sensor_msgs.msg import BatteryState

from support import wrsn
from support.live_fleet import Watcher, query, up, write_scenario

NODES = [(30, 0, 30, 0.00002), (30, 20, 25, 0.00002), (-20, 20, 35, 0.00002)]
OPENS_S, CLOSES_S, DURATION_S = 120, 540, 700


def test_a_day_ends_at_closing_and_no_taper_is_taken_for_bad_coupling(tmp_path):
    scenario = write_scenario(
        tmp_path,
        NODES,
        {"speed_mps": 2, "charge_power_w": 1.5},
        cell={"voltage_v": [3.0, 3.5, 3.7, 3.9, 4.2], "taper_from": 0.6},
        hours={"from": "07:00", "to": "07:07", "timezone": "Europe/Berlin"},
        simulation={
            "start": "2026-10-05 06:58:00",
            "gauge": "voltage",
            "gauge_noise": 0.015,
            "gauge_step": 0.01,
            "report_period_s": 20,
            "slowness": 0.25,
        },
    )
    with Watcher() as watcher, up(scenario, tmp_path / "run", "--duration", DURATION_S) as fleet:
        reports = watcher.collect(BatteryState, "/node_reports", 100)
        assert fleet.wait() == 0
    assert "from Mon 2026-10-05 06:58:00 CEST" in fleet.log.read_text()
    assert reports and all(3 < report.voltage < 4.4 for report in reports)
    [trip] = fleet.result("trips")["trips"]
    assert trip["depart_s"] >= OPENS_S and CLOSES_S - 120 < trip["return_s"] <= CLOSES_S
    [(text,)] = query(fleet.folder / "planner.sqlite", "SELECT json FROM orders")
    results = json.loads(text)["results"]
    assert "bad_coupling" not in text and "low_power" not in text
    assert any(r["end_s"] - r["start_s"] > r["sent_j"] / 1.5 + 5 for r in results), "no taper"

    assert wrsn("report", fleet.folder).returncode == 0
    assert "Estimate and truth" in (fleet.folder / "report.html").read_text()
