"""A few runs of the agents, and their mean against an expected value."""

import numpy as np

from abm import HIVModel


def histories(scenario, replicates, agents):
    for replicate in range(replicates):
        model = HIVModel(scenario, agents=agents, seed=1, replicate=replicate)
        model.run_model()
        yield model.run_state.history()


def within_noise(found, expected, allowed=0.0):
    """Whether a mean is within four standard errors, and a share that is `allowed`."""
    error = np.std(found, axis=0, ddof=1) / np.sqrt(len(found))
    return (abs(np.mean(found, axis=0) - expected) <= 4 * error + allowed * expected).all()
