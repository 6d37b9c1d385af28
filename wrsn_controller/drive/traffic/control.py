"""Go to a point among other vehicles.

A vehicle drives only where it has a claim. It asks for ground that no claim comes near, and has
it once every other vehicle has answered and still claims nothing near it. Of two that ask at
once, each learns of the other from the answer, however late or out of order messages come.
"""

import math
from collections.abc import Callable, Collection
from itertools import count

from wrsn_common.messages import Claim, Rank
from wrsn_common.paths import path_length_m
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.closures import ClosedArea
from wrsn_controller.drive.geometry import ROUNDING_M, clear_length_m, segments_of, split
from wrsn_controller.drive.goals import STOP, Goal, Velocity
from wrsn_controller.drive.motion.pilot import Pilot
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.drive.traffic.detours import Passage
from wrsn_controller.drive.traffic.ground import Ground
from wrsn_controller.drive.traffic.overrun import OverrunGuard
from wrsn_controller.drive.traffic.peers import Peers
from wrsn_controller.drive.traffic.right_of_way import WAITING_M, Course, RightOfWay

CLAIM_PERIOD_S = 0.5
REPLAN_S = 1.0
WORTH_ASKING_M = 1.0
"""Less ground than this is not asked for, unless it ends the course."""
BLOCKED_S = 60.0
"""For so long, neither this vehicle nor any that it waits for has moved."""


