"""Carrying out orders: the controller, and the state machine that it steps."""
