"""Measurements in the running model, while infection is kept rare."""