class TrafficControl:
    """Lets a motion drive only on claimed ground. Without rules it passes each goal straight on."""

    def __init__(
        self, name: str, vehicle: VehicleFigures, settings: DriveSettings, motion: Pilot
    ) -> None:
        self._name = name
        self._tolerance_m = settings.tolerance_m
        self._motion = motion
        self.peers = Peers(name)
        self._overrun = OverrunGuard(vehicle, settings, self.peers)
        self._rules: RightOfWay | None = None
        self._is_on_tracks = False
        self._is_changed: Callable[[Point, Point], bool] = lambda *_: False
        self._target_m: Point | None = None
        self._rank: Rank | None = None
        self._course: Course | None = None
        self._ahead_m: list[Point] = []
        # How much of the course is not yet held, and not yet asked for. Both are measured back
        # from its end, so that driving does not change them.
        self._unheld_m = math.inf
        self._unasked_m = math.inf
        self._is_as_ordered = False
        self._is_steered = False
        self._chosen_s = self._tried_s = self._sent_s = -math.inf
        self._moved_s = math.inf
        self._sent: Claim | None = None
        self._sent_content: tuple[object, ...] = ()
        self._sequence = count()

    def follow(self, ground: Ground, closed: Collection[ClosedArea]) -> None:
        """Detours and swerves keep out of `closed` as they do of the zones."""
        traffic = ground.order.traffic
        self._rules = RightOfWay(self._name, traffic, ground, closed) if traffic else None
        self._is_on_tracks = ground.order.tracks is not None
        self._is_changed = ground.is_changed_by_docks
        self._overrun.follow(ground, closed)
        course_m = [*(self._sent.way_m[:1] if self._sent else ()), *self._ahead_m]
        if any(area.clear_after_m(course_m) is not None for area in closed):
            # As for a new goal: it stops, and then chooses its course again.
            self._target_m, self._is_as_ordered = None, False

    @property
    def has_rules(self) -> bool:
        return self._rules is not None

    def is_blocked(self, now_s: float) -> bool:
        return now_s - self._moved_s > BLOCKED_S

    def cancel(self) -> None:
        """The goal is given up. Its ground stays claimed until the vehicle is seen to stand."""
        self._is_steered, self._moved_s = False, math.inf

    def steer(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """None once the vehicle stands at the target, or beside a corner that is taken."""
        target_m, is_corner = goal.at_m, goal.kind == "corner"
        self.peers.note_time(now_s)
        if self._rules is None:
            return self._drive(goal, odometry, now_s)
        if target_m != self._target_m:
            if not odometry.is_standing:
                return self._wait()
            self._drop_course()
            self._target_m, self._chosen_s = target_m, -math.inf
        if odometry.is_standing and math.dist(odometry.at_m, target_m) <= self._tolerance_m:
            return self._arrive(is_corner, is_exact=True)
        self._is_steered = True
        self._rank = self._rank or (now_s, (self._name,))
        self._moved_s = min(self._moved_s, now_s)
        is_idle = self._held_m(odometry) <= self._tolerance_m and self._unasked_m == self._unheld_m
        if is_idle and odometry.is_standing and now_s >= self._chosen_s + REPLAN_S:
            is_clear = self._is_as_ordered and not self._is_changed(odometry.at_m, target_m)
            is_clear |= goal.yaw_rad is not None
            self._choose(Passage(odometry.at_m, target_m, is_corner, is_clear), now_s)
        if self._course is None or self._course.points_m is None:
            return self._wait()
        self._reserve(odometry, now_s)
        while self._ahead_m:
            path_m = self._claimed(odometry, self._unheld_m)
            if len(path_m) == 1:
                return self._wait()
            if velocity := self._drive(
                _first_goal(path_m[1:], goal, self._ahead_m), odometry, now_s
            ):
                self._moved_s = now_s
                self._is_as_ordered &= self._ahead_m[0] == target_m
                return velocity
            if path_m[1] != self._ahead_m[0]:
                return self._wait()
            del self._ahead_m[0]
        if self._course.arrives:
            return self._arrive(is_corner, is_exact=False)
        self._drop_course()
        return STOP

    def announce(self, odometry: Odometry | None, now_s: float) -> Claim | None:
        """Call after every step, with fresh odometry or None. Returns a claim if one is due."""
        self.peers.note_time(now_s)
        is_steered, self._is_steered = self._is_steered, False
        if not is_steered:
            # Whatever stopped it, it needs its ground until it is seen to stand.
            self._target_m, self._moved_s = None, math.inf
            if odometry and odometry.is_standing:
                self._drop_course()
                self._rank = None
        if self._rules is None and not self.peers.owes_answer:
            return None
        if odometry and (odometry.is_standing or self._sent):
            path_m = self._claimed(odometry, self._unasked_m)
        elif self._sent:
            path_m = list(self._sent.way_m)
        else:
            # Restarted while rolling: the others keep to its claim from before the restart.
            return None
        rank = (self._course.rank if self._course else self._rank) if is_steered else None
        content = (self.peers.request, self._course, len(self._ahead_m), self._unasked_m, rank)
        is_due = self.peers.owes_answer or now_s >= self._sent_s + CLAIM_PERIOD_S - 1e-3
        if content == self._sent_content and not is_due:
            return None
        next_m = self._split(odometry, self._unasked_m)[1] if odometry and rank else []
        self._sent = Claim(
            vehicle=self._name,
            stamp_s=now_s,
            sequence=next(self._sequence),
            way_m=tuple(path_m),
            next_m=tuple(next_m) if len(next_m) > 1 else (),
            overrun_m=self._overrun.end_m(path_m),
            rank=rank,
            request=self.peers.request,
            asks=tuple(sorted(self.peers.unanswered)),
            heard={name: claim.request for name, claim in self.peers.claims.items()},
        )
        self._sent_content, self._sent_s, self.peers.owes_answer = content, now_s, False
        return self._sent

    @property
    def holds_ground(self) -> bool:
        return bool(self._ahead_m)

    def _drive(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        motion = self._motion
        pursue = motion.follow_track if self._is_on_tracks else motion.go_to
        if is_in_lane := goal.yaw_rad is not None:
            pursue = motion.follow_lane
        velocity = pursue(goal, odometry, now_s)
        return velocity and self._overrun.limited(
            velocity, odometry, motion.leaves_line, is_in_lane
        )

    def _choose(self, leg: Passage, now_s: float) -> None:
        assert self._rules is not None and self._rank is not None
        self._drop_course()
        peers = self.peers
        course = self._rules.choose(leg, self._rank, peers.under_way(now_s), peers.staying(now_s))
        if course.rank[1] == (self._name,):
            self._rank = course.rank
        self._course, self._ahead_m = course, list(course.points_m or ())
        self._chosen_s, self._tried_s = now_s, -math.inf
        # A slow vehicle may take minutes to pass, and that is no reason to give a stop up.
        path_m, movers = [leg.start_m, *self._ahead_m], peers.take_movers(now_s)
        if self._ahead_m and any(self._rules.holds_up(path_m, claim) for claim in movers):
            self._moved_s = now_s

    def _reserve(self, odometry: Odometry, now_s: float) -> None:
        assert self._rules is not None and self._course is not None
        rules, peers, rank = self._rules, self.peers, self._course.rank
        is_asking = self._unasked_m != self._unheld_m
        is_time = (
            peers.have_answered(now_s) if is_asking else now_s >= self._tried_s + CLAIM_PERIOD_S
        )
        if not is_time or not self._unheld_m or not self._ahead_m:
            return
        self._tried_s = now_s
        rest_m = self._split(odometry, self._unheld_m)[1]
        length_m = path_length_m(rest_m)

        def free_m(claims: list[Claim]) -> float:
            return clear_length_m(rest_m, segments_of(c.way_m for c in claims), rules.gap_m)

        claims = peers.under_way(now_s) + peers.staying(now_s)
        clear_m = free_m(claims)
        if is_asking:
            if clear_m < length_m - self._unasked_m - WORTH_ASKING_M:
                juniors = [c for c in peers.under_way(now_s) if c.rank and c.rank > rank]
                others = [claim for claim in claims if claim not in juniors]
                # Two have asked at once. The one with the right of way waits for the other
                # to withdraw.
                if peers.is_overdue(now_s) or free_m(others) <= clear_m + WORTH_ASKING_M:
                    self._unasked_m = self._unheld_m
                return
            self._unheld_m = self._unasked_m = max(self._unasked_m, length_m - clear_m)
            return
        seniors = rules.seniors(rank, peers.under_way(now_s))
        wanted = [c.next_m for c in seniors if not rules.is_in_the_way(rest_m[0], c)]
        clear_m = min(clear_m, clear_length_m(rest_m, segments_of(wanted), rules.gap_m + WAITING_M))
        if clear_m >= min(WORTH_ASKING_M, length_m):
            self._unasked_m = length_m - clear_m
            peers.ask(rules.traffic.berths_m, now_s)

    def _split(self, odometry: Odometry, short_m: float) -> tuple[list[Point], list[Point]]:
        path_m = [odometry.at_m, *self._ahead_m]
        if short_m <= ROUNDING_M:
            return path_m, path_m[-1:]
        return split(path_m, path_length_m(path_m) - short_m)

    def _claimed(self, odometry: Odometry, short_m: float) -> list[Point]:
        return self._split(odometry, short_m)[0]

    def _held_m(self, odometry: Odometry) -> float:
        return path_length_m(self._claimed(odometry, self._unheld_m))

    def _wait(self) -> Velocity:
        self._motion.rest()
        return STOP

    def _arrive(self, is_corner: bool, is_exact: bool) -> Velocity | None:
        course_m = self._course.points_m if self._course else None
        self._is_as_ordered = is_exact or bool(course_m and course_m[-1] == self._target_m)
        self._drop_course()
        self._motion.rest()
        self._moved_s, self._chosen_s = math.inf, -math.inf
        if not is_corner:
            self._rank, self._is_steered = None, False
        return None

    def _drop_course(self) -> None:
        self._course, self._ahead_m = None, []
        self._unheld_m = self._unasked_m = math.inf
        self.peers.unanswered.clear()


def _first_goal(path_m: list[Point], goal: Goal, course_m: list[Point]) -> Goal:
    """What a motion is to head for, on a claimed path towards the goal."""
    kind = goal.kind if path_m[0] == goal.at_m or goal.kind == "dock" else "via"
    # A detour, or making way for another, leads out of the lane.
    yaw_rad = goal.yaw_rad if course_m[0] == goal.at_m else None
    return Goal(path_m[0], kind, tuple(path_m[1:]), yaw_rad)
