"""Finding the keys of a scenario that can have no effect."""
