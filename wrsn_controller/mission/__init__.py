"""The vehicle's state machine and its guards."""
