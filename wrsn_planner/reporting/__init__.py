"""What the fleet does and did, for people."""
