"""The experiments' folder. Each run is stored as it ends, so an interruption loses only that."""

from contextlib import suppress
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.files import write_json, writing_to
from wrsn_planner.experiments.design import Case, Design, Results
from wrsn_planner.experiments.outcome import RunFigures
from wrsn_planner.experiments.workers import run_trials
from wrsn_planner.runs.folder import read_record

DESIGN, RUNS = "design.json", "runs"


def claim_empty(folder: Path) -> None:
    with writing_to(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"--out: {folder} is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        if any(not path.name.startswith(".") for path in folder.iterdir()):
            raise InputError(f"--out: {folder} is not empty, and its files are never overwritten")


def complete(folder: Path, design: Design, workers: int | None) -> Results:
    """Run whatever the folder lacks. Of a stored design, only the number of seeds may change."""
    with writing_to(folder):
        if (folder / DESIGN).exists():
            _check_same(folder / DESIGN, design)
        else:
            claim_empty(folder)
        write_json(folder / DESIGN, design.model_dump(mode="json"))
        (folder / RUNS).mkdir(exist_ok=True)
    outcomes = {}
    for case in design.cases():
        # A file that a power cut left damaged counts as missing.
        with suppress(InputError):
            outcomes[case] = read_record(_path(folder, case), RunFigures)
    missing = [case for case in design.cases() if case not in outcomes]

    def store(at: int, outcome: RunFigures) -> None:
        outcomes[missing[at]] = outcome
        with writing_to(folder):
            write_json(_path(folder, missing[at]), outcome.model_dump(mode="json"))

    run_trials([design.trial(case) for case in missing], workers, store, len(outcomes))
    return Results(design, outcomes)


def _path(folder: Path, case: Case) -> Path:
    return folder / RUNS / f"{case.name}.json"


def _check_same(path: Path, design: Design) -> None:
    try:
        stored = read_record(path, Design)
    except InputError as error:
        raise InputError(f"{error}; give another --out") from None
    if not stored.model_fields_set >= Design.model_fields.keys():
        raise InputError(f"{path}: was not written by this command; give another --out")
    for key, value in stored.model_dump(exclude={"seeds"}).items():
        if value != getattr(design, key):
            raise InputError(
                f"{path}: {key}: these runs used {value}, not {getattr(design, key)};"
                " resume with the same options, or give another --out"
            )
