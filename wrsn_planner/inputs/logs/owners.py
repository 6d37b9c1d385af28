"""Giving each series of a log to its node."""

from collections import defaultdict
from itertools import chain
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.logs.headings import DOUBTFUL
from wrsn_planner.inputs.logs.naming import Naming
from wrsn_planner.inputs.logs.series import Series
from wrsn_planner.inputs.remarks import Remarks, listed


def node_of_file(
    path: Path, above: list[list[str]], naming: Naming, ids: tuple[str, ...]
) -> str | None:
    """By the rows above its header, by its name, or as the table's only one."""
    # Campbell's loggers give their station's name after "TOA5", and then models and programs.
    cells = chain.from_iterable(row[1:2] if row[0] == "TOA5" else row for row in above)
    names = [*(cell for cell in cells if not cell.isdigit()), path.stem]
    return next(filter(None, map(naming.node, names)), ids[0] if len(ids) == 1 else None)


def by_node(
    path: Path, found: list[Series], asked: str | None, likely: str | None, remarks: Remarks
) -> dict[str, list[Series]]:
    """`asked` is the node that the user named, and `likely` the one that the file suggests."""
    # A tank's level, or a bare percentage, counts only in a log without a battery.
    if any(not each.is_temperature and each.heading.rank[0] < DOUBTFUL for each in found):
        found = [each for each in found if each.is_temperature or each.heading.rank[0] < DOUBTFUL]
    names = [*dict.fromkeys(each.name for each in found if not each.is_temperature)]
    if asked and any(each.node == asked for each in found):
        found = [each for each in found if each.node == asked]
    elif asked and names[1:]:
        raise InputError(
            f"{path}: has readings of {listed([*map(quoted, names)], 5)}; say which is {asked}, as"
            f" in --node {quoted(f'{names[0]}={asked}')}"
        )
    elif asked or names == [""]:
        if not asked and not likely:
            raise InputError(
                f"{path}: no column names a node; give one logger's id with --node ID, or the"
                " column with --column node=NAME"
            )
        if not asked:
            remarks.note(path, f"no column names a node, so all of it is taken to be of {likely}")
        elif other := next((each.node for each in found if each.node), None):
            remarks.warn(path, f"is taken to be of {asked}, though it names {other}")
        found = [each for each in found if each.name in names]
        for each in found:
            each.node = asked or likely

    levels = [each for each in found if not each.is_temperature]
    strangers = [*dict.fromkeys(quoted(each.name) for each in levels if not each.node)]
    if not any(each.node for each in levels):
        raise InputError(
            f"{path}: has no reading of any node in the table; it names {listed(strangers, 3)};"
            " say which is which with --node NAME=ID"
        )
    if strangers:
        remarks.warn(path, f"the node table lacks {listed(strangers)}, whose rows are left out")
    joined: dict[str, dict[str, Series]] = defaultdict(dict)
    for each in found:
        if each.node and (whole := joined[each.node].setdefault(each.title, each)) is not each:
            whole.numbers += each.numbers
            whole.times += each.times
            whole.texts += each.texts
    return {
        node: sorted(own.values(), key=lambda s: s.heading.rank) for node, own in joined.items()
    }
