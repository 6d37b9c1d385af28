"""Finding a node's coil, and telling from the power whether it is found."""
