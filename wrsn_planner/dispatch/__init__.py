"""Orders, acknowledgements, estimates and the run's store."""
