"""`sweep`: outcomes over a grid or a sample of any keys, and Sobol indices."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pandas as pd

from agegap.reports import display
from agegap.reports import sweep as sweep_report
from agegap.reports.display import Part
from agegap.results import Result, plain
from agegap.running import open_ensemble, unused_options
from agegap_core.errors import InputError, require, suggestion, whole_number
from agegap_core.loading.scenarios import Scenario, ScenarioLike, load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.words import Words
from agegap_core.types import Record, Scheduler, Values
from comparison.execution.behaviour import Behaviour
from comparison.execution.ensemble import MOST_REPLICATES, Ensemble, Task, admit
from comparison.execution.store import fingerprint, saving
from comparison.studies.design.study_file import StudyLike, is_study, open_study
from comparison.studies.runs.engines import Agents, Continuum
from comparison.studies.valuing.events import named_transitions
from comparison.sweeps.designs import at_point, lay_out, read_axis, scenario_at, sobol_indices
from comparison.sweeps.named_measures import OF_A_RUN, OF_AN_ARM, require_names
from comparison.sweeps.of_studies import STUDY_MEASURES, StudyJob, StudyRun, design_at
from comparison.sweeps.points import MEASURES, REPRODUCTION, Job, PointRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abm.person import Person
    from abm.rules import Rule

_USUAL = ("prevalence_15_49", "incidence_15_49")
_USUAL_FOR_A_STUDY = ("infections_averted",)
_USUAL_FOR_HIV = (*_USUAL_FOR_A_STUDY, "aids_deaths_averted")


class Sweep(Result):
    """Measures at each point. `runs` is from the agents, and `indices` from a Sobol design."""

    kind = "sweep"

    keys: list[str]
    measures: list[str]
    design: str
    engine: str
    continuum: str | None
    agents: int
    replicates: int
    study: Record
    notes: list[str]

    points: pd.DataFrame
    runs: pd.DataFrame
    indices: pd.DataFrame

    def plot(self) -> "Figure":
        """Each measure against the keys, or its Sobol indices."""
        from agegap.plots.sweep import sweep_figure

        indices = self.indices if self.design == "sobol" else None
        return sweep_figure(self._summary, self.points, indices)

    def terminal_parts(self) -> list[Part]:
        header, rows, more = sweep_report.table(self._summary, most=30)
        table = display.table(header, rows, text_columns=sweep_report.text_columns(self._summary))
        return [sweep_report.introduction(self._summary), table, *more, *self.notes]

    def report_html(self) -> str:
        return sweep_report.page(self._summary, self.plot())


def _check_choices(engine: str, design: str, continuum: str | None) -> None:
    if engine not in ("continuum", "agents"):
        raise InputError(f'--engine: "{engine}" is unknown; choose from continuum, agents')
    if engine == "agents" and design == "sobol":
        raise InputError(
            "--design sobol: the agents' noise would pass for interactions; use --engine continuum"
        )
    if engine == "agents" and continuum is not None:
        raise InputError("--continuum: this has no effect with --engine agents")


def _measures(given: Sequence[str], engine: str, *, of_study: bool) -> tuple[str, ...]:
    of_studies = [*STUDY_MEASURES, *(f"{kind}:NAME" for kind in OF_A_RUN | OF_AN_ARM)]
    known = of_studies if of_study else [*MEASURES, *(f"{kind}:NAME" for kind in OF_A_RUN)]
    measures = tuple(dict.fromkeys([given] if isinstance(given, str) else given))
    for name in measures:
        kind, colon, _ = str(name).partition(":")
        form = f"{kind}:NAME" if colon else name
        require(
            form in known or form not in of_studies,
            f'--measure: "{name}" is for a study, whose arms it compares; name a study\'s file',
        )
        hint = suggestion(str(form), known) or f"; choose from {', '.join(known)}"
        require(form in known, f'--measure: "{name}" is unknown{hint}')
    if engine == "continuum" and "died_out" in measures:
        raise InputError("--measure died_out: a continuum cannot die out; add --engine agents")
    return measures


def _key_columns(points: Sequence[Values]) -> pd.DataFrame:
    """The points as a table; a key with other values than numbers is given as text."""
    columns = {}
    for key in points[0]:
        values = [point[key] for point in points]
        if not all(type(value) in (int, float) for value in values):
            values = [v if isinstance(v, str) else json.dumps(v) for v in values]
        columns[key] = values
    return pd.DataFrame(columns).reset_index(names="point")


def _run(
    job: Job | StudyJob, points: Sequence[Values], replicates: int, ensemble: Ensemble
) -> dict[str, pd.DataFrame]:
    """The table `points` and, from the agents, `runs`."""
    tasks: list[Task] = [
        PointRun(job, point, i) if isinstance(job, Job) else StudyRun(job, point, i)
        for point in points
        for i in range(replicates)
    ]
    finished, means, runs = ensemble.tables(tasks), [], []
    for point in range(len(points)):
        own = list(islice(finished, replicates))
        means += [{"point": point} | row for row in job.rows(own, replicates)]
        for i, table in enumerate(own if isinstance(job.engine, Agents) else ()):
            runs += [{"point": point, "replicate": i} | row for row in job.rows([table], 1)]
    keys = _key_columns(points)
    tables = {"points": keys.merge(pd.DataFrame(means))}
    if runs:
        merged = keys.merge(pd.DataFrame(runs))
        tables["runs"] = merged.sort_values("replicate", kind="stable", ignore_index=True)
    return tables


def _scenarios(job: Job | StudyJob, points: Sequence[Values]) -> Iterator[Scenario]:
    """All that are run, from the last point, as the first often has a key switched off."""
    for point in reversed(points):
        if isinstance(job, Job):
            yield scenario_at(job.base, point)
        else:
            yield from design_at(job.file, point).scenarios


def _check_names(job: Job | StudyJob, points: Sequence[Values]) -> None:
    """Refuse a measure of a transition or subgroup that any point lacks."""
    for point in points if any(":" in name for name in job.measures) else ():
        with at_point(point):
            if isinstance(job, Job):
                inputs = Inputs.of(scenario_at(job.base, point))
                require_names(job.measures, inputs, named_transitions([inputs]))
            else:
                design = design_at(job.file, point)
                inputs = Inputs.of(design.baseline)
                require_names(job.measures, inputs, design.valuation.transitions)


def _indices(
    points: pd.DataFrame, keys: list[str], measures: Sequence[str], seed: int
) -> list[Record]:
    """For each measure and, in a study, each arm."""
    arms = points.groupby("arm", sort=False) if "arm" in points else [(None, points)]
    return [
        ({} if arm is None else {"arm": arm}) | {"measure": name, **row}
        for arm, rows in arms
        for name in measures
        for row in sobol_indices(keys, rows[name].to_numpy(float), seed)
    ]


@saving()
def sweep(
    scenario: ScenarioLike,
    *,
    vary: Values,
    design: str = "grid",
    samples: int | None = None,
    measures: Sequence[str] | None = None,
    values: Values | None = None,
    rule: "Rule | None" = None,
    person_class: "type[Person] | None" = None,
    engine: str = "continuum",
    continuum: str | None = None,
    agents: int = 100_000,
    replicates: int = 4,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Sweep:
    """Run a scenario or a study at many points. Every point is checked before any is run.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`; or a study's file or dict.
        vary: For each dotted key, a list of values or a range, `(low, high)` or "low:high". A key
            that ends in `*` takes factors on the scenario's own value or table. A study's own keys,
            such as `arms.NAME.until`, can be varied too.
        design: "grid", "lhs" (a Latin hypercube) or "sobol" (for sensitivity indices).
        samples: For a grid, the steps in each range (5); for "lhs", the points (50); for "sobol",
            a power of 2 (64), with `len(vary) + 2` points for each.
        measures: What to record; by default prevalence and incidence at 15-49, and for a study
            the infections, and under HIV the AIDS deaths, that each arm averts.
        values: Dotted keys to change at every point.
        rule: As for `simulate`. It needs `engine="agents"`.
        person_class: Likewise.
        engine: "continuum" or "agents".
        continuum: As for `r0`.
        agents: People at the start of each run of the agents.
        replicates: Runs of the agents at each point. All points share their random numbers.
        seed: Fixes the sample and the runs.
        workers: Local processes; by default one for each core.
        scheduler: A Dask scheduler's address or a `distributed.Client`, in their place.
        out: A folder to keep each run and the result in. The same call resumes from it.
        overwrite: Replace a different run in that folder.
        progress: Show a bar on standard error.
    """
    _check_choices(engine, design, continuum)
    file = open_study(cast(StudyLike, scenario), values) if is_study(scenario) else None
    base = file.baseline if file else load_scenario(scenario, values)
    usual = _USUAL_FOR_HIV if Words.of(base).is_hiv else _USUAL_FOR_A_STUDY
    measures = _measures(measures or (usual if file else _USUAL), engine, of_study=bool(file))
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            "--vary: name a key and its values, as in infection.mortality=0.1:0.3 "
            '(in Python, {"infection.mortality": (0.1, 0.3)})'
        )
    seed, behaviour = whole_number(seed, "--seed"), Behaviour.of(rule, person_class)
    points = lay_out([read_axis(key, given) for key, given in vary.items()], design, samples, seed)
    settings: Record = {"design": design, "engine": engine, "measures": measures, "seed": seed}
    settings |= behaviour.identity | ({"study": file.written()} if file else {})
    runner: Agents | Continuum = Continuum(continuum)
    unused = []
    if set(measures) & set(REPRODUCTION):
        behaviour.refuse("the measurement of R0", "choose another measure")
    if engine == "agents":
        admit(base, agents, seed, replicates, scheduler=scheduler)
        runner, replicates = Agents(int(agents), seed, 0, behaviour), int(replicates)
        settings |= {"agents": int(agents), "replicates": replicates}
        if replicates * len(points) > MOST_REPLICATES:
            raise InputError(f"--replicates: a sweep holds at most {MOST_REPLICATES:,} runs")
    else:
        behaviour.refuse("the continuum")
        given = {"agents": agents, "replicates": replicates, "seed": seed * (design == "grid")}
        unused, replicates = unused_options(sweep, "without --engine agents", **given), 1
        settings["continuum"] = continuum
    job = StudyJob(file, measures, runner) if file else Job(base, measures, runner)
    _check_names(job, points)
    fit, notes = job.check(points, scheduler)
    points = plain(points)
    with open_ensemble(
        Sweep,
        {"command": "sweep", "scenario": base.to_dict(), "vary": fingerprint(points), **settings},
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=progress,
        fit=fit,
    ) as ensemble:
        tables = _run(job, points, replicates, ensemble)
    fields = {"keys": list(vary), **settings, "notes": [*unused, *notes]}
    if design == "sobol":
        fields["indices"] = _indices(tables["points"], list(vary), measures, seed)
        tables["indices"] = pd.DataFrame(fields["indices"])
    fields["points"] = tables["points"].to_dict("records")
    result = Sweep(base, fields, tables, variants=_scenarios(job, points))
    result.write_to(ensemble.store)
    return result
