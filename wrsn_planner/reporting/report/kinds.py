"""How each kind of node fared, and each priority."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.kinds import kind_groups
from wrsn_planner.reporting.drawing.markup import tag
from wrsn_planner.reporting.report.charts import kind_mark, section, table
from wrsn_planner.runs.history import History

HEADS = ("Nodes", "Died", "Near misses", "Lowest", "Charges", "Sent")
MOST_PRIORITIES = 8


def kinds_sections(history: History) -> list[Element]:
    """None, where all nodes are alike in both."""
    field, sent_j = history.scenario.field, np.zeros(len(history.nodes))
    for charge in history.charges:
        sent_j[field.index[charge.node]] += charge.useful_j

    def figures(rows: NDArray[np.intp]) -> tuple[Element | str, ...]:
        nodes = [history.nodes[row] for row in rows]
        fates = [node.fate for node in nodes]
        return (
            f"{len(nodes):,}",
            tag("span", f"{fates.count('dead'):,}", class_="error" if "dead" in fates else None),
            f"{fates.count('near miss'):,}",
            units.percent(min(node.lowest_share for node in nodes)),
            f"{sum(node.charges for node in nodes):,}",
            units.energy(sent_j[rows].sum()),
        )

    groups = {
        "Kind": [
            (tag("span", kind_mark(kind), kind.name), *figures(kind.rows))
            for kind in kind_groups(field)
            if kind.name
        ],
        "Priority": [(label, *figures(rows)) for label, rows in _priorities(field.priority)],
    }
    tables = [table((head, *HEADS), rows) for head, rows in groups.items() if rows]
    note = "What was sent counts only while the node could take it."
    return [section("Kinds of node", note, *tables, name="kinds")] if tables else []


def _priorities(priority: NDArray[np.float64]) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """The highest first, and many pooled into ranges. Nothing, if all are equal."""
    levels = np.unique(priority)[::-1]
    if len(levels) > 1:
        for pool in np.array_split(levels, min(len(levels), MOST_PRIORITIES)):
            label = f"{pool[0]:g}" if len(pool) == 1 else f"{pool[-1]:g} to {pool[0]:g}"
            yield label, np.flatnonzero(np.isin(priority, pool))
