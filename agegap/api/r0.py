"""`r0`: reproduction numbers and growth rates."""

from typing import Literal, overload

import numpy as np

from agegap.reports import display
from agegap.reports.continuum import describe_continuum, error_line
from agegap.reports.display import Part
from agegap.reports.mistakes import duration_warnings
from agegap.results import Result
from agegap.running import open_ensemble, unused_options
from agegap_core.errors import InputError, whole_number
from agegap_core.idle.reach import occupied
from agegap_core.loading.scenarios import Scenario, ScenarioLike, load_scenario
from agegap_core.log import WARNING
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.types import Record, Scheduler, Values
from comparison.accuracy.figures import reproduction
from comparison.caveats import class_size_notes, measured_r0_warnings
from comparison.execution.ensemble import R0Replicate, admit
from pde import numerical_error

_MEANINGS = {
    "r0": "secondary cases per generation",
    "r0_prevalence": "the threshold for prevalence",
    "growth_rate": "of prevalence, per year",
    "population_growth_rate": "without HIV, per year",
}


class ReproductionNumbers(Result):
    """Both reproduction numbers, and growth rates per year."""

    kind = "r0"
    later_fields = ("accuracy", "numerical_error")

    r0: float
    r0_prevalence: float
    growth_rate: float | None
    population_growth_rate: float | None
    continuum: str
    exact: bool
    accuracy: str | None
    numerical_error: float | None
    notes: list[str]

    def terminal_parts(self) -> list[Part]:
        cells = [
            (key, self._words(meaning), display.number(self._summary[key], ".4f"))
            for key, meaning in _MEANINGS.items()
        ]
        title = f"{self._summary['scenario']['name']}, {self.continuum} continuum"
        table = display.table(("Quantity", "", "Value"), cells, text_columns=2)
        return [title, table, *error_line(self.numerical_error, "r0"), *self.notes]


class MeasuredReproduction(Result):
    """Both reproduction numbers as the agents give them, each with its 95% interval."""

    kind = "measured_r0"

    r0: float
    r0_interval: list[float]
    r0_prevalence: float
    r0_prevalence_interval: list[float]
    settled: bool
    agents: int
    replicates: int
    notes: list[str]

    def terminal_parts(self) -> list[Part]:
        cells = [
            (
                key,
                _MEANINGS[key],
                f"{self._summary[key]:.4f}",
                "{:.4f} to {:.4f}".format(*self._summary[f"{key}_interval"]),
            )
            for key in ("r0", "r0_prevalence")
        ]
        name = self._summary["scenario"]["name"]
        title = f"{name}, mean of {self.replicates} measurements with {self.agents:,} agents"
        table = display.table(("Quantity", "", "Value", "95% interval"), cells, text_columns=2)
        return [title, table, *self.notes]


