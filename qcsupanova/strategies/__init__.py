"""What to compute next, and when to stop: our strategy and the paper's three."""
