"""`r0`: reproduction numbers and growth rates."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeVar, overload

from agegap.reports import display, pages
from agegap.reports.continuum import continuum_name, describe_continuum, error_line
from agegap.reports.display import Part
from agegap.reports.mistakes import duration_warnings
from agegap.reports.next_generation import (
    SHARES_HEADER,
    named_shares,
    next_generation_table,
    share_rows,
    telling,
)
from agegap.results import Result
from agegap.running import open_ensemble, unused_options
from agegap_core.errors import InputError, whole_number
from agegap_core.idle.reach import occupied
from agegap_core.loading.scenarios import Scenario, ScenarioLike, load_scenario
from agegap_core.log import WARNING
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record, Scheduler, Values
from comparison.accuracy.figures import reproduction
from comparison.caveats import class_size_notes, measured_r0_warnings
from comparison.execution.behaviour import Behaviour
from comparison.execution.ensemble import admit
from comparison.execution.store import saving
from pde import numerical_error
from pde.outbreaks.probability import outbreak

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from abm.person import Person
    from abm.rules import Rule

Shown = TypeVar("Shown")

_MEANINGS = {
    "r0": "secondary cases per generation",
    "r0_prevalence": "the threshold for prevalence",
    "growth_rate": "of prevalence, per year",
    "population_growth_rate": "without HIV, per year",
}
_OUTBREAK = "outbreak_probability", "that one case starts a lasting chain"


class ReproductionNumbers(Result):
    """Both reproduction numbers, growth rates per year, and who infects whom."""

    kind = "r0"
    later_fields = (
        "accuracy",
        "numerical_error",
        "shares",
        "outbreak_probability",
        "outbreak_exact",
    )

    r0: float
    r0_prevalence: float
    growth_rate: float | None
    population_growth_rate: float | None
    shares: dict[str, dict[str, float]] | None
    outbreak_probability: float | None
    outbreak_exact: bool | None
    continuum: str
    exact: bool
    accuracy: str | None
    numerical_error: float | None
    notes: list[str]

    next_generation: "pd.DataFrame"

    def plot(self) -> "Figure":
        """The next-generation matrix, and R0's shares."""
        from agegap.plots.next_generation import next_generation_figure

        if "next_generation" not in self.table_names:  # as an earlier release stored it
            return super().plot()
        return next_generation_figure(self.next_generation, telling(self.shares))

    def _figures(self, table: Callable[..., Shown]) -> list[Shown]:
        cells = [
            (key, self._words(meaning), display.number(self._summary[key], "z.4f"))
            for key, meaning in [*_MEANINGS.items(), _OUTBREAK]
        ]
        parts = [table(("Quantity", "", "Value"), cells, text_columns=2)]
        if rows := share_rows(self.shares):
            parts.append(table(SHARES_HEADER, rows, text_columns=2))
        return parts

    def terminal_parts(self) -> list[Part]:
        title = f"{self._summary['scenario']['name']}, {self.continuum} continuum"
        tables = self._figures(display.table)
        return [title, *tables, *error_line(self.numerical_error, "r0"), *self.notes]

    def report_html(self) -> str | None:
        if "next_generation" not in self.table_names:
            return None
        caption = (
            "The next-generation matrix: the cases in each group that one case gives in all their "
            "life. A share is R0's elasticity to the infections that a group passes on."
        )
        parts = [*self._figures(pages.table), pages.picture(self.plot(), caption)]
        parts += map(pages.paragraph, self.notes)
        return pages.page(f"R0 of {self._summary['scenario']['name']}", parts, self._summary)


