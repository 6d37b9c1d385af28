"""A finished run: `report.html`, and a few lines on the terminal."""
