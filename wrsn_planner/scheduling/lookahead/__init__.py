"""Planning many slots at once."""
