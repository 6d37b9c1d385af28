"""Logs of past readings."""
