"""Which of the scenario's `node_kinds` each row of a table is."""

from wrsn_common.errors import InputError
from wrsn_common.text import quoted, suggestion
from wrsn_planner.inputs.cells import Table, is_missing
from wrsn_planner.inputs.quantities import squash
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.settings import Settings


def drop_idle_kind(table: Table, settings: Settings) -> None:
    """Without `node_kinds`, a column of kinds is only a label."""
    if not settings.node_kinds and "kind" in table.columns:
        title = table.title("kind")
        table.ignore("kind", f"{title} is not used, since there are no node_kinds in a scenario")


def read_kinds(table: Table, settings: Settings) -> tuple[str, ...]:
    """As the scenario spells them; "" for a node without one."""
    if not (known := settings.node_kinds):
        return ("",) * len(table.rows)
    if "kind" not in table.columns:
        raise InputError(
            f"{table.path}: has no column that says which of the node_kinds each node is; add one"
            " called kind, or name it in the scenario, as in 'columns: {kind: Model}'"
        )
    texts = table.texts(table.columns["kind"].index)
    names: dict[str, str] = {}
    for text in dict.fromkeys(texts):
        alike = [text] if text in known else [n for n in known if squash(n) == squash(text) != ""]
        if len(alike) != 1 and not is_missing(text):
            cause = f"{quoted(text)} is not among the node_kinds; {suggestion(text, known)}"
            raise table.error(texts.index(text), "kind", cause)
        names[text] = alike[0] if alike else ""
    kinds = tuple(names[text] for text in texts)
    if blank := [table.label(position) for position, kind in enumerate(kinds) if not kind]:
        table.warn(f"no kind, and so none of a kind's limits, is given for {listed(blank, 5)}")
    if idle := [quoted(name) for name in known if name not in names.values()]:
        table.note(f"no node is of the kind {listed(idle)}")
    return kinds
