"""A file as observations, each with its uncertainty."""
