"""The tutorial's files and commands, taken from its page and run in order."""

import json
import re
import shlex
import signal
from urllib.request import urlopen

import pytest

from support import ROOT, wrsn
from support.live_fleet import Launched

PAGE = (ROOT / "docs" / "tutorial.md").read_text()
FILES = dict(re.findall(r"as `([\w.]+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL))
COMMANDS = [
    (shlex.split(line), shown)
    for block in re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL)
    for line, shown in re.findall(r"^\$ wrsn (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE)
]
LIVE_FROM = [arguments[0] for arguments, _ in COMMANDS].index("up")


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run(folder, arguments, shown):
    done = wrsn(*arguments, cwd=folder)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    pattern = ".*".join(map(re.escape, re.split(r"(?m)^\.\.\.\n|\.\.\.", shown or "...")))
    assert re.fullmatch(pattern, done.stdout, re.DOTALL), f"{shown}\nis not\n{done.stdout}"


def test_every_command_and_file_of_the_page_is_taken():
    assert len(COMMANDS) == PAGE.count("\n$ ") > LIVE_FROM > 0
    assert len(FILES) == PAGE.count("```csv") + PAGE.count("```yaml")
    assert FILES["nodes.csv"] in (ROOT / "README.md").read_text()


def test_a_table_becomes_a_season_with_one_shed_and_with_two_and_a_fleet_to_buy(folder):
    for command in COMMANDS[:LIVE_FROM]:
        run(folder, *command)

    season = json.loads((folder / "season" / "summary.json").read_text())
    assert season["charges"] > season["nodes"] and season["lowest_energy_share"] < 0.1
    report = (folder / "season" / "report.html").read_text()
    assert all(node in report for node in ("gate", "pond", "oak"))

    served = {"mule": set(), "scout": set()}
    for trip in json.loads((folder / "sheds" / "trips.json").read_text())["trips"]:
        served[trip["vehicle"]] |= {stop["node"] for stop in trip["stops"]}
    assert served == {"mule": {"gate", "pond", "oak"}, "scout": {"ridge", "spring"}}
    assert (folder / "fleets" / "fleet-1" / "scenario.yaml").is_file()
    assert "Cost against risk" in (folder / "fleets" / "report.html").read_text()


def test_the_live_fleet_is_stopped_in_mid_charge_and_drives_home(folder):
    (up, _), estop, reset, report = COMMANDS[LIVE_FROM:]
    vehicle = estop[0][2]
    with Launched(folder / "live", *up, cwd=folder) as fleet:
        address = fleet.until(lambda: re.search(r"http://127\S+/", fleet.log.read_text()))[0]

        def shows(metric, label):
            try:
                with urlopen(f"{address}metrics") as response:
                    metrics = response.read().decode()
            except OSError:
                return False
            lines = re.findall(rf"(?m)^wrsn_vehicle_{metric}\{{(.*)\}} 1(?:\.0)?$", metrics)
            return any(f'"{vehicle}"' in line and f'"{label}"' in line for line in lines)

        fleet.until(lambda: shows("mode", "charge"), "a charge")
        run(folder, *estop)
        fleet.until(lambda: shows("fault", "emergency_stop"), "the stop")
        run(folder, *reset)
        fleet.until(lambda: shows("mode", "idle"), "the drive home")
        assert fleet.stop(signal.SIGINT) == 0
    run(folder, *report)

    log = fleet.result("trips")
    trip = next(trip for trip in log["trips"] if trip["vehicle"] == vehicle)
    assert 0 < len(trip["stops"]) < 3 and vehicle not in log["unfinished"]