@overload
def r0(
    scenario: ScenarioLike,
    *,
    values: Values | None = ...,
    continuum: str | None = ...,
    engine: Literal["continuum"] = ...,
) -> ReproductionNumbers: ...
@overload
def r0(
    scenario: ScenarioLike,
    *,
    values: Values | None = ...,
    engine: Literal["agents"],
    agents: int = ...,
    replicates: int = ...,
    seed: int = ...,
    workers: int | None = ...,
    scheduler: Scheduler = ...,
    progress: bool = ...,
) -> MeasuredReproduction: ...
@overload
def r0(
    scenario: ScenarioLike,
    *,
    values: Values | None = ...,
    continuum: str | None = ...,
    engine: str,
    agents: int = ...,
    replicates: int = ...,
    seed: int = ...,
    workers: int | None = ...,
    scheduler: Scheduler = ...,
    progress: bool = ...,
) -> ReproductionNumbers | MeasuredReproduction: ...
def r0(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    continuum: str | None = None,
    engine: str = "continuum",
    agents: int = 100_000,
    replicates: int = 8,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = False,
) -> ReproductionNumbers | MeasuredReproduction:
    """Both reproduction numbers for the stable population, and from the continuum growth rates.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`. Its first year's rates are used,
            without interventions or targets.
        values: Dotted keys to change.
        continuum: "classic", "pairs", "age-groups" or "simplified"; by default "pairs" where
            partnerships last.
        engine: "continuum" computes the numbers, and "agents" measures them by following index
            cases. The remaining arguments are for the agents.
        agents: People at the start of each measurement.
        replicates: Independent measurements, two or more.
        seed: Fixes every number, whatever runs the work.
        workers: Local processes; by default one for each core.
        scheduler: A Dask scheduler's address or a `distributed.Client`, in their place.
        progress: Show a bar on standard error.

    Example:
        >>> low, high = r0("serial-monogamy", engine="agents", agents=20_000).r0_interval
    """
    if engine not in ("continuum", "agents"):
        raise InputError(f'--engine: give "continuum" or "agents", not "{engine}"')
    scenario = load_scenario(scenario, values)
    notes = _left_out(scenario)
    if engine == "continuum":
        found, error, remarks = numerical_error.reproduction(scenario, continuum)
        about = describe_continuum(scenario, continuum, reproduction(found.r0))
        about["numerical_error"] = error
        about["notes"] += remarks + notes
        about["notes"] += unused_options(
            r0,
            "without --engine agents",
            agents=agents,
            replicates=replicates,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
        )
        return ReproductionNumbers(
            scenario, {key: getattr(found, key) for key in _MEANINGS} | about
        )

    whole_number(replicates, "--replicates", least=2)
    fit = admit(scenario, agents, seed, replicates, r0=True, scheduler=scheduler)
    settings = {"agents": int(agents), "replicates": int(replicates), "seed": int(seed)}
    # In a population of steady size the two numbers are one.
    grows = abs(StartingPopulation(Inputs.of(scenario).basic, stable=True).shape_rate) > 1e-9
    tasks = [
        R0Replicate(scenario, int(agents), int(seed), index, for_prevalence)
        for for_prevalence in (False, bool(grows))
        for index in range(int(replicates))
    ]
    with open_ensemble(
        MeasuredReproduction,
        {"command": "r0", "scenario": scenario.to_dict(), **settings},
        workers=workers,
        scheduler=scheduler,
        out=None,
        overwrite=False,
        progress=progress,
        fit=fit,
    ) as ensemble:
        rows = [table.iloc[0] for table in ensemble.tables(tasks)]
    settled = all(row["settled"] for row in rows)
    if not settled:
        notes.append("The generations of cases were still drifting, so the intervals may miss R0.")
    notes += measured_r0_warnings(Inputs.of(scenario))
    notes += [WARNING + text for text in duration_warnings(Inputs.of(scenario).basic)]
    notes += class_size_notes(Inputs.of(scenario), int(agents))
    notes += unused_options(r0, "with --engine agents", continuum=continuum)
    fields = _with_interval("r0", [row["r0"] for row in rows[: len(rows) // 2]])
    fields |= _with_interval("r0_prevalence", [row["r0"] for row in rows[len(rows) // 2 :]])
    return MeasuredReproduction(scenario, fields | {"settled": settled, **settings, "notes": notes})


def _left_out(scenario: Scenario) -> list[str]:
    what = ["the interventions"] * bool(scenario.interventions.model_dump(exclude_none=True))
    what += ["the targets"] * any(each.rate is None for each in scenario.transitions)
    notes = [f"R0 is the basic number: it leaves {' and '.join(what)} out."] if what else []
    inputs = Inputs.of(scenario)
    in_run, in_r0 = (_classes_held(each) for each in (inputs, inputs.basic))
    return notes + [
        f'{WARNING}R0 is that of a population with nobody in the class "{name}", which only a '
        "target or a later year's rate fills. To count it, give a rate of entry in the first year."
        for name in sorted(in_run - in_r0)
    ]


def _classes_held(inputs: Inputs) -> set[str]:
    space = inputs.space
    return {space.classes[place] for place in space.class_of[occupied(inputs).any(axis=(1, 2))]}


def _with_interval(name: str, measured: list[float]) -> Record:
    from scipy import stats

    mean, half = np.mean(measured), stats.t.ppf(0.975, len(measured) - 1) * stats.sem(measured)
    return {name: mean, f"{name}_interval": [max(mean - half, 0.0), mean + half]}
