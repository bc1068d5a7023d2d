"""`check`: seeing what was read from a scenario."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from agegap.reports import display, pages, realised
from agegap.reports.display import Part
from agegap.reports.health import describe_health, health_parts
from agegap.reports.mistakes import likely_mistakes
from agegap.results import Result
from agegap_core.history import History, ratio
from agegap_core.idle.health import SEXES_COVERED
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.log import listening
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.sections import INTERVENTIONS
from agegap_core.scenario.tables import FEMALE, MALE, SEXES, evaluate, varies_by
from agegap_core.scenario.traits import PartnerMove, Transition
from agegap_core.types import Array, Record, Values
from comparison.caveats import Caveats
from comparison.execution.store import saving

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Inspection(Result):
    """What a scenario and its files amount to. `by_age` is for the first year."""

    kind = "check"

    population: float
    life_expectancy: dict[str, float]
    tfr: float
    population_growth_rate: float | None
    prevalence_15_49: dict[str, float]
    partners: Record
    partnerships: list[Record]
    traits: dict[str, list[str]]
    transitions: list[str]
    cascade: Record | None
    unmet_targets: list[Record]
    notes: list[str]
    warnings: list[str]

    by_age: "pd.DataFrame"
    by_year: "pd.DataFrame"

    def plot(self) -> "Figure":
        """The inputs by age and by year."""
        from agegap.plots.inputs import input_figure

        return input_figure(self.by_age, self.by_year, self._words)

    def _rows(self) -> list[tuple[str, ...]]:
        def by_sex(label: str, values: Mapping[str, float], spec: str) -> tuple[str, ...]:
            return (label, *(display.number(values[sex], spec) for sex in SEXES), "")

        types = self._summary.get("partnerships", ())  # an earlier release stored none
        first = f"{types[0]['name']} " if len(types) > 1 else ""
        growth = display.number(self.population_growth_rate, ".2%")
        fertility = ("total fertility (births per woman)", f"{self.tfr:.2f}", "", "")
        if self._summary.get("only_sex") == "male":
            fertility = ("entrants for each man who lives to max_age", "", f"{self.tfr:.2f}", "")
        return [
            ("population", "", "", f"{self.population:,.0f}"),
            by_sex(self._words("life expectancy without HIV (years)"), self.life_expectancy, ".1f"),
            fertility,
            (self._words("stable growth without HIV (per year)"), "", "", growth),
            by_sex("prevalence at 15-49", self.prevalence_15_49, ".2%"),
            by_sex(f"new {first}partners wanted per year, 15-49", self.partners["wanted"], ".2f"),
            by_sex(f"new {first}partners found per year, 15-49", self.partners["realised"], ".2f"),
            (
                "partnerships that men want, for each that women want",
                *("", "", display.number(self.partners["balance"], ".2f")),
            ),
        ]

    def _header(self) -> tuple[str, ...]:
        return (f"In {self._summary['scenario']['start_year']}", "Women", "Men", "All")

    def _tables_shown(self) -> Iterator[tuple[tuple[str, ...], list[tuple[str, ...]]]]:
        yield self._header(), self._rows()
        for figures in self._summary.get("partnerships", ()):
            yield _partnership_table(figures)

    def _remarks(self) -> list[str]:
        summary, lines = self._summary, []
        for figures in summary.get("partnerships", ()):
            if years := figures["duration"]:
                lines.append(
                    f"A new {figures['name']} partnership lasts {years['with_deaths']:.3g} years "
                    f"on average, or {years['asked']:.3g} if nobody died."
                )
        traits = summary.get("traits", {}).items()
        lines += [f"States of {name}: {', '.join(own)}." for name, own in traits if own[1:]]
        lines += [f"Transition {text}." for text in summary.get("transitions", ())]
        lines += [part for part in health_parts(summary) if isinstance(part, str)]
        return [*lines, *self.notes, *(f"Warning: {warning}" for warning in self.warnings)]

    def terminal_parts(self) -> list[Part]:
        name = self._summary["scenario"]["name"]
        tables = [part for each in self._tables_shown() for part in (display.table(*each), "")]
        return [name, *tables, *self._remarks()]

    def report_html(self) -> str:
        parts = [
            *(pages.table(*each) for each in self._tables_shown()),
            *map(pages.paragraph, self._remarks()),
            pages.picture(self.plot(), "The inputs as both engines get them."),
        ]
        return pages.page(f"Inputs of {self._summary['scenario']['name']}", parts, self._summary)


@saving()
def check(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Inspection:
    """Show what a scenario and its files amount to, and warn of likely mistakes.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        values: Dotted keys to change.
        out: A folder to save the result and its report in.
        overwrite: Replace a different run in that folder.
    """
    from pde.solver import Solver

    warnings: list[str] = []
    with listening(logging.WARNING, lambda record: warnings.append(record.getMessage())):
        source, scenario = scenario, load_scenario(scenario, values)
    inputs = Inputs.of(scenario)
    identity = {"command": "check", "scenario": scenario.to_dict()}
    store = None if out is None else Inspection.open_store(out, identity, overwrite)
    start, run = StartingPopulation(inputs), Solver(inputs)
    run.advance(1)
    first_year = run.history()
    types, by_year = realised.partnerships(inputs, first_year), _by_year(inputs)
    health: Record = {"cascade": None, "unmet_targets": []}
    if inputs.events.targets:  # only the whole run can show what they reach
        run.advance(scenario.years)
        health = describe_health(scenario, run.history())
        for name, reached in realised.coverage_reached(run.history()).items():
            by_year[f"reached_{name}"] = reached
    fields: Record = {
        "population": start.total,
        "life_expectancy": dict(zip(SEXES, start.life_expectancy(), strict=True)),
        "tfr": inputs.fertility[0].sum(),
        "only_sex": None if inputs.only_sex is None else SEXES[inputs.only_sex],
        "population_growth_rate": start.growth_rate,
        "prevalence_15_49": {sex: first_year.prevalence(sex=sex, ages="15-49")[0] for sex in SEXES},
        "partners": _partners(types[0]),
        "partnerships": types,
        "traits": {"infection": inputs.course.names}
        | {name: trait.states for name, trait in scenario.traits.items()},
        "transitions": [_transition(each) for each in scenario.transitions],
        **health,
        "notes": [*_notes(inputs, by_year), *Caveats(None).add([scenario]).warnings()],
    }
    fields["warnings"] = warnings + likely_mistakes(inputs, fields, source, values or {})
    fields["warnings"] += [
        text for figures in types for text in realised.partnership_warnings(inputs, figures)
    ]
    for name, (asked, share) in _last_coverage(by_year).items():
        fields["warnings"] += realised.coverage_warning(inputs, name, asked, share)
    result = Inspection(
        scenario, fields, {"by_age": _by_age(inputs, first_year), "by_year": by_year}
    )
    if store:
        result.write_to(store)
    return result


def _partners(figures: Record) -> Record:
    hers, his = (figures["all"]["demand"][sex] for sex in SEXES)
    adults = {key: figures["adults"][key] for key in ("wanted", "realised")}
    return adults | {"balance": his / hers if hers and his else None}


def _partnership_table(figures: Record) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    def row(label: str, band: Record) -> tuple[str, ...]:
        rates = (band[key][sex] or None for sex in SEXES for key in ("wanted", "realised"))
        gaps = (display.number(band[key], ".1f") for key in ("wanted_gap", "gap"))
        return (label, *(display.number(rate, ".2f") for rate in rates), *gaps)

    columns = ("Women want", "find", "Men want", "find", "Gap asked", "found")
    rows = [row(band["ages"], band) for band in figures["by_age"]]
    return (f"New {figures['name']} partners a year", *columns), [
        *rows,
        row("all ages", figures["all"]),
    ]


def _transition(given: Transition) -> str:
    how = next(key for key in ("rate", "share", "people") if getattr(given, key) is not None)
    value = getattr(given, how)
    amount = f"{value:,.10g}" if isinstance(value, int | float) else "a table"
    among = f", among {' and '.join(given.among)}" if given.among else ""
    partners = f"; partners {_route(given.partners)}" if given.partners else ""
    name = f'"{given.name}" ' * bool(given.name)
    return f"{name}{_route(given)}{among}, with {how} = {amount}{partners}"


def _route(move: Transition | PartnerMove) -> str:
    sources = " or ".join(move.source)
    return f"from {sources} to {' and '.join(move.to)}" if move.to else f"counted in {sources}"


def _last_coverage(by_year: "pd.DataFrame") -> dict[str, tuple[float, float]]:
    """Asked for and reached. Condoms and PMTCT cover exposures, so theirs is always reached."""
    last = by_year.iloc[-1]
    asked = {name: last[f"coverage_{name}"] for name in INTERVENTIONS if f"coverage_{name}" in last}
    return {name: (share, last.get(f"reached_{name}", share)) for name, share in asked.items()}


def _by_age(inputs: Inputs, first_year: History) -> "pd.DataFrame":
    import pandas as pd

    people = first_year["population"].mean(axis=0)
    columns = {
        "population": first_year["population"][0],
        "mortality": inputs.mortality[0],
        "fertility": inputs.fertility[0] * np.eye(2)[inputs.parent, :, None],
        "wanted_partners": ratio(first_year["wanted_partners"][1], people),
        "new_partners": ratio(first_year["new_partners"][1], people),
    }
    formed = first_year["new_partners"][1]
    columns["gap_mean"] = first_year["gap_sum"][1] / np.where(formed > 1e-9, formed, np.nan)
    columns["gap_mean"][MALE] = np.nan
    columns["wanted_gap_mean"] = np.full_like(formed, np.nan)
    if (preference := inputs.first_type.formation.preference) and preference.gap.sd is not None:
        columns["wanted_gap_mean"][FEMALE] = preference.mean[0] + 0 * columns["gap_mean"][FEMALE]
    index = pd.MultiIndex.from_product([SEXES, inputs.ages], names=["sex", "age"])
    return pd.DataFrame({name: c.ravel() for name, c in columns.items()}, index).reset_index()


def _by_year(inputs: Inputs) -> "pd.DataFrame":
    """Life expectancy, total fertility, and the mean coverage asked for at ages 15-49."""
    import pandas as pd

    scenario, rates = inputs.scenario, inputs.mortality
    years = scenario.start_year + np.arange(scenario.years)
    alive = np.exp(rates - rates.cumsum(axis=2))
    lived = (alive * np.where(rates > 1e-9, ratio(-np.expm1(-rates), rates), 1)).sum(axis=2)
    columns: dict[str, Array] = {f"life_expectancy_{s}": lived[:, i] for i, s in enumerate(SEXES)}
    columns["tfr"] = inputs.fertility.sum(axis=1)
    for name in INTERVENTIONS:
        if intervention := getattr(scenario.interventions, name):
            coverage = evaluate(intervention.coverage, years, 50, fill=0, fill_early_years=True)
            sexes = SEXES_COVERED.get(name, [0, 1])
            columns[f"coverage_{name}"] = coverage[:, sexes, 15:].mean(axis=(1, 2))
    whole = {name: np.broadcast_to(column, years.shape) for name, column in columns.items()}
    return pd.DataFrame({"year": years, **whole})


def _notes(inputs: Inputs, by_year: "pd.DataFrame") -> Iterator[str]:
    last = by_year.iloc[-1]
    if np.ptp(inputs.mortality, axis=0).any() or np.ptp(inputs.fertility, axis=0).any():
        yield (
            f"By {last['year']:.0f}: life expectancy {last['life_expectancy_female']:.1f} (women) "
            f"and {last['life_expectancy_male']:.1f} (men), total fertility {last['tfr']:.2f}."
        )
    shares = [
        f"{name} {reached:.1%} ({asked:.0%} asked)"
        for name, (asked, reached) in _last_coverage(by_year).items()
    ]
    if shares:
        yield f"Coverage at ages 15-49 by the end of {last['year']:.0f}: {', '.join(shares)}."
    listed = inputs.scenario.demography.initial_ages
    if listed is not None and not varies_by(listed, "sex"):
        yield "demography.initial_ages is not by sex, so it is taken as both, split equally."
    if left := [key for key, note in inputs.scenario.sources.items() if "placeholder" in note]:
        yield f"[sources] calls {', '.join(left)} placeholders; say there where yours came from."
    if years := [o.year for o in inputs.scenario.observed]:
        span = f"{min(years):g}" + f" to {max(years):g}" * (max(years) > min(years))
        yield f"Observed prevalence: {len(years)} values, for {span}."
