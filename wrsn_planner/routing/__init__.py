"""In what order: ant colony, fireworks and local search."""
