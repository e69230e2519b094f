"""What can be expanded: each quantity maps a set of fragments to weighted calculations."""
