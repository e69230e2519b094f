"""The one loop that grows an order ideal, and what it asks of a potential and of a strategy."""
