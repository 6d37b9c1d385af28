"""Planning by the day, where vehicles keep working hours."""
