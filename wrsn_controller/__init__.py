"""The vehicle, and whatever starts the fleet."""
