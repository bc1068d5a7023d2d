"""`experiment`: duration or concurrency varied, with a measure of sexual activity held fixed."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from agegap.reports import display, pages
from agegap.reports.continuum import describe_continua
from agegap.reports.display import Part
from agegap.results import Result
from agegap.running import open_ensemble
from agegap_core.errors import InputError, whole_number
from agegap_core.loading.scenarios import Scenario, ScenarioLike, load_scenario
from agegap_core.types import Record, Scheduler, Table, Values
from comparison.accuracy.figures import prevalence, reproduction
from comparison.execution.ensemble import admit
from comparison.execution.store import saving
from comparison.experiments import fairness_edits as edits
from comparison.experiments import fairness_runs as runs
from comparison.experiments.fairness import HOLDS, adult_ages, checked_hold, settled_partners
from comparison.verdict.checks import half_width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ["factor", "reported", "new", "partner_years"] + [
    f"{quantity}_{name}" for quantity in runs.QUANTITIES for name in runs.CONTINUA
]


class Experiment(Result):
    """R0 and prevalence as partnerships vary. `outcomes` has a row for each setting."""

    kind = "experiment"

    sentence: str
    baseline: dict[str, float]
    hold: list[str]
    year: int
    ages: str
    agents: int
    replicates: int
    notes: list[str]

    outcomes: pd.DataFrame

    def plot(self) -> "Figure":
        """R0 and prevalence against what was varied, with a line for each thing held."""
        from agegap.plots.partnerships import experiment_figure

        return experiment_figure(self.outcomes, f"Prevalence at {self.ages} in {self.year} (%)")

    def _cells(self, row: Record) -> list[str]:
        cells = [f"{row['duration']:g}", row["concurrency"]]
        cells += [display.number(row[key], ".2f") for key in ("factor", "reported", "new")]
        for quantity, spec in (("r0", ".3f"), ("prevalence", ".1%")):
            cells.append(display.number(row[f"{quantity}_pairs"], spec))
            if self.replicates:
                mean, half = (row[f"{quantity}_agents{end}"] for end in ("", "_half_width"))
                cells.append("-" if mean is None else f"{mean:{spec}} ±{half:{spec}}")
        return cells

    def _sections(self) -> list[tuple[str, list[str], list[list[str]]]]:
        agents = ["Agents"] * bool(self.replicates)
        header = ["Years", "Concurrency", "Factor", "Reported", "New", "R0", *agents]
        header += [f"Prevalence {self.year}", *agents]
        scaling = {"acts": " (the factor is on their frequency)", "nothing": ""}
        return [
            (
                f"Holding {HOLDS[hold]}{scaling.get(hold, ' (the factor is on partner seeking)')}",
                header,
                [self._cells(row) for row in self._summary["outcomes"] if row["hold"] == hold],
            )
            for hold in self.hold
        ]

    def _opening(self) -> str:
        return (
            f"As the scenario stands, people at {self.ages} report {self.baseline['reported']:.2f} "
            f"partners a year, {self.baseline['new']:.2f} of them new. R0 and prevalence are the "
            f"pair continuum's{', beside the agents with 95% intervals' * bool(self.replicates)}."
        )

    def terminal_parts(self) -> list[Part]:
        parts: list[Part] = [self._opening(), ""]
        for title, header, rows in self._sections():
            parts += [title, display.table(header, rows, text_columns=2), ""]
        return [*parts, *self.notes, self.sentence]

    def report_html(self) -> str:
        parts = [pages.banner(self.sentence), pages.picture(self.plot(), self._opening())]
        for title, header, rows in self._sections():
            parts += [pages.heading(title), pages.table(header, rows, text_columns=2)]
        parts += map(pages.paragraph, self.notes)
        return pages.page(f"Experiment: {self._summary['scenario']['name']}", parts, self._summary)


def _row(outcome: runs.Outcome, replicates: int) -> Record:
    row = outcome.arrangement.labels | {key: outcome.figures.get(key, np.nan) for key in _FIGURES}
    if replicates:
        held = {key: [getattr(p, key) for p in outcome.partners] for key in _FIGURES[1:4]}
        for key, found in (outcome.agents | held).items():
            row[f"{key}_agents"] = np.mean(found) if found else np.nan
            row[f"{key}_agents_half_width"] = (
                float(half_width(np.array(found))) if found else np.nan
            )
    return row | {"problem": outcome.figures["problem"]}


def _sentence(table: pd.DataFrame) -> str:
    """R0 from the first setting to the last that could be reached, for each thing held."""
    varied = [key for key in ("duration", "concurrency") if table[key].nunique() > 1]

    def at(row: Record) -> str:
        words = {"duration": f"{row['duration']:g}", "concurrency": row["concurrency"]}
        where = " and ".join(f"{key} {words[key]}" for key in varied or ["duration"])
        return f"{row['r0_pairs']:.2f} at {where}"

    clauses = []
    for hold, rows in table.groupby("hold", sort=False):
        reached = rows[rows["problem"] == ""].to_dict("records")
        finding = "no setting can be reached"
        if len(reached) == 1:
            finding = f"R0 is {at(reached[0])}"
        elif reached:
            finding = f"R0 goes from {at(reached[0])} to {at(reached[-1])}"
        clauses.append(f"Holding {HOLDS[hold]}, {finding}.")
    return " ".join(clauses)


def _grid(
    scenario: Scenario, durations: Iterable[float] | None, concurrency: Iterable[int | None] | None
) -> tuple[Sequence[Table], Sequence[edits.Cap]]:
    partnering = scenario.partnering
    caps: Sequence[edits.Cap] = [partnering.max_concurrent]
    if concurrency is not None:
        caps = edits.checked_caps(scenario, concurrency)
    if durations is not None:
        return edits.checked_durations(scenario, durations), caps
    if concurrency is None:
        shortest = 0.1 if partnering.yearly_counts is None else 0.0
        return sorted({shortest, 0.5, 1.0, 2.0, 5.0, 10.0, edits.mean_duration(scenario)}), caps
    if not edits.main_lasts(scenario):
        raise InputError("--concurrency: one-off contacts never overlap; give --durations too")
    return [partnering.duration], caps


@saving()
def experiment(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    durations: Iterable[float] | None = None,
    concurrency: Iterable[int | None] | None = None,
    hold: str | Iterable[str] = ("reported", "new", "acts"),
    year: int | None = None,
    agents: int = 50_000,
    replicates: int = 0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Experiment:
    """Vary duration, concurrency or both, holding a measure at the scenario's own value.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        values: Dotted keys to change.
        durations: Mean lengths of partnerships, in years. By default a spread, or the scenario's
            own where `concurrency` is given.
        concurrency: Most partners at a time; None in the list is no limit.
        hold: One or more of "reported" (partners in a year), "new" (partners a year), "acts"
            (a year) and "nothing". Each is a separate series.
        year: Prevalence is for 1 January of this year; by default the scenario's last.
        agents: People at the start of each replicate.
        replicates: Runs of the agents at each setting; with 0, only the continua are solved.
        seed: Fixes every number. This and the rest are as in `simulate`.
    """
    scenario, notes = edits.two_way(runs.until(load_scenario(scenario, values), year))
    named = hold if isinstance(hold, Iterable) and not isinstance(hold, str) else [hold]
    holds = list(dict.fromkeys(map(checked_hold, list(named) or [""])))
    if "acts" in holds and scenario.partnering.dilution:
        notes.append("Acts are held before partnering.dilution, which lowers them under overlap.")
    lengths, caps = _grid(scenario, durations, concurrency)
    replicates = whole_number(replicates, "--replicates")
    if replicates == 1:
        raise InputError("--replicates: an interval needs 2 or more; 0 leaves the agents out")
    fit = admit(scenario, agents, seed, replicates or 1, r0=bool(replicates), scheduler=scheduler)
    fields = {"hold": holds, "agents": int(agents), "replicates": replicates, "seed": int(seed)}
    with open_ensemble(
        Experiment,
        {
            "command": "experiment",
            "scenario": scenario.to_dict(),
            "grid": [lengths, caps],
            **fields,
        },
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=progress,
        fit=fit,
    ) as ensemble:
        arrangements = [
            runs.Arrangement(scenario, d, c, h) for h in holds for c in caps for d in lengths
        ]
        outcomes = runs.solve_arrangements(ensemble, arrangements)
        wanted = [(outcome, quantity) for outcome in outcomes for quantity in runs.QUANTITIES]
        runs.add_replicates(ensemble, wanted, count=replicates, agents=int(agents), seed=int(seed))
    solved = [outcome.scenario for outcome in outcomes if outcome.scenario]
    about = describe_continua(solved, None, prevalence(), reproduction())
    notes += [*runs.problems(outcomes), *about["notes"]]
    if about["notes"] and not replicates:
        notes.append("Add --replicates 4 to check the continuum against the agents.")
    rows = [_row(outcome, replicates) for outcome in outcomes]
    table = pd.DataFrame(rows)
    fields |= {
        "sentence": _sentence(table),
        "baseline": asdict(settled_partners(scenario)),
        "year": scenario.start_year + scenario.years,
        "ages": adult_ages(scenario),
        "notes": notes,
        "outcomes": rows,
    }
    variants = [outcome.scenario for outcome in outcomes if outcome.scenario]
    result = Experiment(scenario, fields, {"outcomes": table}, variants=variants)
    result.write_to(ensemble.store)
    return result
