"""From many runs to estimates with intervals, and the theory of die-out beside them."""
