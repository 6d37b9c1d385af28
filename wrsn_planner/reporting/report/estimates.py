"""What the planner believed of a node, drawn over what it held."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from wrsn_planner.model.estimate_log import EstimateLog
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.markup import tag
from wrsn_planner.reporting.report.charts import TimeAxis, legend, section, swatch
from wrsn_planner.runs.nodes import NodeOutcome

NODES_DRAWN = 2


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
