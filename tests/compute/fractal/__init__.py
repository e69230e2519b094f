"""A package, so that the server and its manager, which poll all the time, stop after these tests."""
