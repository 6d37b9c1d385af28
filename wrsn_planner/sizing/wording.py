"""The buyer's answer in words, as the terminal and the report both give it."""

import math
from collections.abc import Iterator

from wrsn_planner.reporting import units
from wrsn_planner.sizing.results import ChosenFleet, SizingResults, TriedFleet

FLEET_HEADS = ("Fleet", "Price", "Spare", "Lowest node", "km a year", "kWh a year", "Cost a year")


def amount(number: float) -> str:
    """Of money, in whatever currency the offers use, or of a year's work."""
    return f"{number:,.0f}" if number >= 100 or number == round(number) else f"{number:.3g}"


def outcome(fleet: TriedFleet) -> str:
    if fleet.dead_by_s is not None:
        return f"{fleet.dead_node} died within {units.duration(fleet.dead_by_s)}"
    return "not simulated" if fleet.lowest_share is None else units.percent(fleet.lowest_share)


def fleet_row(fleet: ChosenFleet) -> tuple[str, ...]:
    year = fleet.running
    running = map(amount, (year.km_per_year, year.kwh_per_year, year.cost_per_year)) if year else ""
    spare = "yes" if fleet.survives_loss else "no"
    return fleet.fleet, amount(fleet.price), spare, outcome(fleet), *(running or "---")


def headline(results: SizingResults) -> str:
    if not results.fleets:
        return "No fleet on offer was found to keep every node alive."
    first = results.fleets[0]
    return f"The cheapest safe fleet is {first.fleet}, for {amount(first.price)}."


def method(results: SizingResults) -> str:
    most_chance = math.ceil(100 * (1 - 0.05 ** (1 / len(results.seeds))))
    return (
        f"Safe means that no node died in {units.duration(results.duration_s)} under"
        f" {results.policy}, on {units.count(len(results.seeds), 'seed')}."
        f" That puts the chance of a death in such a run under {most_chance} %, with 95 %"
        f" confidence. Fleets simulated: {len(results.tried):,}."
        f" Ruled out beforehand: {results.ruled_out:,}."
    )


def by_hand(results: SizingResults) -> str:
    text = f"By hand, the site takes {amount(results.swaps_per_year)} battery swaps a year"
    if results.swap_cost_per_year is not None:
        text += f", which cost {amount(results.swap_cost_per_year)}"
    year = results.fleets[0].running if results.fleets else None
    if not year or year.break_even_swap_price is None:
        return f"{text}."
    return (
        f"{text}. Over {results.years:g} years, the cheapest fleet pays if a swap costs more than"
        f" {amount(year.break_even_swap_price)}."
    )


def remarks(results: SizingResults) -> Iterator[str]:
    for reason in results.reasons:
        yield f"{reason[0].upper()}{reason[1:]}."
    for shed in results.sheds:
        if shed.is_proposed:
            place = ", ".join(f"{key}: {value:.10g}" for key, value in shed.place.items())
            yield f"The shed {shed.name} is proposed at {{{place}}}."


def terminal_lines(results: SizingResults) -> Iterator[str]:
    yield headline(results)
    if shown := results.fleets or ((results.closest,) if results.closest else ()):
        heads = FLEET_HEADS if results.fleets else ("Closest", *FLEET_HEADS[1:])
        rows = [heads, *map(fleet_row, shown)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for name, *cells in rows:
            yield "  ".join(["", name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
    yield from remarks(results)
    yield by_hand(results)
    yield method(results)
