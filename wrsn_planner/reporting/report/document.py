"""The report's page: verdict, figures and sections, with its style and script inside it."""

from collections.abc import Sequence
from datetime import datetime
from xml.etree.ElementTree import Element

from wrsn_planner.inputs.remarks import listed
from wrsn_planner.model.estimate_log import EstimateLog
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.markup import tag
from wrsn_planner.reporting.report.charts import TimeAxis, section, table
from wrsn_planner.reporting.report.energy import (
    TONES,
    curves_section,
    estimates_sections,
    split_section,
)
from wrsn_planner.reporting.report.kinds import kinds_sections
from wrsn_planner.reporting.report.page import standalone_page
from wrsn_planner.reporting.report.route_map import routes_section
from wrsn_planner.reporting.report.spells import Shading
from wrsn_planner.reporting.report.vehicles import timeline_section, vehicles_sections
from wrsn_planner.runs.breaches import Breach
from wrsn_planner.runs.history import History, NodeOutcome, near_miss_share
from wrsn_planner.runs.summary import Summary, summarise

OPEN_ROWS, MOST_ROWS = 10, 1000
LAST_VERDICTS = {
    "empty": "Empty at the end",
    "at_risk": "At risk at the end",
    "not_charging": "Taking no charge at the end",
    "silent": "Silent at the end",
    "out_of_service": "Shown only until taken out of service",
}


def report_html(history: History, policy: str, estimates: EstimateLog | None = None) -> str:
    scenario, summary = history.scenario, summarise(history, policy)
    worst_first = sorted(history.nodes, key=lambda node: (node.lowest_share, node.lowest_s))
    axis = TimeAxis(max([summary.duration_s, *(trip.return_s for trip in history.trip_log.trips)]))
    main = tag(
        "main",
        _header(history, summary),
        *_source_note(history),
        _figures(history, summary),
        routes_section(history, axis),
        split_section(history, summary),
        _closest_section(scenario, worst_first, _began_at(history)),
        *_breaches_sections(history.breaches),
        *kinds_sections(history),
        *vehicles_sections(list(scenario.vehicles.values())),
        timeline_section(history, axis, Shading(history.spells, axis, _began_at(history))),
        curves_section(worst_first, scenario.node_reserve, summary.duration_s),
        *estimates_sections(worst_first, estimates, summary.duration_s),
    )
    return standalone_page(
        f"{scenario.name} · run report", main, ("theme.css", "report.css"), "report.js"
    )


def _header(history: History, summary: Summary) -> Element:
    near_misses = sum(node.fate == "near miss" for node in history.nodes)
    unfinished = [name for name in history.trip_log.unfinished if name not in history.under_way]
    facts = (
        summary.policy,
        units.duration(summary.duration_s),
        units.count(summary.nodes, "node"),
        units.count(summary.vehicles, "vehicle"),
    )
    verdict = [f"{units.count(summary.dead_nodes, 'node')} died."]
    if not summary.dead_nodes:
        verdict = [f"Every node{' in service' * bool(_out_of_service(history))} stayed alive."]
    if at_risk := history.observed.nodes_that_are("at_risk") if history.observed else ():
        verdict.append(f"{units.count(len(at_risk), 'node')} at risk at the end.")
    if near_misses:
        verdict.append(f"{units.count(near_misses, 'node')} came close to dying.")
    if unfinished:
        verdict.append(f"{', '.join(unfinished)} did not come back.")
    if out := history.under_way:
        verdict.append(f"{', '.join(out)} {'are' if out[1:] else 'is'} under way.")
    if offenders := list(dict.fromkeys(breach.vehicle for breach in history.breaches)):
        verdict.append(f"{', '.join(offenders)} broke a limit.")
    has_failed = summary.dead_nodes or at_risk or unfinished or offenders
    tone = "error" if has_failed else "warning" if near_misses else "good"
    about = tag("p", " · ".join(filter(None, facts)), class_="muted")
    title = tag("div", tag("h1", summary.scenario), about)
    return tag("header", title, tag("p", " ".join(verdict), id="verdict", class_=tone))