class MeasuredReproduction(Result):
    """Both reproduction numbers and the chance of an outbreak, each with its 95% interval."""

    kind = "measured_r0"
    later_fields = ("outbreak_probability", "outbreak_probability_interval", "outbreak_trials")

    r0: float | None
    r0_interval: list[float] | None
    r0_prevalence: float | None
    r0_prevalence_interval: list[float] | None
    outbreak_probability: float | None
    outbreak_probability_interval: list[float] | None
    outbreak_trials: int | None
    settled: bool
    agents: int
    replicates: int
    notes: list[str]

    def terminal_parts(self) -> list[Part]:
        cells = [
            (
                key,
                meaning,
                display.number(self._summary[key], ".4f"),
                " to ".join(f"{end:.4f}" for end in self._summary[f"{key}_interval"] or ()),
            )
            for key, meaning in [*[*_MEANINGS.items()][:2], _OUTBREAK]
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
    out: str | Path | None = ...,
    overwrite: bool = ...,
) -> ReproductionNumbers: ...
@overload
def r0(
    scenario: ScenarioLike,
    *,
    values: Values | None = ...,
    engine: Literal["agents"],
    rule: "Rule | None" = ...,
    person_class: "type[Person] | None" = ...,
    agents: int = ...,
    replicates: int = ...,
    seed: int = ...,
    workers: int | None = ...,
    scheduler: Scheduler = ...,
    out: str | Path | None = ...,
    overwrite: bool = ...,
    progress: bool = ...,
) -> MeasuredReproduction: ...
@overload
def r0(
    scenario: ScenarioLike,
    *,
    values: Values | None = ...,
    continuum: str | None = ...,
    engine: str,
    rule: "Rule | None" = ...,
    person_class: "type[Person] | None" = ...,
    agents: int = ...,
    replicates: int = ...,
    seed: int = ...,
    workers: int | None = ...,
    scheduler: Scheduler = ...,
    out: str | Path | None = ...,
    overwrite: bool = ...,
    progress: bool = ...,
) -> ReproductionNumbers | MeasuredReproduction: ...
@saving()
def r0(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    continuum: str | None = None,
    engine: str = "continuum",
    rule: "Rule | None" = None,
    person_class: "type[Person] | None" = None,
    agents: int = 100_000,
    replicates: int = 8,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> ReproductionNumbers | MeasuredReproduction:
    """Both reproduction numbers for the stable population, and the chance of an outbreak.

    The continuum adds growth rates, R0's shares and the next-generation matrix.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`. Its first year's rates are used,
            without interventions or targets.
        values: Dotted keys to change.
        continuum: "classic", "pairs", "age-groups" or "simplified"; by default "pairs" where
            partnerships last.
        engine: "continuum" computes the numbers, and "agents" measures them by following index
            cases. The remaining arguments are for the agents.
        rule: A function of the `Population`, called at each step. Each run has its own copy.
        person_class: A subclass of `Person` to make the agents from.
        agents: People at the start of each measurement.
        replicates: Independent measurements, two or more.
        seed: Fixes every number, whatever runs the work.
        workers: Local processes; by default one for each core.
        scheduler: A Dask scheduler's address or a `distributed.Client`, in their place.
        out: A folder to save the result in, from either engine.
        overwrite: Replace a different run in that folder.
        progress: Show a bar on standard error.

    Example:
        >>> low, high = r0("serial-monogamy", engine="agents", agents=20_000).r0_interval
    """
    if engine not in ("continuum", "agents"):
        raise InputError(f'--engine: give "continuum" or "agents", not "{engine}"')
    scenario = load_scenario(scenario, values)
    identity: Record = {"command": "r0", "scenario": scenario.to_dict()}
    behaviour = Behaviour.of(rule, person_class)
    if engine == "continuum":
        behaviour.refuse("the continuum")
        identity["continuum"] = continuum_name(scenario, continuum)
        store = None if out is None else ReproductionNumbers.open_store(out, identity, overwrite)
        unused = unused_options(
            r0,
            "without --engine agents",
            agents=agents,
            replicates=replicates,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
        )
        computed = _computed(scenario, continuum, unused)
        if store:
            computed.write_to(store)
        return computed

    from comparison.experiments.threshold import measure_threshold

    whole_number(replicates, "--replicates", least=2)
    fit = admit(scenario, agents, seed, replicates, r0=True, scheduler=scheduler)
    settings = {"agents": int(agents), "replicates": int(replicates), "seed": int(seed)}
    with open_ensemble(
        MeasuredReproduction,
        identity | settings | behaviour.identity,
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=progress,
        fit=fit,
    ) as ensemble:
        fields = measure_threshold(ensemble, scenario, behaviour, **settings)
    inputs, notes = Inputs.of(scenario), _left_out(scenario) + fields["notes"]
    notes += [] if behaviour else measured_r0_warnings(inputs)
    notes += [WARNING + text for text in duration_warnings(inputs.basic)]
    notes += class_size_notes(inputs, int(agents))
    notes += unused_options(r0, "with --engine agents", continuum=continuum)
    measured = MeasuredReproduction(
        scenario, fields | settings | behaviour.identity | {"notes": notes}
    )
    measured.write_to(ensemble.store)
    return measured


def _computed(scenario: Scenario, continuum: str | None, unused: list[str]) -> ReproductionNumbers:
    inputs = Inputs.of(scenario)
    found, error, remarks = numerical_error.reproduction(scenario, continuum)
    fields = {key: getattr(found, key) for key in _MEANINGS}
    probability, exact, reason = outbreak(found)
    fields |= {"outbreak_probability": probability, "outbreak_exact": exact}
    fields |= {"shares": named_shares(inputs, found), "numerical_error": error}
    fields |= describe_continuum(scenario, continuum, reproduction(found.r0))
    if reason:
        how = "not given" if probability is None else "approximate"
        remarks.append(f"The probability of an outbreak is {how}: {reason}.")
    fields["notes"] += remarks + _left_out(scenario) + unused
    table = cache(lambda: [next_generation_table(inputs, found)])  # only if it is asked for
    return ReproductionNumbers(scenario, fields, {"next_generation": table})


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
