"""The released keys that stand for traits and rows of the table of events."""
