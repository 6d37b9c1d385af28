import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from support import scenario_of
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.markup import shortened_apart
from wrsn_planner.reporting.drawing.palette import LifeBands
from wrsn_planner.reporting.live.terminal import MAP_COLUMNS, StatusPanel, status_display
from wrsn_planner.reporting.report.terminal import print_summary
from wrsn_planner.runs.folder import read_run

HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


def drawn(scenario, status, stale=False, width=80):
    console = Console(file=io.StringIO(), width=width, color_system=None)
    console.print(StatusPanel(scenario).render(status, stale, width))
    return console.file.getvalue()


def place_on_map(text, sign):
    rows = [line[:MAP_COLUMNS] for line in text.splitlines()[1:]]
    return next((row.index(sign), number) for number, row in enumerate(rows) if sign in row)


def test_a_vehicle_moves_across_the_map_with_north_up(square, status_of):
    before = place_on_map(drawn(square, status_of({"position_m": (-50, -50)})), "1")
    after = place_on_map(drawn(square, status_of({"position_m": (50, 50)})), "1")
    assert after[0] > before[0]
    assert after[1] < before[1]


@pytest.mark.parametrize("width", [40, 80])
def test_the_panel_fits_a_small_terminal_and_obeys_no_users_text(square, status_of, width):
    events = [{"time_s": 5, "level": "error", "text": "[/red]\x1b[2J" + "long " * 99}] * 50
    text = drawn(square, status_of({"position_m": (1e9, 0)}, events=events), width=width)
    assert "[/red] [2J" in text
    assert "driving to s2" in text
    assert len(text.splitlines()) < 24


def test_a_fault_shows_however_large_the_fleet(square, status_of):
    idle = [{"name": f"mv{number}", "mode": "idle"} for number in range(1, 20)]
    stuck = {"name": "mv20", "mode": "fault", "faults": ["stuck"]}
    assert "?  stuck" in drawn(square, status_of(vehicles=[*idle, stuck]))


def test_the_panel_says_when_it_is_stale(square, status_of):
    assert "no news" in drawn(square, status_of(), stale=True)
    assert "no news" not in drawn(square, status_of())


def test_the_cursor_comes_back_however_the_display_ends(square, status_of):
    console = Console(file=io.StringIO(), force_terminal=True, _environ={"TERM": "xterm"})
    with pytest.raises(KeyboardInterrupt), status_display(square, console) as show:
        show(status_of(), False)
        raise KeyboardInterrupt
    text = console.file.getvalue()
    assert text.rindex(SHOW_CURSOR) > text.rindex(HIDE_CURSOR)


def test_a_log_gets_one_plain_line_at_a_time(square, status_of):
    console = Console(file=io.StringIO(), width=20, _environ={})
    status = status_of(briefing={"concerns": [{"level": "error", "text": "Look at mv2."}]})
    with status_display(square, console) as show:
        for _ in range(3):
            show(status, False)
    assert console.file.getvalue() == (
        "01:02:05: 1 of 2 vehicles out, 7 charges, benefit 62.5 %, "
        "1 low or at risk, 1 dead, mv2 no contact. Look at mv2.\n"
    )


@pytest.mark.parametrize(
    ("power_w", "longest"), [(0.02, "under 1 h"), (1e-4, "under 7 d"), (0.0, "under 12 h")]
)
def test_classes_of_time_left_suit_the_field(power_w, longest):
    assert LifeBands.of(scenario_of([(1, 1)], power_w=power_w).field).labels[-2] == longest


@pytest.mark.parametrize(
    ("seconds", "words"), [(59.6, "1 min"), (750, "12 min 30 s"), (7200, "2 h"), (2e5, "2 d 7 h")]
)
def test_durations_in_words(seconds, words):
    assert units.duration(seconds) == words


def test_the_summary_names_the_dead_and_obeys_no_users_text(eventful, run_folder, capsys):
    summary = read_run(run_folder(*eventful)).summary
    print_summary(summary.model_copy(update={"scenario": "[/b]\x1b[2J"}))
    assert capsys.readouterr().out == (
        "[/b] [2J: njnp, 16 min 40 s, 3 nodes\n"
        "  Dead nodes        1 (s1 at 00:08:20)\n"
        "  Lowest survivor   1.0 % of its capacity\n"
        "  Charging benefit  10.9 %\n"
        "  Driven            600 m, 4,000.0 m per kJ of charging\n"
        "  Trips             3 with 3 charges, by 2 of 3 vehicles\n"
        "  Energy spent      150.0 J charging, 1.2 kJ driving, 20.0 J wasted\n"
    )


def test_the_summary_of_a_lost_field_stays_short(run_folder, capsys):
    print_summary(read_run(run_folder(scenario_of([(1, 1)] * 50, energy_j=1), ())).summary)
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].endswith("and 45 more)")
    assert lines[2:] == ["  Trips             none"]


@given(st.sets(st.from_regex(r"[ab]?(-field){0,3}[ab]{1,2}(-probe){0,3}[ab]?", fullmatch=True)))
def test_shortened_names_stay_apart(names):
    assert len(set(shortened_apart(list(names), 12))) == len(names)
