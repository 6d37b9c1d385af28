"""The paths of an order, and how long and how far they really are."""
