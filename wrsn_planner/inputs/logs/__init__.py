"""Logs of past readings, and their times."""
