"""Simulated devices on the far side of real ports."""
