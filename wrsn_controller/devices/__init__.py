"""Chargers and battery monitors."""
