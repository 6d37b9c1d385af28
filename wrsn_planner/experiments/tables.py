"""Comparisons of policies, as text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean

from rich.console import Console
from rich.text import Text

from wrsn_planner.experiments.comparison import ByPolicy, Comparison, Study, has_failed
from wrsn_planner.experiments.differences import CONFIDENCE, Difference, Interval
from wrsn_planner.experiments.outcome import mean
from wrsn_planner.reporting import units


def spread(values: Iterable[float | None], digits: int = 0, unit: str = "") -> str:
    """The mean, and the range where that shows."""
    known = [value for value in values if value is not None]
    if not known:
        return "-"
    least, most = _text(min(known), digits), _text(max(known), digits)
    if least == most:
        return least + unit
    # One death in five seeds must not read as none.
    usual = _text(fmean(known), digits if digits or abs(fmean(known)) >= 10 else 1)
    return f"{usual}{unit} ({least} to {most})"


def _text(value: float, digits: int) -> str:
    return f"{round(value, digits) + 0.0:,.{digits}f}"


def table_rows(by_policy: ByPolicy) -> list[list[str]]:
    """The first row is the heading."""
    rows = [["Policy", "Dead", "Benefit", "m per kJ", "Lowest node", "Charges", "Delay"]]
    for policy, runs in by_policy.items():
        if has_failed(runs):
            rows.append([policy, "failed", *"-" * (len(rows[0]) - 2)])
            continue
        summaries = [run.summary for run in runs]
        lowest = (0.0 if s.dead_nodes else s.lowest_energy_share or 0.0 for s in summaries)
        metres = [s.metres_per_kj for s in summaries]
        rows.append(
            [
                policy,
                spread(s.dead_nodes for s in summaries),
                spread((100 * s.charging_benefit for s in summaries), 1, " %"),
                spread(metres, 2 if (mean(metres) or 0) < 100 else 0),
                spread([100 * min(lowest)], 1, " %"),
                spread([mean(s.charges for s in summaries)]),
                spread([mean(run.delay_s for run in runs)], 0, " s"),
            ]
        )
    return rows


def print_comparison(comparison: Comparison) -> None:
    seeds, figures = len(comparison.least_travel_m), comparison.policies
    facts = [
        units.count(comparison.nodes, "node"),
        units.count(comparison.vehicles, "vehicle"),
        units.duration(comparison.duration_s),
        units.count(seeds, "seed"),
    ]
    if comparison.iterations:
        facts.append(units.count(comparison.iterations, "search iteration"))
    if None not in comparison.least_travel_m:
        facts.append(f"at least {units.distance(mean(comparison.least_travel_m) or 0)} to drive")
    rows = table_rows(comparison.by_policy())
    rows[0] += ["Driven", "Most to win"]
    for row, each in zip(rows[1:], figures, strict=True):
        row.append("-" if each.failed else units.distance(each.travel_m))
        row.append("-" if each.to_win_share is None else units.percent(each.to_win_share))
    red = [each.policy for each in figures if each.dead_nodes or each.failed]
    _print_table(comparison.scenario, ", ".join(facts), rows, red)
    if not any(each.travel_m for each in figures):
        print("No vehicle left the base; try a longer --duration.")
    if seeds > 1:
        failed = [each.policy for each in figures if each.failed]
        _print_differences(comparison.reference, comparison.differences, failed, "seed")


def print_study(study: Study) -> None:
    for field in study.fields:
        print_comparison(field)
        print()
    print("All fields")
    _print_differences(study.reference, study.differences, study.failed, "field")


def missing_bounds(comparison: Comparison) -> Iterator[str]:
    """Why a policy that did not fail has nothing under "Most to win"."""
    if None in comparison.least_travel_m:
        yield "there is no bound on driving, since a node runs out that no vehicle can charge"
        return
    for each in comparison.policies:
        if each.to_win_share is None and (each.travel_m or each.dead_nodes) and not each.failed:
            cause = "a node died" if each.dead_nodes else "a trip broke a limit or never ended"
            yield f"the bound on driving does not apply to '{each.policy}', since {cause}"


def _print_differences(
    reference: str, differences: Mapping[str, Difference], failed: Sequence[str], sample: str
) -> None:
    if reference in failed:
        print(f"No differences are given, since '{reference}' failed.")
    elif differences or failed:
        rows = [["Policy", "Driving (%)", "Benefit (points)", "Dead (% of nodes)", "Verdict"]]
        for name, each in differences.items():
            cells = map(_percent, (each.travel_share, each.charging_benefit, each.dead_share))
            rows.append([name, *cells, _verdict(each, sample)])
        rows += [[name, "-", "-", "-", "failed"] for name in failed]
        about = f"mean differences, with {100 * CONFIDENCE:g} % intervals over the {sample}s"
        _print_table(f"Against {reference}", about, rows, failed)


def _percent(interval: Interval | None) -> str:
    if interval is None:
        return "-"
    # One death among thousands of nodes must not read as none.
    digits = 3 if 0 < abs(interval.mean) < 0.0005 else 1
    usual = f"{100 * interval.mean:+.{digits}f}" if interval.mean else "0"
    if interval.low is None or interval.high is None:
        return usual
    return f"{usual} ({100 * interval.low:+.{digits}f} to {100 * interval.high:+.{digits}f})"


def _verdict(difference: Difference, sample: str) -> str:
    """Driving that is saved by letting nodes die is no gain."""
    dead, travel = difference.dead_share.mean, difference.travel_share
    if dead:
        return "lost more nodes" if dead > 0 else "lost fewer nodes"
    if travel is None:
        return "a run had no trip"
    if travel.low is None or travel.high is None:
        return f"no interval: the {sample}s gave equal differences"
    if travel.low <= 0 <= travel.high:
        return "no clear difference"
    return "drives less" if travel.mean < 0 else "drives more"


def _print_table(title: str, about: str, rows: list[list[str]], red: Sequence[str]) -> None:
    """Rows are never folded or cut, so that no figure is lost in a narrow terminal or a pipe."""
    console = Console(soft_wrap=True)
    console.print(Text.assemble((units.printable(title), "bold"), ": ", about))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for at, (policy, *cells) in enumerate(rows):
        line = "  ".join(["", policy.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        console.print(Text(line, "dim" if at == 0 else "red" if policy in red else ""))
