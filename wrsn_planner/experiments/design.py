"""Which runs make up the paper's section 6, and completing them in a folder.

Each run is stored as it ends, so an interruption loses only that.
"""

from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import Field

from wrsn_common.errors import InputError
from wrsn_common.files import write_json, writing_to
from wrsn_common.records import Record
from wrsn_planner.experiments.fields import generate_field
from wrsn_planner.experiments.outcome import RunFigures, Trial
from wrsn_planner.experiments.workers import run_trials
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.runs.folder import read_record
from wrsn_planner.scheduling.policies import POLICY_NAMES

PAPER_POLICY = "mts-haco"
NETS = ("net1", "net2")
RELAY = "relay"
DESIGN, RUNS = "design.json", "runs"


class Case(NamedTuple):
    kind: str
    nodes: int
    vehicles: int
    policy: str
    seed: int
    """Of both the field and the search."""

    @property
    def name(self) -> str:
        return f"{self.kind}-n{self.nodes}-m{self.vehicles}-{self.policy}-seed{self.seed}"


class Design(Record):
    version: Literal[1] = 1
    seeds: int = Field(default=4, ge=1)
    duration_s: float = Field(default=43_200.0, gt=0)
    iterations: int = Field(default=5, ge=1)
    nodes: int = 100
    vehicles: int = 4
    """With `nodes`, the field on which the policies are compared (sections 6.1 and 6.3)."""
    sizes: tuple[int, ...] = (50, 100, 150, 200)
    fleets: tuple[int, ...] = (1, 2, 3, 4, 5, 6, 7)
    """With `sizes`, the grid of section 6.2."""

    def cases(self) -> list[Case]:
        compared = list(product((*NETS, RELAY), [self.nodes], [self.vehicles], POLICY_NAMES))
        grid = list(product(NETS, self.sizes, self.fleets, [PAPER_POLICY]))
        settings = dict.fromkeys(compared + grid)
        return [Case(*setting, seed) for seed in range(self.seeds) for setting in settings]

    def trial(self, case: Case) -> Trial:
        scenario = Scenario(
            generate_field(case.kind, case.nodes, case.seed),
            fleet=Fleet.model_validate({"vehicles": case.vehicles}),
            node_reserve=0.0,
            search=SearchSettings(iterations=self.iterations),
            name=f"{case.kind}-{case.nodes}",
        )
        return Trial(scenario, case.policy, case.seed, self.duration_s)


QUICK = Design(
    seeds=1, duration_s=8000.0, iterations=1, nodes=12, vehicles=2, sizes=(6, 12), fleets=(1, 2)
)


class Results(NamedTuple):
    design: Design
    outcomes: dict[Case, RunFigures]

    def of(
        self, kind: str, policy: str = PAPER_POLICY, nodes: int = 0, vehicles: int = 0
    ) -> list[RunFigures]:
        """One for each seed; by default on the field where the policies are compared."""
        design = self.design
        setting = kind, nodes or design.nodes, vehicles or design.vehicles, policy
        return [self.outcomes[Case(*setting, seed)] for seed in range(design.seeds)]

    def by_policy(self, kind: str) -> dict[str, list[RunFigures]]:
        return {policy: self.of(kind, policy) for policy in POLICY_NAMES}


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
