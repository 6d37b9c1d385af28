"""The planner's SQLite file."""
