"""Completing a structure with hydrogens or a third dimension, and writing the result."""
