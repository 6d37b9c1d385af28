"""Going to a point."""
