import pytest

from support import campaign
from support.campaign import run_sequence
from wrsn_controller.drive.drive import Drive
from wrsn_controller.energy.budget import Budget
from wrsn_controller.energy.gauge import Count
from wrsn_controller.mission.command_gate import CommandGate
from wrsn_controller.mission.coupling.coil_search import CoilSearch
from wrsn_controller.mission.memory.logbook import Logbook
from wrsn_controller.mission.mission import Mission
from wrsn_controller.mission.way_home import WayHome
from wrsn_planner.dispatch.ledger import Ledger

count_once, answer = Ledger._count, CommandGate._answer


@pytest.mark.parametrize("seed", range(40))
def test_random_faults_break_no_safety_rule(seed):
    assert run_sequence(seed).total() > 0


@pytest.mark.parametrize(
    ("owner", "name", "flaw", "finding", "first_seed"),
    [
        (Mission, "may_move", lambda _: True, "moves with its charger on", 2),
        (Budget, "covers", lambda *_: True, "is stranded", 1),
        (Budget, "trip_j", lambda *_: 1e6, "was ordered to spend", 0),
        (Count, "content", property(lambda count: count.start), "overrated", 3),
        (CoilSearch, "next_spot_m", lambda *_: None, "died", 2),
        (Ledger, "_count", lambda *news: [count_once(*news) for _ in "12"], "counted twice", 0),
        (Logbook, "limit_w", None, "more than its limit", 0),
        (WayHome, "check", lambda *_: "drive", "is on closed ground", 0),
        (Drive, "_leave_dock", lambda *_: "arrived", "touches a dock", 0),
    ],
)
def test_the_campaign_finds_a_guard_that_was_taken_out(
    monkeypatch, owner, name, flaw, finding, first_seed
):
    """`first_seed` only saves time: it is one that found the flaw before."""
    monkeypatch.setattr(owner, name, flaw)
    # Troubles that send vehicles home early would only delay the finding.
    monkeypatch.setattr(campaign, "ROVER_TROUBLE_CHANCE", 0)
    monkeypatch.setattr(campaign, "ROS_SHARE", 0)
    monkeypatch.setattr(campaign, "DOCK_SHARE", int(owner is Drive))
    with pytest.raises(AssertionError, match=finding):
        for seed in range(first_seed, first_seed + 200):
            run_sequence(seed, broker_share=0)


@pytest.mark.parametrize(
    ("name", "flaw", "finding"),
    [
        ("_has_expired", lambda *_: False, "obeyed late"),
        ("_answer", lambda gate, *given: gate._answers.clear() or answer(gate, *given), "twice"),
    ],
)
def test_the_campaign_finds_a_command_that_is_obeyed_wrongly(monkeypatch, name, flaw, finding):
    monkeypatch.setattr(CommandGate, name, flaw)
    with pytest.raises(AssertionError, match=f"{finding}|misreported"):
        for seed in range(200):
            run_sequence(seed, broker_share=1)
