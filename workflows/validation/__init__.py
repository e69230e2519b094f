"""Checks of answers and error estimates against references, and the sets of references."""
