"""`study`: a baseline and named arms on common random numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from agegap.plots import study as study_plots
from agegap.reports import display, workbook
from agegap.reports.continuum import continuum_name, describe_continua
from agegap.reports.display import Part
from agegap.reports.study import page as study_page
from agegap.reports.study import text as study_report
from agegap.reports.study import workbook as study_workbook
from agegap.results import Result
from agegap.running import open_ensemble, unused_options
from agegap_core.errors import InputError, require
from agegap_core.loading.scenarios import Scenario
from agegap_core.log import WARNING
from agegap_core.scenario.words import Words
from agegap_core.types import Record, Scheduler, Values
from comparison.accuracy.closures import as_branched
from comparison.execution.behaviour import Behaviour
from comparison.execution.ensemble import admit
from comparison.execution.store import Store, fingerprint, saving
from comparison.studies.design.draws import read_draws
from comparison.studies.design.periods import PROJECTION, StudyDesign
from comparison.studies.design.study_file import FORMAT, StudyFile, StudyLike, open_study
from comparison.studies.estimates.sample import PairedSample
from comparison.studies.estimates.uncertainty import ENOUGH_DRAWS
from comparison.studies.reporting import run_warnings, tables
from comparison.studies.reporting.design_warnings import about_design, about_steering
from comparison.studies.reporting.differences import format_1_warnings
from comparison.studies.runs import mortality
from comparison.studies.runs.engines import Agents, Continuum
from comparison.studies.runs.job import Job
from comparison.studies.valuing.outcomes import AGE_YEARS
from pde.outbreaks.probability import die_out_chance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abm.person import Person
    from abm.rules import Rule

# Parts of a valuation that the user does not set.
_DERIVED = ("art", "states", "cascade", "transitions")
_ENGINES = ("both", "agents", "continuum")


class Study(Result):
    """`arms` holds estimates by arm and then measure. docs/studies.md describes the rest."""

    kind = "study"
    later_fields = ("accuracy",)
    other_files = (study_workbook.WORKBOOK,)

    name: str
    description: str
    arms: dict[str, dict[str, Record]]
    changes: dict[str, Record]
    projection: Record | None
    scenarios: dict[str, Record]
    sources: dict[str, str]
    engine: str
    continuum: dict[str, str]
    exact: bool
    accuracy: str | None
    count_from: int
    ages_from: int
    end_year: int
    agents: int
    replicates: int
    draws: int
    draws_continuum: str
    valuation: Record
    notes: list[str]

    outcomes: pd.DataFrame
    by_year: pd.DataFrame
    by_draw: pd.DataFrame
    inputs: pd.DataFrame
    transmissions: pd.DataFrame
    runs: pd.DataFrame
    curves: pd.DataFrame
    incidence_by_age: pd.DataFrame
    ages: pd.DataFrame

    def plot(self, what: str | None = None) -> "Figure":
        """A figure: "outcomes" by default, or "inputs", "subgroups", "ages", "transmissions"."""
        return study_plots.figure(self, what)

    def terminal_parts(self) -> list[Part]:
        warnings, notes = study_report.warnings_and_notes(self)
        parts: list[Part] = [study_report.introduction(self), "", *study_report.sentences(self)]
        parts += ["", *warnings] if warnings else []
        for title, header, rows in study_report.main_sections(self):
            parts += ["", title, display.table(header, rows, text_columns=2)]
        return [*parts, *notes]

    def report_html(self) -> str:
        return study_page.page(self)

    def write_to(self, store: Store) -> None:
        if not store.temporary:
            workbook.write(store, study_workbook.WORKBOOK, study_workbook.workbook_of(self))
        super().write_to(store)


def _warnings(
    file: StudyFile, job: Job, samples: Mapping[str, PairedSample], found: tables.Estimates
) -> Iterator[str]:
    design = job.design
    if file.data["format"] != FORMAT:
        yield from format_1_warnings(design)
    yield from about_design(design)
    yield from run_warnings.about_sameness(design, list(samples.values())[-1])
    yield from run_warnings.about_targets(design, list(samples.values())[-1])
    yield from run_warnings.about_unused_costs(design, list(samples.values())[-1])
    if job.continuum:
        yield from run_warnings.about_late_notification(design, job.continuum.name)
    if job.agents and job.agents.behaviour:
        yield from about_steering(design)
    if job.agents:
        yield from run_warnings.about_first_cases(design, samples["agents"], job.agents.count)
    if job.agents and job.continuum:
        weight = samples["agents"].summaries[0].mean.total("population")[0] / job.agents.count
        both = found["agents"], found["continuum"]
        yield from run_warnings.about_agreement(
            *both, job.replicates, weight, Words.of(design.baseline)
        )


def _as_solved(design: StudyDesign) -> list[Scenario]:
    """Every period's scenario, once, with the closure that its run can give it."""
    began = {id(p.scenario): own[0].scenario for own in design.periods.values() for p in own}
    return [as_branched(began[id(scenario)], scenario) for scenario in design.scenarios]


def _draws(
    file: StudyFile, design: StudyDesign, count: int | None
) -> tuple[list[Record], list[str]]:
    """Each draw's changes to the baseline, and a note on any that are not made."""
    require(
        file.draws or not count,
        '--draws: the study names no fit; add a line such as draws = "my-fit"',
    )
    if file.draws is None or count == 0:
        return [], []
    draws, held, undrawn = read_draws(file.draws, design.baseline, count, file.fixed)
    notes = [f"The draws leave {', '.join(held)} as the study sets it."] if held else []
    if undrawn:
        notes.append(
            f"{WARNING}{file.draws.name} has no column for {', '.join(undrawn)}, "
            "which keep the scenario's values. Draws from another fit may not suit it."
        )
    if len(draws) < ENOUGH_DRAWS:
        notes.append(
            f"{WARNING}{len(draws)} draws are too few for a 95% interval, which takes "
            f"{ENOUGH_DRAWS}. The intervals given are rough: they take the draws to be normal."
        )
    return draws, notes


