"""One controller for each journal and device."""

import fcntl
import hashlib
import socket
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from wrsn_common.files import writing_error
from wrsn_common.locks import take_lock
from wrsn_controller.hardware import Hardware


def take_ownership(journal: Path | None, hardware: Hardware | None) -> ExitStack:
    """Until the result is closed. Raises InputError, having touched neither journal nor device."""
    with ExitStack() as locks:
        if journal:
            try:
                file = locks.enter_context(journal.with_suffix(".lock").open("a"))
            except OSError as error:
                raise writing_error(f"{journal}: cannot lock it", error) from None
            lock_file = partial(fcntl.flock, file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            take_lock(lock_file, str(journal), "controller")
        devices = {"charger": hardware.charger, "battery": hardware.battery} if hardware else {}
        roles = {name: role for role, device in devices.items() for name in device.resources}
        for name, role in roles.items():
            # An abstract socket needs no folder that all users may write to.
            address = f"\0wrsn-device-{hashlib.sha256(name.encode()).hexdigest()}"
            lock = locks.enter_context(socket.socket(socket.AF_UNIX))
            take_lock(partial(lock.bind, address), f"{role}: {name}", "controller")
        return locks.pop_all()
