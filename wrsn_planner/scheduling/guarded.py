"""Running a policy that may raise, hang or answer nonsense, with a safe one to take its place."""

import copy
import ctypes
import dataclasses
import logging
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError

from wrsn_planner.model.plan import Plan, Policy, Situation
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import in_joules
from wrsn_planner.scheduling.policies import (
    DEFAULT_POLICY,
    POLICY_NAMES,
    check_policy_name,
    make_policy,
)

SEARCHLESS_POLICY = "njnp"
"""Stands in for the default, since it shares none of the compiled search."""
BASE_LIMIT_S, LIMIT_S_PER_NODE, USUAL_ITERATIONS, SEARCHES_PER_PLAN = 30.0, 0.02, 40, 50
BUILT_IN_PATIENCE = 20
"""Built-in policies get this many times as long: they may be compiling, on a loaded computer."""
FIRST_REST_S = 86_400.0
"""A policy that hung is not asked again for this long, and twice as long each further time."""

_PLAN = TypeAdapter(Plan)
_log = logging.getLogger(__name__)
Result = TypeVar("Result")


class Answer(NamedTuple):
    plan: Plan | None
    """None if even the safe policy failed."""
    failures: tuple[str, ...] = ()
    """In words, each policy that is being stood in for."""


class PolicyHung(Exception):
    pass


def usual_limit_s(scenario: Scenario) -> float:
    """Wall time for one plan: several times what the built-in policies take on this scenario."""
    search = scenario.search
    effort = max((search.iterations or USUAL_ITERATIONS) / USUAL_ITERATIONS, 1.0)
    size_s = BASE_LIMIT_S + LIMIT_S_PER_NODE * len(scenario.field)
    return size_s * effort + SEARCHES_PER_PLAN * (search.time_limit_s or 0.0)


class GuardedPolicy:
    """A policy given by name is made afresh for each scenario that it is asked about."""

    def __init__(self, policy: str | Policy, seed: int, limit_s: float | None = None) -> None:
        if isinstance(policy, str):
            check_policy_name(policy)
            self.name, is_built_in = policy, policy in POLICY_NAMES
        else:
            self.name = type(policy).__name__
            is_built_in = type(policy).__module__.startswith(__package__)
        self._given, self._seed, self._limit_s = policy, seed, limit_s
        self._patience = BUILT_IN_PATIENCE if is_built_in else 1
        self._made: tuple[Scenario, Policy] | None = None
        self._substitute: GuardedPolicy | None = None
        self._thread: threading.Thread | None = None
        self._failure: BaseException | None = None
        """Of making the policy; the next plan tells of it."""
        self._failure_text = ""
        """Of the first of its present run of failures."""
        self._rest_s, self._rests_until_s = FIRST_REST_S, -math.inf

    @property
    def follows_scenario(self) -> bool:
        """False for a ready-made object, which knows only the scenario that it was made for."""
        return isinstance(self._given, str)

    def warm_up(self, scenario: Scenario) -> None:
        """Make the policy, which may compile its search."""
        try:
            self._within_limit(scenario, lambda: self._policy(scenario))
        except Exception as error:
            self._failure = error

    def answer(self, scenario: Scenario, situation: Situation) -> Answer:
        if situation.now_s < self._rests_until_s or self._is_still_busy():
            return self._substitute_answer(scenario, situation)
        failure, self._failure = self._failure, None
        try:
            if failure:
                raise failure
            # A copy, so that a policy cannot change what its plan is vetted against.
            asked = copy.deepcopy(situation)
            plan = self._within_limit(scenario, lambda: self._policy(scenario).plan(asked))
            plan = _checked(plan, scenario)
        except Exception as error:
            self._note_failure(error, situation.now_s)
            return self._substitute_answer(scenario, situation)
        self._failure_text = ""
        return Answer(plan)

    @property
    def _substitute_name(self) -> str | None:
        if self.name == SEARCHLESS_POLICY:
            return None
        return SEARCHLESS_POLICY if self.name == DEFAULT_POLICY else DEFAULT_POLICY

    def _substitute_answer(self, scenario: Scenario, situation: Situation) -> Answer:
        if self._substitute is None and self._substitute_name:
            self._substitute = GuardedPolicy(self._substitute_name, self._seed)
        safe = self._substitute.answer(scenario, situation) if self._substitute else Answer(None)
        return Answer(safe.plan, (self._failure_text, *safe.failures))

    def _note_failure(self, error: Exception, now_s: float) -> None:
        has_hung = isinstance(error, PolicyHung)
        if has_hung:
            self._made = None
            self._rests_until_s, self._rest_s = now_s + self._rest_s, 2 * self._rest_s
        if self._failure_text:
            return
        cause = str(error) if has_hung else f"failed with {type(error).__name__}: {error!s:.300}"
        instead = f"'{self._substitute_name}'" if self._substitute_name else "nothing"
        self._failure_text = f"policy '{self.name}' {cause}; {instead} plans in its place"
        _log.warning("%s", self._failure_text, exc_info=None if has_hung else error)

    def _is_still_busy(self) -> bool:
        """A ready-made object that hung cannot be replaced, and must not run twice at once."""
        return not self.follows_scenario and self._thread is not None and self._thread.is_alive()

    def _policy(self, scenario: Scenario) -> Policy:
        if not isinstance(self._given, str):
            return self._given
        made = self._made
        if made is None or made[0] is not scenario:
            made = self._made = scenario, make_policy(self._given, scenario, self._seed)
        return made[1]

    def _within_limit(self, scenario: Scenario, work: Callable[[], Result]) -> Result:
        limit_s = self._limit_s or usual_limit_s(scenario) * self._patience
        job = Future[Result]()

        def run() -> None:
            try:
                job.set_result(work())
            except BaseException as error:
                is_usual = isinstance(error, Exception)
                job.set_exception(error if is_usual else RuntimeError(f"it raised {error!r}"))

        # A daemon, unlike a pool's thread, does not hold up the exit in mid-search.
        thread = threading.Thread(target=run, name=f"policy {self.name}", daemon=True)
        thread.start()
        if not wait([job], min(limit_s, threading.TIMEOUT_MAX)).done:
            self._thread = thread
            _interrupt(thread)
            raise PolicyHung(f"gave no plan in {limit_s:g} s")
        return job.result()


def _interrupt(thread: threading.Thread) -> None:
    """Ends a loop of Python code, which would else take half of the interpreter for good."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
    )


def _checked(plan: object, scenario: Scenario) -> Plan:
    """The plan in plain types. Whether its trips are sound is for the Petri net to say."""
    if not isinstance(plan, Plan):
        raise TypeError(f"it returned {type(plan).__name__}, not a Plan")
    try:
        checked = _PLAN.validate_python(dataclasses.asdict(plan))
    except ValidationError as error:
        problem = error.errors()[0]
        raise TypeError(f"plan.{'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None
    if math.isnan(checked.replan_s):
        raise ValueError("plan.replan_s is not a number")
    if unknown := [node for node in checked.unsaved if node not in scenario.field.index]:
        raise ValueError(f"plan.unsaved: {unknown[0]!r} is not a node")
    trips = tuple(in_joules(scenario, trip) for trip in checked.trips)
    return dataclasses.replace(checked, trips=trips)
