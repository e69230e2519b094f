"""The levels of theory of a run, from the cheapest up to its target."""
