"""What the base station believes of each node, from its reports and from what chargers sent."""
