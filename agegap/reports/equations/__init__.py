"""A scenario's equations, written out from its table of events. Start at `writing.py`."""
