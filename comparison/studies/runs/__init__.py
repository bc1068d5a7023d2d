"""Running the arms in either engine."""
