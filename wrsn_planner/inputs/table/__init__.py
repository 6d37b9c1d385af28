"""From a node table's cells to each node's id, position and energy figures."""
