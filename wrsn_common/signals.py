"""The signals that end a process in good order."""

import ctypes
import signal
from collections.abc import Callable

USUAL = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
SUSPENDING = (signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU)
UNCATCHABLE = (signal.SIGKILL, signal.SIGSTOP)
HARMLESS = (signal.SIGCHLD, signal.SIGCONT, signal.SIGURG, signal.SIGWINCH)
FAULTS = (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL)
"""After a real one, the instruction that failed runs again as soon as the handler returns."""


def on_stop_signals(handler: Callable[..., None], may_suspend: bool = True) -> None:
    """Every signal that would end the process, and without `may_suspend` those like Ctrl-Z.

    One that is ignored stays ignored, as `nohup` expects. But a shell ignores SIGINT and SIGQUIT
    together, unasked, for a script's background jobs. Such a script ends a ROS process with
    `kill -INT`, which must not leave a vehicle driving.
    """
    is_background_job = signal.getsignal(signal.SIGQUIT) is signal.SIG_IGN
    left_alone = {*UNCATCHABLE, *HARMLESS, *(SUSPENDING if may_suspend else ())}
    for number in signal.valid_signals() - left_alone:
        before = signal.getsignal(number)
        # An unusual one that has a handler belongs to someone else, such as a profiler.
        is_free = before is not signal.SIG_IGN if number in USUAL else before is signal.SIG_DFL
        if is_free or (number == signal.SIGINT and is_background_job):
            signal.signal(number, handler)
            if number in FAULTS:
                _handle_once(number)


def _handle_once(number: int) -> None:
    """So a real fault still ends the process at once, and its launcher starts another."""
    python_handler = ctypes.pythonapi.PyOS_getsig
    python_handler.restype = ctypes.c_void_p
    ctypes.CDLL(None).sysv_signal(int(number), ctypes.c_void_p(python_handler(int(number))))
