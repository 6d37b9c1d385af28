"""Worker processes that never outlive the work."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from wrsn_common.errors import InputError


class WorkerLost(InputError):
    exit_status = 1


@contextmanager
def worker_pool(workers: int) -> Iterator[Executor]:
    """Leaving it ends the workers at once, with any work that they still have."""
    # Forking would copy a progress bar's thread in mid-stride.
    context, others = multiprocessing.get_context("spawn"), multiprocessing.active_children()
    with ProcessPoolExecutor(workers, context, _follow_parent) as pool:
        try:
            yield pool
        except BrokenProcessPool:
            raise WorkerLost(
                "a worker process ended in mid-run: a policy may have crashed it, or memory ran out"
            ) from None
        finally:
            for worker in set(multiprocessing.active_children()).difference(others):
                worker.terminate()


def _follow_parent() -> None:
    """Ctrl-C is the parent's to handle, and a parent that is killed leaves no worker behind."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
