"""A scenario compiled into states and one table of events, which both engines read."""
