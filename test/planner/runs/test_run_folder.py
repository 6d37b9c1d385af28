import json

import pytest

from support import scenario_of
from wrsn_common.errors import InputError
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.folder import prepare_run_folder, read_run
from wrsn_planner.simulation.run_folder import write_results

FIELD = scenario_of([(80, 0)], 50)
LOG = TripLog(duration_s=100, trips=(Trip("mv1", 0, 25, (Stop("s1", 10, 5),)),))


@pytest.fixture
def folder(tmp_path):
    write_results(prepare_run_folder(tmp_path, FIELD), FIELD, LOG, "mts-haco")
    return tmp_path


def test_a_run_reads_back_with_or_without_its_summary(folder):
    run = read_run(folder)
    assert (run.trip_log, run.summary.travel_m, run.scenario.field.ids) == (LOG, 160, ("s1",))
    (folder / "summary.json").unlink()
    assert read_run(folder).summary is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_that_an_editor_saved_again_still_reads(folder, encoding):
    path = folder / "trips.json"
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert read_run(folder).trip_log == LOG


@pytest.mark.parametrize("name", ["trips.json", "summary.json"])
def test_a_later_version_is_refused_as_such(folder, name):
    (folder / name).write_text(json.dumps({"legs": [], "version": 2}))
    with pytest.raises(InputError, match=rf"{name}: version: .*newer release"):
        read_run(folder)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"s1"', '"s2"', r"trips\.0: scenario\.yaml has no 's2'"),
        ('"mv1"', '"mv9"', "has no 'mv9'"),
        ('"charge_s": 5.0', '"charge_s": "long"', r"trips\.0\.stops\.0\.charge_s"),
        ('"charge_s": 5.0', '"charge_s": NaN', r"trips\.0\.stops\.0\.charge_s"),
        ('"charge_s": 5.0', '"charge_s": -5', r"trips\.0: .*run backwards"),
        ('"return_s": 25.0', '"return_s": 12', r"trips\.0: .*run backwards"),
        ("}", "", "JSON"),
    ],
)
def test_a_damaged_log_is_named(folder, old, new, message):
    path = folder / "trips.json"
    text = json.dumps(json.loads(path.read_text(), parse_int=float) | {"version": 1})
    path.write_text(text.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_run(folder)


def test_a_run_never_overwrites_another(folder, monkeypatch):
    with pytest.raises(InputError, match="would overwrite"):
        prepare_run_folder(folder, FIELD)
    monkeypatch.chdir(folder)
    assert prepare_run_folder(None, FIELD) != prepare_run_folder(None, FIELD)


def test_a_folder_that_cannot_be_made_or_holds_no_run_is_bad_input(folder):
    with pytest.raises(InputError, match="cannot write"):
        prepare_run_folder(folder / "trips.json" / "inside", FIELD)
    with pytest.raises(InputError, match="not a run's folder"):
        read_run(folder / "absent")
