"""What the records of a run show of its network."""
