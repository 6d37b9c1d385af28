"""Random fields, policies side by side, and the paper's section 6."""
