"""The buyer's report: one HTML page that needs no other file, and runs no script."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.markup import tag
from wrsn_planner.reporting.report.charts import legend, section, swatch, table
from wrsn_planner.reporting.report.page import standalone_page
from wrsn_planner.sizing import wording
from wrsn_planner.sizing.results import SizingResults, TriedFleet
from wrsn_planner.sizing.wording import amount

STYLES = ("theme.css", "report.css", "sizing.css")
PRICE_TICKS = 4


def sizing_html(results: SizingResults) -> str:
    tone = "good" if results.fleets else "error"
    verdict = tag("p", wording.headline(results), id="verdict", class_=tone)
    main = tag("main", tag("header", tag("h1", results.site), verdict), *_sections(results))
    return standalone_page(f"{results.site} · which fleet to buy", main, STYLES)


def _sections(results: SizingResults) -> Iterator[Element]:
    shown = results.fleets or ((results.closest,) if results.closest else ())
    yield section(
        "Safe fleets" if results.fleets else "The closest fleet",
        f"{wording.method(results)} A fleet with a spare stays safe without any one of its"
        f" vehicles. A year's cost is the price spread over {results.years:g} years, and energy.",
        table(wording.FLEET_HEADS, map(wording.fleet_row, shown)),
        *(tag("p", text) for text in wording.remarks(results)),
        *(tag("p", f"Note: {text}.", class_="warning") for text in results.notes),
        name="fleets",
    )
    if results.tried:
        rows = (
            (f.fleet, amount(f.price), str(f.seeds_survived), wording.outcome(f))
            for f in results.tried
        )
        heads = ("Fleet", "Price", "Seeds survived", "Lowest node")
        yield section(
            "Cost against risk",
            "Each dot is a fleet that was simulated: dearer to the right, and riskier higher up."
            " Above the line a node died, and the dot shows how soon. Below it, the dot shows the"
            " least that any node held.",
            *_risk_plot(results),
            tag("details", tag("summary", "The same as a table"), table(heads, rows)),
            name="risk",
        )
    yield section("Beside swapping by hand", wording.by_hand(results), _costs(results), name="hand")
    if shown and (year := shown[0].running):
        nodes = (
            (
                n.id,
                amount(n.visits_per_year),
                amount(n.kwh_per_year),
                units.percent(n.driving_share),
            )
            for n in year.costliest_nodes
        )
        yield section(
            "The nodes that cost most to serve",
            f"With {shown[0].fleet}. A panel saves most at these nodes. A"
            " trip's driving is shared among its stops by their distance from the berth.",
            table(("Node", "Visits a year", "kWh a year", "Of that, driving"), nodes),
            name="nodes",
        )


def _risk_plot(results: SizingResults) -> tuple[Element, Element]:
    most_price = 1.05 * max(fleet.price for fleet in results.tried) or 1.0
    step = float(f"{most_price / PRICE_TICKS:.1g}")
    most_share = max(0.1, *(round((f.lowest_share or 0.0) + 0.05, 1) for f in results.tried))
    numbers = {fleet.fleet: number for number, fleet in enumerate(results.fleets, 1)}
    spared = {fleet.fleet for fleet in results.fleets if fleet.survives_loss}

    def dot(fleet: TriedFleet) -> Element:
        if fleet.dead_by_s is None:
            colour, depth = "good", 1 + (fleet.lowest_share or 0.0) / most_share
        else:
            colour, depth = "bad", fleet.dead_by_s / results.duration_s
        place = f"left:{fleet.price / most_price:.2%};top:{depth / 2:.2%}"
        number = numbers.get(fleet.fleet, 0)
        return tag(
            "span",
            # Neighbours in price are labelled on opposite sides.
            tag("b", str(number or ""), class_="below" if number % 2 else None),
            class_="dot outlined" if fleet.fleet in spared else "dot",
            style=f"--colour:var(--{colour});{place}",
            title=f"{fleet.fleet}: {amount(fleet.price)}; {wording.outcome(fleet)}",
        )

    risks = (
        "died at once",
        f"died after {units.duration(results.duration_s / 2)}",
        "just survived",
        *(f"{100 * most_share * part:g} % left" for part in (0.5, 1)),
    )
    prices = (step * tick for tick in range(int(most_price / step) + 1))
    plot = tag(
        "div",
        tag("div", *(tag("span", text) for text in risks), class_="shares"),
        tag(
            "div",
            *map(dot, results.tried),
            class_="scatter",
            role="img",
            aria_label="Risk by price",
        ),
        tag(
            "div",
            *(
                tag("span", amount(price), style=f"left:{price / most_price:.2%}")
                for price in prices
            ),
            class_="times",
        ),
        class_="chart",
    )
    return plot, legend(
        [
            (swatch("var(--bad)"), "a node died"),
            (swatch("var(--good)"), "safe; a number is its row above"),
            (swatch("var(--good)", "dot outlined"), "safe, with a spare"),
        ]
    )


def _costs(results: SizingResults) -> Element:
    costs = [(f.fleet, f.running.cost_per_year, "good") for f in results.fleets if f.running]
    if results.swap_cost_per_year is not None:
        costs.append(("By hand", results.swap_cost_per_year, "muted"))
    most = max((cost for _, cost, _ in costs), default=0.0) or 1.0
    lanes = (
        tag(
            "div",
            tag("p", tag("b", f"{amount(cost)} a year"), name),
            tag("div", class_="bar", style=f"width:{cost / most:.1%};background:var(--{colour})"),
            class_="lane",
        )
        for name, cost, colour in costs
    )
    return tag("div", *lanes)
