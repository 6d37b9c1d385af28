"""What a running fleet shows: the page, the terminal and the metrics."""
