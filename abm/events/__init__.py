"""Kernels that play the rows of the table of events, each beside the rates that it reads."""
