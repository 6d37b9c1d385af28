"""What `wrsn check` tells of a scenario."""
