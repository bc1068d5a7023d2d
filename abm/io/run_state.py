"""The state of one model, apart from Mesa's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abm.io.subclasses import Making
from abm.world import World
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Array, Record

Generators = tuple[tuple[int, Sequence[int], float | None], Record]
"""The states of `model.random` and `model.rng`."""


@dataclass
class RunState:
    """All that a model needs to go on."""

    scenario: Scenario
    world: World
    seed: int
    replicate: int
    max_agents: int
    censuses: list[Array]
    steps: int = 0
    agent_years: float = 0.0
    mesa_generators: Generators | None = None  # as they were when the run was last saved
    making: Making | None = None  # how a subclass of the model was called

    def history(self) -> History:
        """The censuses so far."""
        counts = np.stack(self.censuses, axis=1)
        return History(self.scenario.start_year, counts, self.world.inputs.columns)
