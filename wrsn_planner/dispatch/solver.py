"""Where a plan is worked out: in the caller's step, or beside a caller that must keep answering."""

import threading
from collections.abc import Callable
from concurrent.futures import Future

from wrsn_planner.scheduling.guarded import Answer


class Solver:
    """With `on_done`, jobs run on a thread: the search releases the interpreter's lock."""

    def __init__(self, on_done: Callable[[], None] | None) -> None:
        self._on_done = on_done
        self._job: Future[Answer | None] | None = None

    def is_running(self) -> bool:
        return self._job is not None and not self._job.done()

    def is_pending(self) -> bool:
        """Running, or done with a result that has not been taken."""
        return self._job is not None

    def start(self, work: Callable[[], Answer | None]) -> None:
        job, on_done = Future[Answer | None](), self._on_done
        self._job = job
        if on_done is None:
            job.set_result(work())
            return

        def run() -> None:
            try:
                job.set_result(work())
            except Exception as error:
                job.set_exception(error)
            on_done()

        threading.Thread(target=run, name="solver", daemon=True).start()

    def take(self) -> Answer | None:
        """The result of a job that is done, once."""
        if self._job is None or not self._job.done():
            return None
        job, self._job = self._job, None
        return job.result()
