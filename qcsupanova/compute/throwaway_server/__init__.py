"""A QCFractal server with its own PostgreSQL and compute manager on 127.0.0.1, for trials and tests."""
