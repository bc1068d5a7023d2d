"""Both continua and the agents at one setting of a lesson's sliders."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from agegap.reports.continuum import describe_continuum
from agegap.teaching.scenario_sliders import held, sliders_of
from agegap.teaching.sliders import Positions
from agegap.teaching.words import age_bands, glossed, misreadings
from agegap_core.errors import InputError
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.log import WARNING
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import SEXES
from comparison.accuracy.figures import prevalence, reproduction
from comparison.execution.ensemble import Replicate
from comparison.execution.store import fingerprint
from comparison.experiments.fairness import adult_ages, on_quick_grid, settled_partners
from comparison.experiments.fairness_runs import CONTINUA, require_sparse
from pde.r0.reproduction import Reproduction
from pde.solvable import solvable_in
from pde.solver import solve

FIGURES = ("reported", "new", "r0_classic", "r0_pairs", "factor")
_CURVES = ("classic", "pairs", "agents", "agents_low", "agents_high")
_MOST_YEARS, _MOST_PROFILES = 101, 7


def _spread(scenario: Scenario, most: int) -> list[int]:
    """At most so many censuses, from the first to the last."""
    return sorted({round(year) for year in np.linspace(0, scenario.years, most)})


@dataclass(frozen=True)
class LessonSetting:
    """As a `Task`, it gives prevalence over time and by age, with its `FIGURES` in `attrs`.

    Where the setting cannot be had, the table is empty and `attrs["problem"]` says why.
    """

    original: Scenario
    positions: Positions
    hold: str
    agents: int
    replicates: int
    seed: int

    @property
    def name(self) -> str:
        """See `Task`. Settings that differ only in a disabled slider have one name."""
        changes = [
            slider.values(self.positions) for slider in sliders_of(self.original, self.positions)
        ]
        runs = [self.hold, self.agents, self.replicates, self.seed]
        return f"lesson-{fingerprint([self.original.to_dict(), changes, runs])}"

    def run(self) -> pd.DataFrame:
        """See `Task`."""
        try:
            return self._compute(*held(self.original, self.positions, self.hold))
        except InputError as error:
            table = pd.DataFrame(columns=["year", "sex", "ages", *_CURVES])
            table.attrs["problem"] = str(error)
            return table

    def _compute(self, scenario: Scenario, factor: float) -> pd.DataFrame:
        partners, inputs = settled_partners(scenario), Inputs.of(scenario)
        require_sparse(partners)
        gridded, names = on_quick_grid(scenario), CONTINUA[: 1 + inputs.lasting]
        solved = [solve(solvable_in(gridded, name), name) for name in names]
        r0s = [Reproduction(solvable_in(gridded, name), name).r0 for name in names]
        tasks = (Replicate(scenario, self.agents, self.seed, i) for i in range(self.replicates))
        runs = [History.from_frame(task.run()) for task in tasks]
        table = _curves(scenario, [solved[0], solved[-1], *runs])
        figures = partners.reported, partners.new, r0s[0], r0s[-1], factor
        about = describe_continuum(gridded, None, prevalence(solved[-1]), reproduction(r0s[-1]))
        notes = map(glossed, about["notes"])
        table.attrs.update(
            zip(FIGURES, figures, strict=True),
            lasting=inputs.lasting,
            warnings=[note for note in about["notes"] if note.startswith(WARNING)],
            note=" ".join([*notes, *misreadings(scenario, solved[-1], adult_ages(scenario))]),
        )
        return table


def _curves(scenario: Scenario, histories: Sequence[History]) -> pd.DataFrame:
    """From the classic continuum, the pair continuum, and then the agents' runs."""
    groups = [("both", adult_ages(scenario), _spread(scenario, _MOST_YEARS))]
    years = _spread(scenario, _MOST_PROFILES)
    groups += [(sex, band, years) for sex in SEXES for band in age_bands(scenario)]
    keys, parts = [], []
    for sex, ages, years in groups:
        shares = np.array([history.prevalence(sex=sex, ages=ages)[years] for history in histories])
        runs = pd.DataFrame(shares[2:])  # which passes over a run that has nobody in the group
        keys += [(scenario.start_year + year, sex, ages) for year in years]
        parts.append([*shares[:2], runs.mean(), runs.min(), runs.max()])
    table = pd.DataFrame(keys, columns=["year", "sex", "ages"])
    return table.assign(**dict(zip(_CURVES, np.hstack(parts), strict=True)))
