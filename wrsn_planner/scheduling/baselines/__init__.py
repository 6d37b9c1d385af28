"""Rival policies, reconstructed from short descriptions. See docs/research/policies.md."""
