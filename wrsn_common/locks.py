"""One process for each thing that two would spoil. The kernel frees a lock however it ends."""

import errno
import time
from collections.abc import Callable

from wrsn_common.errors import InputError

HANDOVER_S = 3.0
"""A holder that has just been told to stop gets this long to let go."""
RETRY_S = 0.05


def take_lock(lock: Callable[[], None], what: str, holder: str) -> None:
    """`lock` makes one try that does not wait. Raises InputError."""
    give_up_s = time.monotonic() + HANDOVER_S
    while True:
        try:
            return lock()
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EADDRINUSE):
                raise InputError(f"{what}: cannot lock it: {error.strerror}") from None
        if time.monotonic() >= give_up_s:
            raise InputError(f"{what}: another {holder} is already using it; stop that one first")
        time.sleep(RETRY_S)
