"""The GSCCPNS, and the net built for a field."""
