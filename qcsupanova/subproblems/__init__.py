"""From an element of the grid to its calculations, and from their results back to the whole system."""
