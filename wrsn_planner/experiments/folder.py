"""The experiments' folder. Each run is stored as it ends, so an interruption loses only that."""

from pathlib import Path

from pydantic import ValidationError

from wrsn_common.errors import InputError
from wrsn_common.files import write_json, writing_to
from wrsn_planner.experiments.design import Case, Design, Results
from wrsn_planner.experiments.outcome import Outcome
from wrsn_planner.experiments.workers import run_trials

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
    outcomes = {case: found for case in design.cases() if (found := _stored(_path(folder, case)))}
    missing = [case for case in design.cases() if case not in outcomes]

    def store(at: int, outcome: Outcome) -> None:
        outcomes[missing[at]] = outcome
        with writing_to(folder):
            write_json(_path(folder, missing[at]), outcome.model_dump(mode="json"))

    run_trials([design.trial(case) for case in missing], workers, store, len(outcomes))
    return Results(design, outcomes)


def _path(folder: Path, case: Case) -> Path:
    return folder / RUNS / f"{case.name}.json"


def _stored(path: Path) -> Outcome | None:
    """A file that a power cut left damaged counts as missing."""
    try:
        return Outcome.model_validate_json(_read(path))
    except (OSError, ValidationError):
        return None


def _read(path: Path) -> bytes:
    return path.read_bytes().removeprefix(b"\xef\xbb\xbf")


def _check_same(path: Path, design: Design) -> None:
    try:
        stored = Design.model_validate_json(_read(path))
    except ValidationError as error:
        problem = error.errors(include_input=False)[0]
        place = ".".join(map(str, problem["loc"])) or "the file"
        raise InputError(f"{path}: {place}: {problem['msg']}; give another --out") from None
    if not stored.model_fields_set >= Design.model_fields.keys():
        raise InputError(f"{path}: was not written by this command; give another --out")
    for key, value in stored.model_dump(exclude={"seeds"}).items():
        if value != getattr(design, key):
            raise InputError(
                f"{path}: {key}: these runs used {value}, not {getattr(design, key)};"
                " resume with the same options, or give another --out"
            )
