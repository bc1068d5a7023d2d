"""Holding the baseline's background mortality in every arm.

An engine that is given all-cause mortality takes its own AIDS deaths out of it. An arm that averts
AIDS deaths would then be charged as many more from other causes, and would save nobody.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from agegap_core.history import ratio
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Record
from comparison.studies.design import cells
from pde.solver import solve

if TYPE_CHECKING:
    import pandas as pd

NOTE = (
    "Mortality is given for all causes, so every arm keeps what is left of it once the AIDS deaths "
    "of the baseline's continuum are taken out."
)


def aids_death_rates(scenario: Scenario, continuum: str | None) -> Array:
    """In the scenario's continuum, by year, sex and band of `Inputs.mortality_bands`."""
    history, bands = solve(scenario, continuum), Inputs.of(scenario).mortality_bands
    pooled = bands[:, None] == np.unique(bands)
    person_years = (history["population"][1:] + history["population"][:-1]) / 2
    return ratio(history["aids_deaths"][1:] @ pooled, person_years @ pooled)


@dataclass(frozen=True)
class AidsDeathRates:
    """`aids_death_rates`, as a `Task`."""

    scenario: Scenario
    continuum: str | None
    name: str = field(default="aids-death-rates", init=False)

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        import pandas as pd

        rates = aids_death_rates(self.scenario, self.continuum)
        return pd.DataFrame({"rate": rates.ravel()})


def background(scenario: Scenario, aids_rates: Array) -> Record:
    """The dotted keys that give a scenario its mortality less those rates, as a plain table."""
    inputs, years = Inputs.of(scenario), scenario.start_year + np.arange(scenario.years)
    bands = inputs.mortality_bands
    left = np.maximum(inputs.mortality - aids_rates.reshape(len(years), 2, -1)[..., bands], 0)
    given = cells.bands(inputs.max_age, scenario.demography.mortality)
    labels = (given * inputs.max_age + bands) * 2 + np.arange(2)[:, None]
    return {
        "demography.mortality": cells.as_table(left, labels, years),
        "demography.mortality_is_all_cause": False,
    }
