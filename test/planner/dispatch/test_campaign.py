import pytest

from support.campaign import run_sequence
from wrsn_controller.mission.coil_search import CoilSearch
from wrsn_controller.mission.gauge import Gauge
from wrsn_controller.mission.mission import Mission
from wrsn_planner.dispatch.ledger import Ledger

SEEDS = range(40)
count_once = Ledger._count


RARE = {
    202287: "a frozen charger that is on, with a monitor that shows nothing",
    208212: "a frozen charger that is on, with a monitor set for a larger battery",
    204816: "a monitor that is silent on the way home, and reset at a dead berth",
    208993: "a weak battery whose monitor shows nothing and has frozen",
    208490: "a crash and then a breakdown while docking again",
    300083: "crashes with a full disk, a dead berth and a monitor that shows nothing",
    312203: "the same, with a journal from the trip's first moment",
    313927: "a monitor that shows nothing and is frozen for a whole trip, and a dead berth",
    312202: "a weak battery with a lying monitor that reaches its floor near the furthest node",
    313748: "a frozen charger that thaws at the next node, whose survey is wrong",
    404725: "a charger without a counter that freezes, and then trips",
    408165: "a floor that cuts the budget below the trip to the furthest node",
    201364: "more orders than are kept whole",
}


@pytest.mark.parametrize("seed", [*SEEDS, *RARE])
def test_random_faults_break_no_safety_rule(seed):
    assert run_sequence(seed).total() > 0


@pytest.mark.parametrize(
    ("owner", "name", "flaw", "finding", "first_seed"),
    [
        (Mission, "may_move", lambda _: True, "moves with its charger on", 0),
        (Gauge, "can_afford", lambda *_: True, "is stranded", 38),
        (CoilSearch, "next_spot_m", lambda *_: None, "died", 1),
        (Ledger, "_count", lambda *news: [count_once(*news) for _ in "12"], "counted twice", 0),
    ],
)
def test_the_campaign_finds_a_guard_that_was_taken_out(
    monkeypatch, owner, name, flaw, finding, first_seed
):
    """`first_seed` only saves time: it is one that found the flaw before."""
    monkeypatch.setattr(owner, name, flaw)
    with pytest.raises(AssertionError, match=finding):
        for seed in range(first_seed, first_seed + 200):
            run_sequence(seed)
