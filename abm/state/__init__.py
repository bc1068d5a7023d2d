"""The arrays of people and partnerships, the queue of events and the random streams."""
