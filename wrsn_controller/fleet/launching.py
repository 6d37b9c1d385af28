"""A released import path."""

from wrsn_controller.launching.description import describe

__all__ = ["describe"]
