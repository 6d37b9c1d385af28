"""A real base as its operator meets it: edits, commands, a hang, a power cut and a full disk."""

import csv
import json
import os
import re
import signal
import socket
import subprocess
from functools import partial

import pytest
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from support import wait_until, wrsn
from support.live_fleet import Launched, Watcher, query, write_scenario
from wrsn_common.ros.runtime import LATCHED
from wrsn_planner.control.channel import ControlClient
from wrsn_planner.control.questions import OperatorRequest

NODES = [(2, 0, 100, 0.001), (0, 2, 80, 0.001)]
# At 10 W, a bus that answers 100 ms late changes a node's level by under 1 %.
FLEET = {"speed_mps": 2, "charge_power_w": 10, "accel_mps2": 4, "turn_rate_radps": 4}


class Site(Watcher):
    def __init__(self, folder):
        super().__init__()
        self.run, self.scenario = folder / "run", write_scenario(folder, NODES, FLEET)
        self.table, self.planner = folder / "field.csv", ControlClient(folder / "run")
        self._statuses = self.collect(String, "/fleet_status", LATCHED)
        self._reports = self.node.create_publisher(BatteryState, "/node_reports", 10)

    def base(self, **how):
        self._statuses.clear()
        options = ("--insecure", "--page", "off", "--policy", "njnp", "--out", self.run)
        return Launched(self.run, "base", self.scenario, *options, **how)

    def status(self, key):
        return json.loads(self._statuses[-1].data)[key] if self._statuses else []

    def is_heard(self, node, row, share):
        self._reports.publish(BatteryState(location=node, percentage=share))
        return self.status("node_energy_j")[row : row + 1] == [pytest.approx(100 * share, abs=1)]

    def shares(self):
        return {node["id"]: round(node["share"], 1) for node in self.ask("nodes")["nodes"]}

    def ask(self, verb, node=""):
        return json.loads(self.planner.answer_json(OperatorRequest(verb=verb, node=node)))


def test_edits_and_commands_reach_a_running_base_and_a_report_outlasts_a_power_cut(tmp_path):
    with Site(tmp_path) as site:
        mock = ("--hardware", "mock", "--scenario", site.scenario, "--state-dir", tmp_path / "mv")
        with site.base() as base, Launched(tmp_path / "mv", "vehicle", "--insecure", *mock):
            base.until(lambda: site.is_heard("s1", 0, 0.9), "a report")
            pids, (head, *rows) = base.pids, site.table.read_text().splitlines()
            good = "\n".join([head, "new,5,5,100,70,0.001", *rows[::-1]])
            site.table.write_text(good)
            base.until(lambda: len(site.status("node_energy_j")) == 3, "the edit")
            assert site.shares() == {"new": 0.7, "s2": 0.8, "s1": 0.9}

            site.table.write_text(good.replace("new,5", "new,five"))
            base.until(lambda: "five" in str(site.status("troubles")), "the refusal")
            assert len(site.shares()) == 3 and base.pids == pids

            for action, node in (("new-battery", "s1"), ("out-of-service", "new")):
                assert wrsn("node", action, node, "--run", site.run).returncode == 0
            done = wrsn("node", "charge-now", "s2", "s1", "s9", "--run", site.run)
            assert (done.returncode, done.stdout[:18]) == (2, "s2 will be charged")
            assert "s1 is full" in done.stderr and "no node is named 's9'" in done.stderr
            base.until(lambda: site.status("charges") == 1, "the charge")
            [charge] = site.ask("node", "s2")["charges"]
            assert (charge["before"], charge["after"]) == pytest.approx((0.8, 1.0), abs=0.01)

            assert wrsn("report", site.run).returncode == 0
            assert "from the reports of 1 of 3 nodes" in (site.run / "report.html").read_text()
            for pid in (base.process.pid, *pids.values()):
                os.kill(pid, signal.SIGKILL)

        assert wrsn("export", site.run, "--format", "csv").returncode == 0
        with (site.run / "export" / "stops.csv").open(encoding="utf-8-sig") as file:
            assert [(row["node"], row["before_j"][:2]) for row in csv.DictReader(file)] == [
                ("s2", "79")
            ]
        assert "is the base running?" in wrsn("node", "charge-now", "s2", "--run", site.run).stderr

        # The table is still bad.
        with site.base() as base:
            base.until(lambda: "starts again after a crash" in str(site.status("events")))
            assert site.status("out_of_service") == ["new"] and site.shares()["s1"] == 1
            site.table.write_text(good)
            base.until(lambda: "edit_refused" not in str(site.status("troubles")), "the mending")
        assert base.result("summary")["charges"] == len(base.result("trips")["trips"]) == 1
        assert re.search(r"from \w{3} 20\d\d-\d\d-\d\d \d\d:", base.log.read_text())


