"""A study's tables and warnings."""
