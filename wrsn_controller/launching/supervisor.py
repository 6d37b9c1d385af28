"""Runs a lineup without ROS's launch system: starts it, restarts what crashes, stops it all."""

import math
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from wrsn_common.files import write_json
from wrsn_common.signals import on_stop_signals
from wrsn_controller.launching.roles import BAD_INPUT, Lineup, ProcessSpec

POLL_S = 0.05
FIRST_RESTART_S = 0.5
LONGEST_RESTART_S = 8.0
HEALTHY_AFTER_S = 10.0
MAX_FAILED_STARTS = 5
"""A process that exits by itself this often in a row, soon after starting, will never run."""
STOP_TIMEOUT_S = 15.0
WRITE_TIMEOUT_S = 120.0
SWITCH_OFF_S = 5.0
"""Even after a second Ctrl-C, a controller has this long from the first to switch off."""
SAME_PRESS_S = 1.0
"""One Ctrl-C may come twice: from the terminal, and passed on by `ros2 launch`."""
DIE_WITH_PARENT = ("setpriv", "--pdeathsig", "TERM") if shutil.which("setpriv") else ()
"""A command prefix: a launcher that is killed outright still leaves nothing behind."""
PINGS_PER_LIMIT = 4


def run_lineup(lineup: Lineup) -> int:
    """Returns the exit status."""
    status = Supervisor(lineup).run()
    show_results(lineup)
    return status


def show_results(lineup: Lineup) -> None:
    path = lineup.folder / "summary.json"
    if not (lineup.scenario and path.exists()):
        return
    from wrsn_planner.reporting.report.terminal import print_summary
    from wrsn_planner.reporting.units import calendar_start, local_date
    from wrsn_planner.runs.breaches import warn_of
    from wrsn_planner.runs.folder import read_run
    from wrsn_planner.runs.summary import Summary
    from wrsn_planner.simulation.replay import replay_run
    from wrsn_planner.store.location import read_began_s

    summary = Summary.model_validate_json(path.read_text())
    if any(process.name == "simulator" for process in lineup.processes):
        print_summary(summary, calendar_start(lineup.scenario))
        if sys.stderr.isatty():
            # On a terminal, the simulator's own warnings went to its log.
            warn_of(replay_run(read_run(lineup.folder)).breaches)
    else:
        print_summary(summary, local_date(read_began_s(lineup.folder), lineup.scenario.hours))
    print(f"The run is in {lineup.folder}", file=sys.stderr)


@dataclass
class Child:
    process: ProcessSpec
    running: subprocess.Popen[bytes] | None = None
    start_s: float = 0.0
    failed_starts: int = 0


