"""How a vehicle follows a path: by its own velocity commands, or through Nav2."""