@saving()
def study(
    file: StudyLike,
    *,
    values: Values | None = None,
    rule: "Rule | None" = None,
    person_class: "type[Person] | None" = None,
    engine: str = "both",
    continuum: str | None = None,
    agents: int = 100_000,
    replicates: int = 20,
    draws: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Study:
    """Run a baseline and its arms in pairs, and estimate what each arm changes.

    Args:
        file: A study's TOML file, or the same keys as nested dicts.
        values: Dotted keys to change in the baseline, and so in every arm that leaves them alone.
        rule: As for `simulate`. It acts in every arm, and needs `engine="agents"`.
        person_class: Likewise.
        engine: "both", "agents" or "continuum".
        continuum: As for `r0`.
        agents: People at the start of each run.
        replicates: Runs of each arm.
        draws: How many of the draws that the study names to use; by default up to 50, and 0 for
            none.
        seed: Fixes every number, whatever runs the work.
        workers: Local processes; by default one for each core.
        scheduler: A Dask scheduler's address or a `distributed.Client`, in their place.
        out: A folder to keep each run and the result in. The same call resumes from it.
        overwrite: Replace a different run in that folder.
        progress: Show a bar on standard error.

    Example:
        >>> cut = {"from": 2025, "until": 2027, "scale": {"interventions.art.coverage": 0.6}}
        >>> found = study({"format": 2, "scenario": "zambia-fitted", "arms": {"cut": cut}})
        >>> found.by_year.query("arm == 'cut'")[["engine", "year", "aids_deaths"]]
    """
    if engine not in _ENGINES:
        raise InputError(f'--engine: "{engine}" is unknown; choose from {", ".join(_ENGINES)}')
    if engine == "agents" and continuum is not None:
        raise InputError("--continuum: this has no effect with --engine agents")
    behaviour = Behaviour.of(rule, person_class)
    if engine != "agents":
        behaviour.refuse("the continuum")
    source = open_study(file, values)
    design = source.design()
    valuation = {k: v for k, v in asdict(design.valuation).items() if k not in _DERIVED}
    drawn, notes = _draws(source, design, draws)
    settings: Record = {"engine": engine, "count_from": design.count_from, "draws": len(drawn)}
    fit, sampled, solved = 1024, None, None
    about: Record = {"accuracy": None, "notes": []}
    if engine == "continuum":
        given = {"agents": agents, "replicates": replicates, "seed": seed}
        notes += unused_options(study, "with --engine continuum", **given)
    else:
        fit = min(admit(s, agents, seed, replicates, scheduler=scheduler) for s in design.scenarios)
        fit = max(1, fit // max(map(len, design.periods.values())))  # a run waits at each branch
        sampled, replicates = Agents(int(agents), int(seed), 0, behaviour), int(replicates)
        settings |= {"agents": sampled.count, "replicates": replicates, "seed": sampled.seed}
    if engine != "agents":
        solved, about = Continuum(continuum), describe_continua(_as_solved(design), continuum)
        settings["continuum"] = {
            name: continuum_name(own[0].scenario, continuum) for name, own in design.periods.items()
        }
        settings["exact"] = about["exact"]
    quicker = None
    if solved and drawn and (name := source.data.get("draws_continuum")):
        quicker, settings["draws_continuum"] = Continuum(name), name
        notes.append(
            f"The draws are solved in the {name} continuum, and each one's relative change is "
            "carried over to the study's own, so their range is approximate."
        )
    job = Job(
        design, solved, sampled, replicates, lambda held: _draws(source, held, draws)[0], quicker
    )
    scenarios = {name: design.first_of_its_own(name).to_dict() for name in design.periods}
    written = source.written()
    settings |= {"changes": written["arms"], "projection": written.get(PROJECTION)}
    settings |= {"valuation": valuation, **behaviour.identity}
    with open_ensemble(
        Study,
        {"command": "study", "scenario": scenarios, **settings, "fit": fingerprint(drawn)},
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=progress,
        fit=fit,
    ) as ensemble:
        samples, uncertainty = job.run(ensemble)
    found = tables.estimates(samples)
    arms = tables.measures(found, uncertainty, replicates)
    for name, (first, *later) in design.periods.items() if sampled else ():
        theory = None if later or behaviour else die_out_chance(first.scenario, int(agents))
        arms[name]["died_out"]["theory"] = theory
    words = Words.of(design.baseline)
    notes += [words(mortality.NOTE)] if design.baseline.demography.mortality_is_all_cause else []
    notes += [*design.notes, *about["notes"]]
    warnings = [WARNING + text for text in _warnings(source, job, samples, found)]
    fields = {
        "name": str(source.data["name"]),
        "description": str(source.data.get("description", "")),
        "arms": arms,
        "end_year": design.end_year,
        "ages_from": max(design.count_from, design.end_year - AGE_YEARS),
        **settings,
        "accuracy": about["accuracy"],
        "notes": [*warnings, *notes],
        "sources": source.data["sources"],
        "scenarios": scenarios,
    }
    result = Study(
        design.baseline,
        fields,
        tables.tables(design, arms, samples, uncertainty),
        variants=design.scenarios,
    )
    result.write_to(ensemble.store)
    return result