class Supervisor:
    def __init__(self, lineup: Lineup) -> None:
        self._lineup = lineup
        self._children = [Child(process) for process in lineup.processes]
        self._asked_s, self._is_hurried = math.inf, False
        self._manager = ServiceManager()

    def run(self) -> int:
        """Returns the exit status."""
        on_stop_signals(self._request_stop)
        self._manager.tell("READY=1")
        try:
            while self._asked_s == math.inf:
                self._manager.ping()
                for child in self._children:
                    if (status := self._supervise(child)) is not None:
                        return status
                time.sleep(POLL_S)
            return 0
        finally:
            self._manager.tell("STOPPING=1")
            self._stop_all()

    def _request_stop(self, number: int, _: object) -> None:
        self._asked_s = min(self._asked_s, now_s := time.monotonic())
        self._is_hurried |= number == signal.SIGINT and now_s >= self._asked_s + SAME_PRESS_S

    def _supervise(self, child: Child) -> int | None:
        """Returns the exit status if the run is over."""
        name, now_s = child.process.name, time.monotonic()
        if child.running is None:
            if now_s >= child.start_s:
                self._start(child)
            return None
        status = child.running.poll()
        if status is None:
            return None
        child.running = None
        self._list_processes()
        if status == os.EX_TEMPFAIL:
            # It has said why it wants a fresh start, and gets one at once.
            return None
        is_failed_start = status > 0 and now_s - child.start_s < HEALTHY_AFTER_S
        child.failed_starts = child.failed_starts + 1 if is_failed_start else 0
        if status > 0 and self._is_logged(child) and self._log_path(child).exists():
            lines = self._log_path(child).read_text(errors="replace").splitlines()
            print(*lines[-1:], file=sys.stderr)
        if child.process.ends_the_run(status):
            if status in (0, BAD_INPUT):
                return status
            print(f"wrsn: {name} ended with status {status}, and the run with it", file=sys.stderr)
            return 1
        if child.failed_starts >= MAX_FAILED_STARTS:
            print(f"wrsn: {name} does not start; giving up", file=sys.stderr)
            return 1
        cause = " (it hung, or was killed)" if status == -signal.SIGKILL else ""
        print(f"wrsn: {name} ended with status {status}; starting it again{cause}", file=sys.stderr)
        child.start_s = now_s + min(FIRST_RESTART_S * 2**child.failed_starts, LONGEST_RESTART_S)
        return None

    def _is_logged(self, child: Child) -> bool:
        """On a terminal the monitor's panel needs the screen to itself."""
        has_panel = any(process.name == "monitor" for process in self._lineup.processes)
        return has_panel and sys.stderr.isatty() and child.process.name != "monitor"

    def _log_path(self, child: Child) -> Path:
        return self._lineup.folder / "logs" / f"{child.process.name}.log"

    def _start(self, child: Child) -> None:
        with ExitStack() as stack:
            output: IO[str] = sys.stderr
            if self._is_logged(child):
                # With a full disk it talks over the panel.
                with suppress(OSError):
                    self._log_path(child).parent.mkdir(exist_ok=True)
                    output = stack.enter_context(self._log_path(child).open("a"))
            # A session of its own keeps Ctrl-C from reaching it before its turn to stop.
            child.running = subprocess.Popen(
                [*DIE_WITH_PARENT, *child.process.command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=os.environ | self._lineup.environment,
                start_new_session=True,
            )
        child.start_s = time.monotonic()
        self._list_processes()

    def _list_processes(self) -> None:
        pids = {c.process.name: c.running.pid for c in self._children if c.running}
        path = self._lineup.folder / "processes.json"
        try:
            write_json(path, pids)
        except OSError as error:
            # Ids that are out of date may be other programs' by now.
            with suppress(OSError):
                path.unlink()
            print(f"wrsn: {path}: {error.strerror}", file=sys.stderr)

    def _stop_all(self) -> None:
        for child in self._children:
            if process := child.running:
                # Gazebo's window has nothing to save, and sometimes hangs on its way out.
                (process.kill if child.process.name == "window" else process.terminate)()
                # A suspended process handles SIGTERM only once it runs again.
                process.send_signal(signal.SIGCONT)
        began_s = time.monotonic()
        self._asked_s = min(self._asked_s, began_s)
        for child in self._children:
            if child.running is None:
                continue
            while child.running.poll() is None:
                if time.monotonic() >= began_s + self._patience_s(child.process):
                    print(
                        f"wrsn: {child.process.name} did not stop, and is killed", file=sys.stderr
                    )
                    child.running.kill()
                    child.running.wait()
                time.sleep(POLL_S)

    def _patience_s(self, process: ProcessSpec) -> float:
        if self._is_hurried:
            return SWITCH_OFF_S
        # A large run's results take a while to write, and must not be lost.
        return STOP_TIMEOUT_S + WRITE_TIMEOUT_S * (process.name in ("simulator", "planner"))


class ServiceManager:
    """Tells systemd that the launcher is up, and that it has not hung. See sd_notify(3).

    It does nothing outside a service, and takes its variables out of the children's environment.
    """

    def __init__(self) -> None:
        self._address = os.environ.pop("NOTIFY_SOCKET", "")
        limit_us = os.environ.pop("WATCHDOG_USEC", "")
        os.environ.pop("WATCHDOG_PID", None)
        self._period_s = int(limit_us) / 1e6 / PINGS_PER_LIMIT if limit_us.isdigit() else math.inf
        self._ping_s = -math.inf

    def tell(self, state: str) -> None:
        if not self._address:
            return
        address = "\0" + self._address[1:] if self._address[0] == "@" else self._address
        # If it does not arrive, systemd itself says so, and acts.
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.sendto(state.encode(), socket.MSG_DONTWAIT, address)

    def ping(self) -> None:
        if self._period_s < math.inf and time.monotonic() >= self._ping_s + self._period_s:
            self._ping_s = time.monotonic()
            self.tell("WATCHDOG=1")
