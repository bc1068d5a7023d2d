"""From many runs to estimates with intervals."""
