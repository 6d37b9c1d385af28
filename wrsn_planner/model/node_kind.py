"""What nodes of one make have in common."""

from pydantic import Field

from wrsn_common.records import Record
from wrsn_planner.gateway.settings import PayloadKeys
from wrsn_planner.model.cell import Cell


class NodeKind(Record):
    """An entry of a scenario's `node_kinds`. Plans read its limits from the `Field`'s columns,
    where the table's own figures have replaced them."""

    cell: Cell | None = None
    """The scenario's `cell` if absent."""
    max_charge_w: float | None = Field(None, gt=0)
    """The most that the cell may receive."""
    charge_above_c: float | None = Field(None, ge=-100, le=100)
    """A colder cell takes no charge."""
    gateway: PayloadKeys | None = None
    """Where its payloads have their readings, in place of the keys of the scenario's `gateway`."""
