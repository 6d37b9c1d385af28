"""Rival policies, reconstructed from short descriptions. See docs/experiments.md."""
