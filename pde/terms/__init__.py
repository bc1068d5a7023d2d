"""The terms that a continuum adds up: people, and one for each type of partnership."""
