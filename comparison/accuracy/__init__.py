"""How far a continuum is likely to be from the agents, judged without running them."""
