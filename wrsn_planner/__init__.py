"""The base station: decides which vehicle recharges which sensor, when and for how long."""
