"""One controller for each journal and device. The kernel frees a lock however its holder ends."""

import errno
import fcntl
import hashlib
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.files import writing_error
from wrsn_controller.hardware import Hardware

HANDOVER_S = 3.0
"""A controller that has just been told to stop gets this long to let go."""
RETRY_S = 0.05


def take_ownership(journal: Path | None, hardware: Hardware | None) -> ExitStack:
    """Until the result is closed. Raises InputError, having touched neither journal nor device."""
    with ExitStack() as locks:
        if journal:
            try:
                file = locks.enter_context(journal.with_suffix(".lock").open("a"))
            except OSError as error:
                raise writing_error(f"{journal}: cannot lock it", error) from None
            _take(partial(fcntl.flock, file, fcntl.LOCK_EX | fcntl.LOCK_NB), str(journal))
        devices = {"charger": hardware.charger, "battery": hardware.battery} if hardware else {}
        roles = {name: role for role, device in devices.items() for name in device.resources}
        for name, role in roles.items():
            # An abstract socket needs no folder that all users may write to.
            address = f"\0wrsn-device-{hashlib.sha256(name.encode()).hexdigest()}"
            lock = locks.enter_context(socket.socket(socket.AF_UNIX))
            _take(partial(lock.bind, address), f"{role}: {name}")
        return locks.pop_all()


def _take(lock: Callable[[], None], what: str) -> None:
    give_up_s = time.monotonic() + HANDOVER_S
    while True:
        try:
            return lock()
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EADDRINUSE):
                raise InputError(f"{what}: cannot lock it: {error.strerror}") from None
        if time.monotonic() >= give_up_s:
            raise InputError(f"{what}: another controller is already using it; stop that one first")
        time.sleep(RETRY_S)
