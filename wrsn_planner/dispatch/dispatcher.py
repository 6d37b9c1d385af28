"""The parts of dispatch, put together. Each keeps one kind of state, which only it writes.

ledger      the orders, and through `nodes`, `events` and `troubles` all else that is stored
roster      what each vehicle last said, and what it was last sent
agenda      the plan, and when to make the next
departures  when to try again for an operator's wishes
watch       when to look for trouble again
"""

import math

from wrsn_planner.dispatch.agenda import Agenda
from wrsn_planner.dispatch.departures import Departures
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.roster import Roster
from wrsn_planner.dispatch.situations import Situations
from wrsn_planner.dispatch.watch import Watch
from wrsn_planner.estimation.recorder import EstimateRecorder


class Dispatcher:
    """`policy_follows` says whether the policy can be asked about a fleet of other figures."""

    def __init__(
        self,
        ledger: Ledger,
        now_s: float = 0.0,
        duration_s: float = math.inf,
        policy_follows: bool = True,
    ) -> None:
        self.ledger, self.roster = ledger, Roster(ledger, now_s)
        self.duration_s, self._policy_follows = duration_s, policy_follows
        self.begin_again(now_s)

    def begin_again(self, now_s: float) -> None:
        """Forget the plan and its time-outs, which an edit or a change of the clock has spoilt."""
        ledger, roster = self.ledger, self.roster
        self.situations = Situations(ledger, roster, self._policy_follows)
        self.agenda = Agenda(ledger, roster, self.situations, now_s)
        self.departures = Departures(ledger, roster, self.agenda, self.situations)
        self.watch = Watch(ledger, roster, now_s)
        self.recorder = EstimateRecorder(ledger.scenario.field)
        self.end_s = ledger.began_s + self.duration_s

    def keep_time(self, now_s: float) -> None:
        """A clock that was set back leaves every time-out far ahead, so all of them begin again."""
        if self.ledger.keep_time(now_s):
            self.roster.set_back(now_s)
            self.begin_again(now_s)

    def next_wake_s(self, now_s: float) -> float:
        """When there is next something to do, if no news comes first."""
        times_s = [
            self.end_s,
            self.departures.retry_s,
            *self.ledger.nodes.visits.retry_s.values(),
            *self.agenda.wake_times_s(),
            *self.roster.wake_times_s(now_s),
        ]
        return min((time_s for time_s in times_s if time_s > now_s), default=math.inf)

    def is_finished(self, now_s: float) -> bool:
        """The run is over, and every vehicle that can come home has."""
        return now_s >= self.end_s and all(
            self.roster.contacts[name].is_held_up for name in self.ledger.assignments
        )
