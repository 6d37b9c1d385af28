"""Running a policy beside the planner's main thread, which must keep answering."""

import threading
from collections.abc import Callable
from concurrent.futures import Future

from wrsn_planner.model.plan import Plan, Policy, Situation


class Solver:
    """The search releases the interpreter's lock, so a thread is enough."""

    def __init__(self, make_policy: Callable[[], Policy], on_done: Callable[[], None]) -> None:
        self._make_policy = make_policy
        self._on_done = on_done
        self._policy: Policy | None = None
        self._job: Future[Plan | None] | None = None

    @property
    def is_warm(self) -> bool:
        return self._policy is not None

    def is_running(self) -> bool:
        return self._job is not None and not self._job.done()

    def is_pending(self) -> bool:
        return self._job is not None

    def warm_up(self) -> None:
        self._start(lambda: setattr(self, "_policy", self._make_policy()))

    def solve(self, situation: Situation) -> None:
        policy = self._policy
        assert policy is not None, "warm_up comes first"
        self._start(lambda: policy.plan(situation))

    def take(self) -> Future[Plan | None] | None:
        """The job, once it is done."""
        if self.is_running():
            return None
        job, self._job = self._job, None
        return job

    def _start(self, work: Callable[[], Plan | None]) -> None:
        job = self._job = Future()

        def run() -> None:
            try:
                job.set_result(work())
            except Exception as error:
                job.set_exception(error)
            self._on_done()

        # A daemon, unlike a pool's thread, does not hold up the exit in mid-search.
        threading.Thread(target=run, daemon=True).start()
