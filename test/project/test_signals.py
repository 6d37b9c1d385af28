"""Which signals stop a process that a real shell has started."""

import signal
import subprocess
import sys

import pytest

PROGRAM = """
import signal
from wrsn_common.signals import on_stop_signals
on_stop_signals(lambda number, _: print(signal.Signals(number).name[3:]))
for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
    signal.raise_signal(number)
"""


@pytest.mark.parametrize(
    ("script", "heard"),
    [
        ('"$@"', "INT TERM HUP"),
        ('"$@" & wait', "INT TERM HUP"),
        ('nohup "$@" & wait', "INT TERM"),
        ('trap "" INT; "$@"', "TERM HUP"),
    ],
)
def test_only_a_signal_that_the_user_ignores_stays_ignored(script, heard):
    shell = ["env", "--default-signal=INT,QUIT,HUP", "sh", "-c", script, "sh"]
    output = subprocess.check_output([*shell, sys.executable, "-c", PROGRAM], text=True)
    assert output.split() == heard.split()


def run(program):
    start = "import ctypes, os, resource, signal\nfrom wrsn_common.signals import on_stop_signals\n"
    start += "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
    command = ["env", "--default-signal", sys.executable, "-c", start + program]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_every_signal_that_would_end_or_suspend_a_controller_is_caught():
    names = "KILL STOP CHLD CONT URG WINCH PIPE XFSZ"
    wanted = sorted(signal.valid_signals() - {signal.Signals[f"SIG{n}"] for n in names.split()})
    done = run(
        "on_stop_signals(lambda number, _: print(number), may_suspend=False)\n"
        f"for number in {[*map(int, wanted)]}: signal.raise_signal(number)"
    )
    assert [*map(int, done.stdout.split())] == wanted and signal.SIGSEGV in wanted


@pytest.mark.parametrize(
    ("crash", "name"), [("ctypes.string_at(8)", "SEGV"), ("os.abort()", "ABRT")]
)
def test_a_real_crash_still_ends_the_process(crash, name):
    assert run(f"on_stop_signals(print); {crash}").returncode == -signal.Signals[f"SIG{name}"]