def _began_at(history: History) -> datetime | None:
    began_s, scenario = history.observed.began_s if history.observed else 0.0, history.scenario
    return units.local_date(began_s, scenario.hours) or units.calendar_start(scenario)


def _source_note(history: History) -> list[Element]:
    if not (observed := history.observed):
        return []
    nodes, text = len(history.scenario.field), "From the base's database"
    if began_at := _began_at(history):
        span = (units.clock(at_s, began_at) for at_s in (0.0, history.trip_log.duration_s))
        text += f", {' to '.join(span)}"
    text += f". Levels are the planner's estimates, from the reports of {observed.reporting:,}"
    text += f" of {units.count(nodes, 'node')}, and otherwise from the node table."
    if observed.is_partly_computed:
        text += " Those from before the upgrade are all worked out from the table."
    for state, words in LAST_VERDICTS.items():
        if named := observed.nodes_that_are(state):
            text += f" {words}: {listed(named)}."
    return [tag("p", text, id="source", class_="note")]


def _out_of_service(history: History) -> tuple[str, ...]:
    return history.observed.nodes_that_are("out_of_service") if history.observed else ()


def _figures(history: History, summary: Summary) -> Element:
    """A base's nodes are counted as on its page: those in service, as they are at the end."""
    per_kj, nodes = summary.metres_per_kj, summary.nodes - len(_out_of_service(history))
    dead = len(history.observed.nodes_that_are("empty")) if history.observed else summary.dead_nodes
    figures = {
        "Nodes alive": f"{nodes - dead:,} of {nodes:,}",
        "Charging benefit": units.percent(summary.charging_benefit),
        "Driven": units.distance(summary.travel_m),
        "Per kJ of charging": "none" if per_kj is None else f"{per_kj:,.1f} m",
        "Trips": f"{summary.trips:,}",
        "Charges": f"{summary.charges:,}",
    }
    cards = (tag("div", tag("dt", k), tag("dd", v), class_="card") for k, v in figures.items())
    return tag("dl", *cards, class_="figures")


def _breaches_sections(breaches: Sequence[Breach]) -> list[Element]:
    if not breaches:
        return []
    note = "These trips went beyond what a vehicle, a node or the site allows."
    if len(breaches) > MOST_ROWS:
        note += f" The first {MOST_ROWS:,} of {len(breaches):,} are listed."
    items = tag("ul", *(tag("li", str(breach)) for breach in breaches[:MOST_ROWS]), class_="scroll")
    return [section("Broken limits", note, items, name="breaches")]


def _closest_section(
    scenario: Scenario, worst_first: Sequence[NodeOutcome], began_at: datetime | None
) -> Element:
    def row(node: NodeOutcome) -> tuple[Element | str, ...]:
        lowest, left = "died", ""
        if node.fate != "dead":
            lowest, left = units.percent(node.lowest_share), "no drain"
            if power_w := float(scenario.field.power_w[node.row]):
                lowest_j = node.lowest_share * float(scenario.field.capacity_j[node.row])
                left = units.duration(lowest_j / power_w)
        when = units.clock(node.lowest_s, began_at) if node.lowest_s >= 1 else "the start"
        return node.node, tag("span", lowest, class_=TONES[node.fate]), when, left

    heads = ("Node", "Lowest", "At", "Time left")
    troubled = sum(node.fate != "safe" for node in worst_first)
    limit = f"{100 * near_miss_share(scenario):g} % of its capacity"
    note = f"A near miss is a node that lived, but fell below {limit}."
    if not troubled:
        note = f"None: no node fell below {limit}. These came closest."
    content = [table(heads, map(row, worst_first[:OPEN_ROWS]))]
    if rest := worst_first[OPEN_ROWS : min(troubled, MOST_ROWS)]:
        label = f"{len(rest):,} more"
        if troubled > MOST_ROWS:
            label += f"; wrsn export lists all {troubled:,}"
        content.append(tag("details", tag("summary", label), table(heads, map(row, rest))))
    return section("Deaths and near misses", note, *content, name="closest")
