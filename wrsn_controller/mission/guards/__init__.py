"""Watching the charger, the battery and the drive, and naming their faults."""
