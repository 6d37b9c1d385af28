"""What a vehicle remembers across a restart: its state, the one writer of it, and its file."""
