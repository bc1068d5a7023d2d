"""Steady flows along age, which give the stable population and R0."""
