"""What a `Planner` keeps from its callers, for tests that audit it."""

from wrsn_planner.store.database import ASSIGNMENT


def ledger_of(planner):
    return planner._dispatcher.ledger


def database_of(planner):
    return planner._store.database


def stored_assignments(planner):
    """The latest of each vehicle."""
    rows = database_of(planner).execute("SELECT json FROM orders ORDER BY vehicle, order_id")
    return [ASSIGNMENT.validate_json(text) for (text,) in rows]
