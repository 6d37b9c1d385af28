"""The simulated world and its mock devices."""
