"""Each claim of the paper's section 6 beside what the runs gave."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from wrsn_planner.experiments.design import NETS, PAPER_POLICY, RELAY, Case, Results
from wrsn_planner.experiments.outcome import RunFigures
from wrsn_planner.experiments.tables import spread, table_rows
from wrsn_planner.scheduling.groups import fleet_range

Figure = Callable[[RunFigures], float | None]
GAINS = {
    ("net1", "tpps"): 16.6,
    ("net1", "kmeans"): 18.2,
    ("net2", "tpps"): 27.9,
    ("net2", "kmeans"): 25.3,
    (RELAY, "periodic"): 48.7,
    (RELAY, "pe-fwa"): 26.3,
}
BENEFIT_BY_FLEET = {1: 29.2, 2: 35.8, 3: 41.3, 4: 48.1, 5: 50.4}
BENEFIT_BY_POLICY = {"periodic": 20.2, "pe-fwa": 23.8, PAPER_POLICY: 30.0}


class PaperResult(NamedTuple):
    about: str
    paper: str
    ours: Sequence[float | None]
    """One figure a seed; None where a run was too short to give one."""
    holds: Callable[[float], bool]
    unit: str = " %"
    digits: int = 1

    def row(self) -> list[str]:
        held = sum(value is not None and self.holds(value) for value in self.ours)
        tally = f"{held} of {len(self.ours)}"
        verdict = tally if held == len(self.ours) else f"**{tally}**"
        return [self.about, self.paper, spread(self.ours, self.digits, self.unit), verdict]


def _benefit(outcome: RunFigures) -> float:
    return 100 * outcome.summary.charging_benefit


def _dead(outcome: RunFigures) -> float:
    return outcome.summary.dead_nodes


def _gain(figure: Figure, ours: list[RunFigures], theirs: list[RunFigures]) -> list[float | None]:
    """In per cent of theirs, seed by seed."""
    pairs = zip(map(figure, ours), map(figure, theirs), strict=True)
    return [100 * (a / b - 1) if a is not None and b else None for a, b in pairs]


def _at_least(about: str, paper: float, ours: Iterable[float | None]) -> PaperResult:
    return PaperResult(about, f"{paper} %", list(ours), lambda value: value >= paper)


def _lower(about: str, ours: list[float | None]) -> PaperResult:
    return PaperResult(about, "lower", ours, lambda value: value < 0)


def _none_die(about: str, *runs: list[RunFigures]) -> PaperResult:
    dead = [sum(map(_dead, of_seed)) for of_seed in zip(*runs, strict=True)]
    return PaperResult(about, "0", dead, lambda value: value == 0, "", 0)


def _gains(results: Results, kind: str) -> Iterator[PaperResult]:
    for (field, rival), paper in GAINS.items():
        if field == kind:
            ours = _gain(_benefit, results.of(kind), results.of(kind, rival))
            yield _at_least(f"Gain in benefit over `{rival}`, {kind}", paper, ours)


def _box_lead(ours: RunFigures, *rivals: RunFigures) -> float | None:
    boxes = [[100 * slot.benefit for slot in outcome.slots] for outcome in (ours, *rivals)]
    if not all(boxes):
        return None
    marks = np.array([(min(box), median(box), max(box)) for box in boxes])
    return float((marks[0] - marks[1:]).min())


def allocation_claims(results: Results) -> Iterator[PaperResult]:
    for kind in NETS:
        yield from _gains(results, kind)
    net2_gain = _gain(_benefit, results.of("net2"), results.of("net1"))
    yield _at_least("Benefit on net2 over net1", 6.7, net2_gain)
    for kind in NETS:
        runs = (results.of(kind, policy) for policy in (PAPER_POLICY, "tpps", "kmeans"))
        leads = list(map(_box_lead, *runs))
        about = f"Least lead over both in the best, median and worst slot, {kind}"
        yield PaperResult(about, "above 0", leads, lambda value: value > 0, " points")


def fleet_claims(results: Results) -> Iterator[PaperResult]:
    design = results.design
    if not set(product(design.sizes, design.fleets)) >= set(product((50, 100, 200), range(1, 8))):
        return

    def runs(nodes: int, vehicles: int) -> list[RunFigures]:
        return results.of("net1", PAPER_POLICY, nodes, vehicles)

    cases = (Case("net1", 100, 1, PAPER_POLICY, seed) for seed in range(design.seeds))
    ranges = [fleet_range(design.trial(case).scenario) for case in cases]
    for end, (name, paper) in enumerate((("Least", 3), ("Most", 4))):
        about = f"{name} vehicles by Eq. 12, 100 nodes"
        yield PaperResult(about, str(paper), [pair[end] for pair in ranges], paper.__eq__, "", 0)
    for vehicles, share in BENEFIT_BY_FLEET.items():
        about = f"Benefit, 100 nodes, fleet of {vehicles}"
        yield _at_least(about, share, map(_benefit, runs(100, vehicles)))
    rise = _gain(_benefit, runs(100, 5), runs(100, 1))
    paper_rise = round(100 * (BENEFIT_BY_FLEET[5] / BENEFIT_BY_FLEET[1] - 1), 1)
    yield _at_least("Benefit with 5 vehicles over 1", paper_rise, rise)
    for nodes, least in ((100, 55), (200, 180)):
        about, dead = f"Deaths, {nodes} nodes, 1 vehicle", list(map(_dead, runs(nodes, 1)))
        yield PaperResult(about, f"{least} or more", dead, float(least).__le__, "", 0)
    yield _none_die("Deaths, 100 nodes, 2 to 5 vehicles", *(runs(100, m) for m in range(2, 6)))
    yield _none_die("Deaths, 200 nodes, 7 vehicles", runs(200, 7))

    def per_node(outcome: RunFigures) -> float | None:
        return outcome.metres_per_charge

    yield _lower(
        "Distance per node charged, 3 vehicles against 2",
        _gain(per_node, runs(100, 3), runs(100, 2)),
    )
    ours = _gain(per_node, runs(200, 4), runs(50, 4))
    yield PaperResult(
        "Distance per node charged, 200 nodes against 50", "higher", ours, lambda v: v > 0
    )


def strategy_claims(results: Results) -> Iterator[PaperResult]:
    runs = results.by_policy(RELAY)
    ours = runs[PAPER_POLICY]
    for policy, paper in BENEFIT_BY_POLICY.items():
        yield _at_least(f"Benefit of `{policy}`", paper, map(_benefit, runs[policy]))
    yield from _gains(results, RELAY)
    yield _none_die(f"Deaths under `{PAPER_POLICY}` and `periodic`", ours, runs["periodic"])
    dead = list(map(_dead, runs["pe-fwa"]))
    yield PaperResult("Deaths under `pe-fwa`", "some", dead, lambda value: value > 0, "", 0)
    before = [None if o.before_share is None else 100 * o.before_share for o in ours]
    yield PaperResult("Energy left before a charge", "under 16 %", before, lambda value: value < 16)
    figures: dict[str, Figure] = {
        "Charges": lambda o: o.summary.charges,
        "Energy after a charge": lambda o: o.after_share,
        "Vehicles' energy": lambda o: o.summary.travel_j + o.summary.useful_j + o.summary.wasted_j,
        "Charging delay": lambda o: o.delay_s,
    }
    for (name, figure), rival in product(figures.items(), ("periodic", "pe-fwa")):
        # Rounded as printed, so that a last bit of two full batteries is not a difference.
        gains = [gain and round(gain, 1) for gain in _gain(figure, ours, runs[rival])]
        yield _lower(f"{name} against `{rival}`", gains)


def _table(rows: Iterable[Sequence[str]]) -> str:
    head, *body = rows
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *body))


def _grid_rows(results: Results, kind: str) -> Iterator[list[str]]:
    design = results.design
    yield ["Nodes / vehicles", *map(str, design.fleets)]
    for nodes in design.sizes:
        cells = (results.of(kind, PAPER_POLICY, nodes, vehicles) for vehicles in design.fleets)
        yield [
            str(nodes),
            *(f"{fmean(map(_benefit, c)):.1f} % ({sum(map(_dead, c))})" for c in cells),
        ]


def as_markdown(results: Results) -> str:
    design = results.design
    parts = [
        "# The paper's section 6\n",
        f"Seeds: {design.seeds}. Each run: {design.duration_s:,.0f} s, no node reserve,"
        f" {design.iterations} search iteration(s).\nFigures are the mean over seeds, with the"
        " least and the most in brackets.\n",
    ]
    sections = {
        "6.1 Allocating nodes to vehicles": allocation_claims,
        "6.2 Fleet and field size, on net1": fleet_claims,
        "6.3 Charging strategies, on relay fields": strategy_claims,
    }
    for title, claims in sections.items():
        if rows := [claim.row() for claim in claims(results)]:
            parts += [
                f"## {title}\n",
                _table([["Claim", "Paper", "Ours", "Holds in"], *rows]),
            ]
    for kind in (*NETS, RELAY):
        title = f"## Policies on {kind}, {design.nodes} nodes, {design.vehicles} vehicles\n"
        parts += [title, _table(table_rows(results.by_policy(kind)))]
    for kind in NETS:
        title = f"## Benefit of {PAPER_POLICY} on {kind} (deaths in all seeds)\n"
        parts += [title, _table(_grid_rows(results, kind))]
    return "\n".join(parts)
