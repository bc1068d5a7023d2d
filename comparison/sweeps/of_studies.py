"""Running a whole study at each point of a sweep."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from agegap_core import time_left
from agegap_core.errors import InputError, require, suggestion
from agegap_core.loading.editing import lookup
from agegap_core.log import WARNING
from agegap_core.scenario.tables import scaled
from agegap_core.types import Record, Scheduler, Values
from comparison.execution.store import fingerprint
from comparison.studies.design.cells import nested
from comparison.studies.design.periods import BASELINE, PROJECTION, StudyDesign
from comparison.studies.design.study_file import FORMAT, VALUATION_KEYS, StudyFile
from comparison.studies.estimates.sample import PairedSample
from comparison.studies.reporting.design_warnings import (
    about_arms,
    about_stopping_art,
    about_valuation,
)
from comparison.studies.runs import mortality
from comparison.studies.runs.branches import run_all
from comparison.studies.runs.engines import Agents, Continuum
from comparison.studies.valuing import arm_run
from comparison.studies.valuing.outcomes import OUTCOMES, kind_of, within_range
from comparison.sweeps.designs import at_point, scenario_at
from comparison.sweeps.named_measures import OF_AN_ARM
from comparison.sweeps.points import Admission

if TYPE_CHECKING:
    import pandas as pd

CHANGES = {
    "infections_averted": "Infections averted",
    "infections_averted_share": "Infections averted (%)",
    "aids_deaths_averted": "AIDS deaths averted",
    "aids_deaths_averted_share": "AIDS deaths averted (%)",
    "dalys_averted": "DALYs averted",
    "cost_change": "Extra cost",
    "cost_per_infection_averted": "Cost per infection averted",
    "cost_per_daly_averted": "Cost per DALY averted",
}
STUDY_MEASURES = CHANGES | OUTCOMES | {"dalys": "DALYs", "cost": "Cost"}


def _with_key(file: StudyFile, key: str, value: object) -> StudyFile:
    """The study with one of its own keys changed, or scaled if the key ends in `*`."""
    data = file.data
    if key.endswith("*"):
        key = key[:-1].strip()
        try:
            value = scaled(lookup(data, key), float(value))  # type: ignore[arg-type]
        except (InputError, TypeError):
            raise InputError(f"{key}: the study has no number or table here to scale") from None
    section, _, rest = key.partition(".")
    if section != "arms":
        return replace(file, data=data | nested({section: data.get(section, {}), f" {key}": value}))
    name, _, inner = rest.partition(".")
    hint = suggestion(name, data["arms"]) or f"; its arms are {', '.join(data['arms'])}"
    require(name in data["arms"], f'{key}: the study has no arm "{name}"{hint}')
    require(inner, f"{key}: name a key of the arm, as in {key}.from")
    own = data["arms"][name] | {inner: value}
    own = nested(own) if data["format"] == FORMAT else own
    return replace(file, data=data | {"arms": data["arms"] | {name: own}})


def design_at(file: StudyFile, point: Values) -> StudyDesign:
    """The study at one point. Any key that is not the study's own is the baseline's."""
    others = {}
    for key, value in point.items():
        if key.partition(".")[0].rstrip("* ") in ("arms", PROJECTION, *VALUATION_KEYS):
            file = _with_key(file, key, value)
        else:
            others[key.removeprefix(f"{BASELINE}.")] = value
    baseline = scenario_at(file.baseline, others)
    return replace(file, baseline=baseline, fixed=(*file.fixed, *others)).design()


@dataclass(frozen=True)
class StudyJob:
    """What is done at every point."""

    file: StudyFile
    measures: tuple[str, ...]
    engine: Agents | Continuum

    def check(self, points: Sequence[Values], scheduler: Scheduler = None) -> tuple[int, list[str]]:
        """Refuse any point that cannot run; return how many runs fit at once, and notes."""
        fit, admission = 1024, Admission(self.engine, scheduler)
        notes = ["A sweep leaves the study's draws out."] if self.file.draws else []
        limits: list[str] = []
        kinds = [kind_of(name) for name in self.measures]
        throughout: list[str] | None = None  # an arm may well be idle at a few of the points
        for point in time_left.through("Checking the points", points):
            with at_point(point):
                design = design_at(self.file, point)
                require(
                    design.valuation.currency or not any("cost" in kind for kind in kinds),
                    "--measure: the study gives no [costs]",
                )
                for scenario in design.scenarios:
                    own_fit = admission.admit(scenario)
                    fit = min(fit, max(1, own_fit // max(map(len, design.periods.values()))))
                if throughout != []:
                    own = list(about_arms(design))
                    throughout = [text for text in throughout or own if text in own]
                limits += [*about_stopping_art(design), *about_valuation(design)]
        warnings = [WARNING + text for text in dict.fromkeys([*(throughout or ()), *limits])]
        return fit, [*warnings, *notes, *admission.notes(), *design_at(self.file, points[0]).notes]

    def rows(self, tables: Iterable["pd.DataFrame"], replicates: int) -> Iterator[Record]:
        """From one point's runs: each arm's estimates, with intervals if there are several runs."""
        runs = [arm_run.from_frame(table) for table in tables]
        sample = PairedSample(list(runs[0]), replicates, 0)
        for replicate, found in enumerate(runs):
            sample.add(replicate, found)
        only_arms = any(kind_of(name) in CHANGES | OF_AN_ARM for name in self.measures)
        for arm, name in list(enumerate(sample.names))[only_arms:]:
            estimates, row = sample.estimates(arm), {}
            for measure in self.measures:
                own = estimates[measure]
                row[measure] = own.value
                if replicates > 1:
                    ends = within_range(measure, own.low, own.high)
                    row[f"{measure}_low"], row[f"{measure}_high"] = ends
            yield {"arm": name, **row}


@dataclass(frozen=True)
class StudyRun:
    """One run of every arm at one point, as a `Task`."""

    job: StudyJob
    point: Values
    replicate: int

    @property
    def name(self) -> str:
        """See `Task`."""
        return f"point-{fingerprint(self.point)}-{self.replicate:05}"

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        design, engine = design_at(self.job.file, self.point), self.job.engine
        if design.baseline.demography.mortality_is_all_cause:
            name = engine.name if isinstance(engine, Continuum) else None
            rates = mortality.aids_death_rates(design.baseline, name)
            design = design.with_values(mortality.background(design.baseline, rates))
        if isinstance(engine, Agents):
            engine = replace(engine, replicate=self.replicate)
        return arm_run.to_frame(run_all(design, engine))
