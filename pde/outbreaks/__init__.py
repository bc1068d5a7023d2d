"""The chance of an outbreak, from the branching process that infection follows while it is rare."""