def test_a_frozen_planner_is_restarted_and_systemd_is_kept_informed(tmp_path):
    with Site(tmp_path) as site, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{tmp_path}")
        systemd.settimeout(120)
        service = {"NOTIFY_SOCKET": f"@{tmp_path}", "WATCHDOG_USEC": "4000000"}
        with site.base(environment=service | {"WRSN_WATCHDOG_S": "6"}) as base:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
            base.until(lambda: site.status("activity") == "running")
            os.kill(frozen := base.pids["planner"], signal.SIGSTOP)
            base.until(lambda: base.pids.get("planner", frozen) != frozen, "a new planner")
            base.until(lambda: "starts again after a crash or a hang" in str(site.status("events")))


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_base_starts_on_a_full_disk_and_saves_once_there_is_room(tmp_path, small_disk):
    with Site(tmp_path) as site:
        site.run = small_disk / "field" / "run"
        with site.base() as base:
            base.until(lambda: site.is_heard("s1", 0, 0.7), "a report")
        with pytest.raises(OSError, match="No space"):
            (small_disk / "filler").write_bytes(bytes(3_000_000))
        fresh = wrsn("base", site.scenario, "--insecure", "--out", small_disk / "other")
        assert fresh.returncode == 1 and "No space left" in fresh.stderr

        with site.base() as base:
            base.until(lambda: "not_saving" in str(site.status("troubles")), "the alert")
            assert site.status("node_energy_j")[0] == pytest.approx(70, abs=1)
            base.until(lambda: site.is_heard("s2", 1, 0.6), "a report")
            (small_disk / "filler").unlink()
            base.until(lambda: "not_saving" not in str(site.status("troubles")), "saving")
            assert "cannot save" in str(query(site.run / "planner.sqlite", "SELECT * FROM events"))
        assert base.process.returncode == 0 and "Traceback" not in base.log.read_text()


def test_a_second_base_on_one_folder_is_refused_and_a_lock_up_at_exit_is_cut_short(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import atexit, sys, time\n"
        'if any(\'"role":"planner"\' in word for word in sys.orig_argv):\n'
        "    atexit.register(time.sleep, 1000)\n"
    )
    with Site(tmp_path) as site, site.base(environment={"PYTHONPATH": str(tmp_path)}) as base:
        base.until(lambda: site.is_heard("s1", 0, 0.9), "a report")
        pids = base.pids
        second = wrsn("base", site.scenario, "--insecure", "--page", "off", "--out", site.run)
        assert second.returncode == 2 and "another base is already using it" in second.stderr
        assert base.pids == pids and site.shares()["s1"] == 0.9
        base.process.terminate()
        assert base.wait() == 0
    # The planner's own timer has ended it, and not the launcher's much longer one.
    assert (site.run / "summary.json").exists() and "did not stop" not in base.log.read_text()


def test_ctrl_c_ends_a_base_that_starts_and_a_second_one_a_base_that_hangs(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "sys.addaudithook(lambda _, a: a[:1] == ('typer',) and os.kill(os.getpid(), 2))\n"
    )
    with Site(tmp_path) as site:
        with site.base(environment={"PYTHONPATH": str(tmp_path)}) as base:
            assert base.wait() == -signal.SIGINT and not base.log.read_text()
        (tmp_path / "sitecustomize.py").write_text(
            "import sys, time\n"
            "def hang(event, arguments):\n"
            "    if event == 'open' and '.trips.json' in str(arguments[0]):\n"
            "        time.sleep(1000)\n"
            "sys.addaudithook(hang)\n"
        )
        with site.base(environment={"PYTHONPATH": str(tmp_path)}) as base:
            base.until(lambda: site.is_heard("s1", 0, 0.9), "a report")
            press = partial(base.process.send_signal, signal.SIGINT)
            wait_until(lambda: press() or base.process.poll() is not None, give_up_s=100)
    assert "planner did not stop, and is killed" in base.log.read_text()
