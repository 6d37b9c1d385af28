"""A released import path."""

from wrsn_controller.launching.network import LOOPBACK_PROFILE

__all__ = ["LOOPBACK_PROFILE"]
