"""The nodes' charge over time, true and estimated, and where the fleet's energy went."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from wrsn_planner.model.estimate_log import EstimateLog
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.markup import tag
from wrsn_planner.reporting.report.charts import (
    HEIGHT,
    SAMPLES,
    WIDTH,
    TimeAxis,
    legend,
    reserve_line,
    section,
    swatch,
    table,
)
from wrsn_planner.runs.history import History, NodeOutcome
from wrsn_planner.runs.summary import Summary

OPEN_CURVES, MOST_CURVES = 8, 100
NODES_DRAWN = 2
TONES = {"dead": "error", "near miss": "warning", "safe": "good"}


def curves_section(worst_first: Sequence[NodeOutcome], reserve: float, end_s: float) -> Element:
    axis, level = TimeAxis(end_s), reserve_line(reserve)
    key = legend(
        [
            (swatch("var(--good)", "stroke"), "median"),
            (swatch("var(--good)", "block pale"), "the middle 80 % of nodes"),
            (swatch("var(--warn)", "stroke"), "the lowest node"),
            (swatch("var(--bad)", "stroke dashed"), f"reserve, {100 * reserve:g} %"),
        ]
    )
    plot = axis.plot("Charge of all nodes", *_spread(worst_first, axis), level)
    content = [axis.chart(plot, 25, "spread"), key]

    singles = [_single(node, axis, level) for node in worst_first[:MOST_CURVES]]
    content += [
        tag("h3", "The nodes that fell lowest"),
        tag("div", *singles[:OPEN_CURVES], class_="singles"),
    ]
    if rest := singles[OPEN_CURVES:]:
        which = "The next" if len(worst_first) > MOST_CURVES else "The other"
        more = tag("summary", f"{which} {units.count(len(rest), 'node')}")
        content.append(tag("details", more, tag("div", *rest, class_="singles")))
    return section("Node energy", "As a share of each node's capacity.", *content, name="curves")


def _spread(nodes: Sequence[NodeOutcome], axis: TimeAxis) -> list[Element]:
    time_s = np.linspace(0, axis.end_s, SAMPLES)
    shares = np.empty((SAMPLES, len(nodes)), dtype=np.float32)
    for column, node in enumerate(nodes):
        shares[:, column] = np.interp(time_s, *node.curve.T)
    lowest, low, median, high = np.quantile(shares, (0, 0.1, 0.5, 0.9), axis=1)
    # A node is lowest just as its charge begins, which samples would miss.
    corners = np.vstack([node.curve for node in nodes])
    nearest = np.rint(corners[:, 0] / axis.end_s * (SAMPLES - 1)).astype(int)
    np.minimum.at(lowest, nearest, corners[:, 1])
    rules = "".join(f"M0 {y}H{WIDTH}" for y in range(0, HEIGHT + 1, HEIGHT // 4))
    return [
        tag("path", d=rules, class_="grid"),
        axis.band(time_s, low, high, "var(--good)"),
        tag("path", d=axis.line(time_s, median), class_="line good"),
        tag("path", d=axis.line(time_s, lowest), class_="line warning", id="lowest"),
    ]


def _single(node: NodeOutcome, axis: TimeAxis, level: Element) -> Element:
    tone = TONES[node.fate]
    line = tag("path", d=axis.line(*node.curve.T), class_=f"line {tone}")
    fate = "died" if node.fate == "dead" else f"lowest {units.percent(node.lowest_share)}"
    caption = tag("figcaption", tag("b", node.node), tag("span", fate, class_=tone))
    return tag("figure", caption, axis.plot(f"Charge of {node.node}", level, line))


def estimates_sections(
    worst_first: Sequence[NodeOutcome], log: EstimateLog | None, end_s: float
) -> list[Element]:
    """None, for a run that left no estimates."""
    nodes = [node for node in worst_first if log and node.node in log.nodes]
    if not log or not nodes or len(log.time_s) < 2:
        return []
    axis, time_s, errors, plots = TimeAxis(end_s), np.array(log.time_s), [], list[Element]()
    kept = time_s <= end_s
    time_s = time_s[kept]
    for node in nodes:
        share, doubt = (np.array(v)[kept] for _, v in log.nodes[node.node])
        errors.append(np.abs(share - np.interp(time_s, *node.curve.T)))
        if len(plots) == 2 * NODES_DRAWN:
            continue
        low, high = (share - doubt).clip(0, 1), (share + doubt).clip(0, 1)
        plot = axis.plot(
            f"Estimated and true charge of {node.node}",
            axis.band(time_s, low, high, "var(--warn)"),
            tag("path", d=axis.line(*node.curve.T), class_="line good truth"),
            tag("path", d=axis.line(time_s, share), class_="line warning estimate"),
        )
        plots += [tag("h3", node.node), axis.chart(plot, 50)]
    key = legend(
        [
            (swatch("var(--good)", "stroke"), "True, by the simulated node"),
            (swatch("var(--warn)", "stroke"), "The planner's estimate, with its doubt"),
        ]
    )
    usual, large = map(units.percent, np.quantile(np.concatenate(errors), (0.5, 0.99)))
    note = (
        f"Over {units.count(len(nodes), 'node')}, half of the estimates were within {usual} of"
        f" capacity, and 99 in 100 within {large}. These fell lowest."
    )
    return [section("Estimate and truth", note, *plots, key, name="estimates")]


def split_section(history: History, summary: Summary) -> Element:
    stored_j = sum(c.useful_j * history.trips[c.trip].vehicle.efficiency for c in history.charges)
    parts = (
        ("Stored in nodes", stored_j, "#2a9d8f"),
        ("Lost in transfer", summary.useful_j - stored_j, "#9fd3cb"),
        ("Driving", summary.travel_j, "#64809c"),
        ("Sent to full or dead nodes", summary.wasted_j, "#f59322"),
    )
    spent_j = sum(joules for _, joules, _ in parts)
    if not spent_j:
        return section("Energy split", "The vehicles spent nothing.", name="split")
    bar = (tag("span", style=f"flex:{j / spent_j:.4f};background:{c}") for _, j, c in parts)
    rows = (
        (tag("span", swatch(colour, "block"), label), units.energy(j), units.percent(j / spent_j))
        for label, j, colour in parts
    )
    return section(
        "Energy split",
        f"{units.energy(spent_j)} in all. The two green parts are the charging benefit.",
        tag("div", *bar, class_="bar"),
        table(("Part", "Energy", "Share"), rows),
        name="split",
    )
