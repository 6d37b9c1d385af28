"""Tracks that vehicles keep to, and the shortest paths along them."""
