"""What a run leaves behind, whether it was simulated or real."""
