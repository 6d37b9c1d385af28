"""A released import path."""

from wrsn_planner.runs.summary import summarise

__all__ = ["summarise"]
