"""Which processes make a fleet, and how they are started."""
