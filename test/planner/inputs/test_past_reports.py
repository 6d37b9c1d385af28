import time
from datetime import datetime, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from support import scenario_of, wrsn
from wrsn_planner import InputError, Planner, load_scenario
from wrsn_planner.inputs.logs.past_reports import read_past_reports
from wrsn_planner.inputs.remarks import Remarks

SITE = scenario_of([(1, 0), (2, 0)])
NOON_S = datetime(2026, 7, 13, 10, tzinfo=timezone.utc).timestamp()


def read(tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    remarks = Remarks()
    return read_past_reports(
        tmp_path / "log.csv", SITE, ZoneInfo("Europe/Paris"), NOON_S + 60, remarks
    ), remarks


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("time,node,voltage_v\n2026-07-13T10:00:00Z,s2,3.7", 3.7),
        ("Export\nDate;Time;Device name;Battery (mV)\n13.07.2026;12:00;s2;3700", 3.7),
        (f'id,ts,sensor,BatV\n17,{NOON_S * 1000:.0f},s2,"3,7"', 3.7),
        ("node\tTime (UTC)\tBattery %\ns2\t2026-07-13 10:00\t42 %", 0.42),
        ("time,id,voltage,soc\n2026-07-13 06:00-04:00,s2,3.7,42", 0.42),
    ],
)
def test_logs_as_loggers_write_them(tmp_path, text, value):
    past, _ = read(tmp_path, text)
    assert (past.nodes, past.time_s.tolist(), past.is_voltage) == (["s2"], [NOON_S], value > 1)
    assert past.value.tolist() == pytest.approx([value])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,node,battery\n2026-07-13 10:00,s1,3.7", "one of voltage_v"),
        ("time,node,soc\n07/06/2026 10:00,s1,0.5", "either way round"),
        ("time,node,soc\n2026-07-13 10:00,s1,half", "row 2: 'half' is not a number"),
        ("time,node,soc\n2026-07-13 10:00,s1,0,5", "more cells than the header"),
        ("time,node,soc\nnoon,s1,0.5", "no column has a time"),
        ("time,node,soc\n2026-07-13 10:00,x,0.5", "it names 'x'"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(("flags", "share"), [((), 0.45), (("--drains-only",), 0.8)])
def test_a_base_starts_from_the_drain_that_a_noisy_log_shows(tmp_path, flags, share):
    table = tmp_path / "field.csv"
    table.write_text("id,x,y,capacity_j,energy_j,power_w\na,5,0,10000,8000,0.001\nb,0,5,100,50,0")
    now_s, noise = time.time(), np.random.default_rng(0).normal(0, 0.01, 240)
    rows = [
        f"{now_s - 3600 * hour:.0f},{node},{0.45 + hour * 0.00144 + noise[hour - 24]:.3f}"
        for hour in range(24, 264)
        for node in ("a", "gone")
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,node,soc", *rows, f"{now_s:.0f},b,7e9"]))
    done = wrsn("import-log", tmp_path / "log.csv", table, "--out", tmp_path / "run", *flags)
    assert "lacks 'gone'" in done.stderr and "1 row not used" in done.stderr, done.stderr
    planner = Planner(load_scenario(table), "njnp", database=tmp_path / "run" / "planner.sqlite")
    planner.step(now_s + 60)
    status = planner.status(now_s + 60)
    assert status["node_energy_j"] == pytest.approx([10_000 * share, 50], rel=0.03)
    assert status["node_energy_j"][0] / status["node_life_s"][0] == pytest.approx(0.004, rel=0.1)
    assert status["troubles"] == []
