import json
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from support import WRSN, wait_until, wrsn
from wrsn_common.errors import InputError
from wrsn_planner.experiments.claims import as_markdown
from wrsn_planner.experiments.design import QUICK, Design, Results, complete


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "runs").glob("[!.]*.json")}


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture(scope="module")
def resumed(tmp_path_factory):
    """A quick run that was killed, and then started again."""
    folder = tmp_path_factory.mktemp("experiments")
    words = ["experiments", "--quick", "--out", str(folder), "--workers"]
    with subprocess.Popen([*WRSN, *words, "2"], stderr=subprocess.DEVNULL) as first:
        try:
            wait_until(lambda: stamps(folder), "a first run")
            children = Path(f"/proc/{first.pid}/task/{first.pid}/children").read_text().split()
        finally:
            first.send_signal(signal.SIGKILL)
    assert len(children) >= 2
    wait_until(lambda: not any(map(is_running, children)), "the workers to end")
    before = stamps(folder)
    return folder, before, wrsn(*words, 1)


def test_a_killed_run_resumes_and_writes_claims_and_figures(resumed):
    folder, before, result = resumed
    assert result.returncode == 0, result.stderr
    assert 0 < len(before) < len(stamps(folder)) == len(QUICK.cases())
    assert before.items() <= stamps(folder).items()
    assert result.stdout == (folder / "claims.md").read_text()
    assert "| Gain in benefit over `periodic`, relay | 48.7 % |" in result.stdout
    figures = [path.read_bytes() for path in (folder / "figures").iterdir()]
    assert len(set(figures)) == 15
    assert all(figure.startswith(b"\x89PNG") for figure in figures)
    assert {json.loads(path.read_text())["version"] for path in folder.rglob("*.json")} == {1}


def test_a_damaged_run_is_repeated_with_the_same_result(resumed, tmp_path):
    shutil.copytree(resumed[0], tmp_path, dirs_exist_ok=True)
    path = tmp_path / "runs" / "relay-n12-m2-tpps-seed0.json"
    whole = path.read_text()
    path.write_text(whole[:100])
    complete(tmp_path, QUICK, 1)
    assert path.read_text() == whole


def test_runs_of_other_options_are_never_mixed_in(resumed):
    with pytest.raises(InputError, match="iterations: these runs used 1, not 2"):
        complete(resumed[0], QUICK.model_copy(update={"iterations": 2}), 1)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("claims.md", "mine", "not empty"),
        ("design.json", "{}", "not written by this command"),
        ("design.json", '{"version": 2}', "version"),
        ("design.json", "{", "JSON"),
    ],
)
def test_someone_elses_folder_is_left_alone(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        complete(tmp_path, Design(), 1)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_a_claim_holds_only_in_the_seeds_that_reach_it(resumed):
    model = complete(resumed[0], QUICK, 1).of("relay")[0]

    def outcome(case):
        benefit = (0.45, 0.55)[case.seed] if case.policy == "mts-haco" else 0.4
        dead = 60 if (case.vehicles, case.seed) == (1, 0) else 0
        update = {"charging_benefit": benefit, "dead_nodes": dead}
        return model.model_copy(update={"summary": model.summary.model_copy(update=update)})

    design = Design(seeds=2)
    lines = as_markdown(Results(design, {c: outcome(c) for c in design.cases()})).splitlines()
    for row in (
        "| Gain in benefit over `tpps`, net1 | 16.6 % | 25.0 % (12.5 to 37.5) | **1 of 2** |",
        "| Gain in benefit over `periodic`, relay | 48.7 % | 25.0 % (12.5 to 37.5) | **0 of 2** |",
        "| Benefit, 100 nodes, fleet of 3 | 41.3 % | 50.0 % (45.0 to 55.0) | 2 of 2 |",
        "| Deaths, 100 nodes, 1 vehicle | 55 or more | 30 (0 to 60) | **1 of 2** |",
        "| Deaths, 200 nodes, 7 vehicles | 0 | 0 | 2 of 2 |",
    ):
        assert row in lines
