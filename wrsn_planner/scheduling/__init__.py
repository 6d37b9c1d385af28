"""Who is charged when, and how much."""
