"""The ground that vehicles may drive on, and the shortest paths over it."""
