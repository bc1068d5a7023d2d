"""A file as one of a scenario's tables, by year, sex and age."""
