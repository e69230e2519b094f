"""Saved results: their format, and refining and exporting them."""
