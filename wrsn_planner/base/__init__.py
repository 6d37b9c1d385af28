"""What surrounds the planner on a real base: its links, its operator and its files."""
