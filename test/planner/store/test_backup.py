"""A planner's database that a disk has damaged."""

import shutil
from contextlib import closing

import pytest

from support import scenario_of, wait_until, wrsn
from wrsn_planner import InputError, Planner

SCENARIO = scenario_of([(10, 0), (20, 0)], 100, 1e-6)
PAGE = 4096
DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "bad JSON": lambda content: content.replace(b'{"charges"', b'["charges"'),
} | {
    f"page {n}": lambda content, n=n: content[: n * PAGE] + bytes(PAGE) + content[(n + 1) * PAGE :]
    for n in range(10)
}


def start(folder, now_s):
    alerts = []
    planner = Planner(SCENARIO, "njnp", database=folder / "planner.sqlite", on_alert=alerts.append)
    planner.step(now_s)
    return planner, alerts


def losses(alerts):
    return [alert.text for alert in alerts if alert.kind == "database_lost"]


@pytest.fixture
def folder(tmp_path):
    """Its backup knows that s1 holds 40 %, and of a closure."""
    with closing(start(tmp_path, 0)[0]) as planner:
        planner.report("s1", 10, soc=0.4)
        planner.step(10)
        planner.step(100)
        planner.close_area(None, 50_000, 60_000, 100)
    return tmp_path


def spoil(path, how):
    path.write_bytes(DAMAGE[how](path.read_bytes()))
    return path.read_bytes()


def assert_it_knows_all(planner):
    assert planner.status(7300)["node_energy_j"][0] == pytest.approx(40, abs=2)
    planner.lift_closure(1, 7300)


@pytest.mark.parametrize("how", DAMAGE)
def test_it_falls_back_on_its_backup_and_says_so_once(folder, how):
    damaged = spoil(folder / "planner.sqlite", how)
    planner, alerts = start(folder, 7300)
    assert_it_knows_all(planner)
    [text] = losses(alerts)
    assert "backup that is 2.0 h old" in text
    assert (folder / "planner.sqlite.damaged").read_bytes() == damaged
    planner.close()
    assert not losses(start(folder, 7400)[1])


@pytest.mark.parametrize("how", ["page 0", "page 3", "emptied"])
def test_without_a_sound_backup_it_gives_one_line_and_touches_nothing(folder, how):
    damaged = [spoil(folder / name, how) for name in ("planner.sqlite", "planner.sqlite.backup")]
    with pytest.raises(InputError, match=r"^[^\n]*planner\.sqlite: [^\n]*start in a new folder"):
        start(folder, 7300)
    assert [path.read_bytes() for path in sorted(folder.iterdir())] == damaged


def test_an_empty_file_without_a_backup_starts_from_the_table_aloud(tmp_path):
    (tmp_path / "planner.sqlite").touch()
    assert "starts again from the node table" in losses(start(tmp_path, 0)[1])[0]


def test_deleting_the_database_starts_afresh(folder):
    (folder / "planner.sqlite").unlink()
    planner, alerts = start(folder, 7300)
    assert not losses(alerts)
    assert planner.status(7300)["node_energy_j"][0] == pytest.approx(100, abs=2)


def test_a_backup_that_cannot_be_written_is_told(tmp_path):
    (tmp_path / "planner.sqlite.backup").mkdir()
    (planner, alerts), times_s = start(tmp_path, 0), iter(range(100, 10**9, 100))
    wait_until(lambda: planner.step(next(times_s)) or "backup_failing" in str(alerts))


def test_the_command_copies_what_a_running_planner_has_only_in_its_log(tmp_path):
    (run := tmp_path / "run").mkdir()
    (new := tmp_path / "new").mkdir()
    planner, _ = start(run, 0)
    planner.report("s1", 10, soc=0.4)
    planner.step(100)
    planner.close_area(None, 50_000, 60_000, 100)
    assert wrsn("backup", run, tmp_path / "copy").returncode == 0
    again = wrsn("backup", run, tmp_path / "copy")
    assert again.returncode == 2 and "exists" in again.stderr
    shutil.copy(tmp_path / "copy", new / "planner.sqlite")
    planner, alerts = start(new, 7300)
    assert_it_knows_all(planner)
    assert losses(alerts)
