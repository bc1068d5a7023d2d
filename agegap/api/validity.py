"""`validity`: where the classic continuum, and the pair continuum, can be trusted."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from agegap.reports import display, pages
from agegap.reports.display import Part
from agegap.results import Result
from agegap.running import open_ensemble
from agegap_core.errors import InputError, whole_number
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.types import Record, Scheduler, Values
from comparison.caveats import Caveats
from comparison.execution.ensemble import admit
from comparison.execution.store import saving
from comparison.experiments import fairness_edits as edits
from comparison.experiments import validity as errors
from comparison.experiments.fairness import HOLDS, adult_ages, checked_hold, on_quick_grid
from comparison.experiments.fairness_runs import (
    CONTINUA,
    QUANTITIES,
    Arrangement,
    problems,
    solve_arrangements,
    until,
)
from comparison.verdict.checks import DISAGREE, INCONCLUSIVE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKS = {DISAGREE: " x", INCONCLUSIVE: " ?"}
_KEY = (
    "Errors are the continuum's against the agents, in per cent, with the half-width of that "
    "cell's 95% interval. Values too small for a relative tolerance show the plain difference "
    "(pt: points of prevalence)."
)


def error_text(row: Record, tolerance: float) -> tuple[str, str]:
    """A cell's error and its uncertainty, in the units that it was judged in."""
    difference, half = row["value"] - row["agents"], row["agents_half_width"]
    if tolerance * row["agents"] >= errors.LEAST_TOLERANCE:
        error, spread = 100 * row["error"], 100 * half * row["value"] / row["agents"] ** 2
        digits = int(abs(error) < 99.5)
        return f"{error:+.{digits}f}", f"±{spread:.{digits}f}"
    if row["quantity"] == "r0":
        return f"{difference:+.3f}", f"±{half:.3f} in R0"
    return f"{100 * difference:+.2f}", f"±{100 * half:.2f} pt"


class ValidityMap(Result):
    """Each continuum's error against the agents, by duration and concurrency."""

    kind = "validity"

    sentence: str
    pairs_sentence: str
    limits: dict[str, list[Record]]
    durations: list[float]
    concurrency: list[str]
    hold: str
    tolerance: float
    year: int
    ages: str
    agents: int
    replicates: int
    notes: list[str]

    errors: pd.DataFrame

    def plot(self) -> "Figure":
        """Heat maps of each continuum's error in R0 and in prevalence."""
        from agegap.plots.partnerships import validity_figure

        return validity_figure(self._summary, self._titles(), error_text)

    def _titles(self) -> dict[tuple[str, str], str]:
        names = {"r0": "R0", "prevalence": f"prevalence at {self.ages} in {self.year}"}
        return {(c, q): f"{c.capitalize()}: {names[q]}" for c in CONTINUA for q in QUANTITIES}

    def _grids(self) -> list[tuple[str, list[str], list[list[str]]]]:
        cells = {
            (r["continuum"], r["quantity"], r["duration"], r["concurrency"]): " ".join(
                error_text(r, self.tolerance)
            )
            + _MARKS.get(r["verdict"], "")
            for r in self._summary["errors"]
        }
        return [
            (
                title,
                ["Years \\ concurrency", *self.concurrency],
                [
                    [f"{d:g}", *(cells.get((*panel, d, cap), "-") for cap in self.concurrency)]
                    for d in self.durations
                ],
            )
            for panel, title in self._titles().items()
        ]

    def _key(self) -> str:
        return f"{_KEY} x: beyond the tolerance; ?: undecided. Held fixed: {HOLDS[self.hold]}."

    def terminal_parts(self) -> list[Part]:
        parts: list[Part] = []
        for title, header, rows in self._grids():
            parts += [title, display.table(header, rows), ""]
        return [*parts, self._key(), *self.notes, "", self.pairs_sentence, "", self.sentence]

    def report_html(self) -> str:
        caption = (
            f"{_KEY} The black contour surrounds the cells whose estimate is within the "
            "tolerance; in hatched cells the interval straddles it."
        )
        parts = [pages.banner(self.sentence), pages.paragraph(self.pairs_sentence)]
        parts += [pages.picture(self.plot(), caption), *map(pages.paragraph, self.notes)]
        for title, header, rows in self._grids():
            parts += [pages.heading(title), pages.table(header, rows)]
        parts.append(pages.paragraph(self._key()))
        return pages.page(f"Validity: {self._summary['scenario']['name']}", parts, self._summary)


@saving()
def validity(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    durations: Iterable[float] | None = None,
    concurrency: Iterable[int | None] | None = None,
    hold: str = "nothing",
    tolerance: float = 0.05,
    year: int | None = None,
    agents: int | None = None,
    replicates: int = 6,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> ValidityMap:
    """Map the classic and pair continua's errors against the agents.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        values: Dotted keys to change.
        durations: Mean lengths of partnerships, in years; by default a spread around its own.
        concurrency: Most partners at a time; None in the list is no limit.
        hold: What to keep at the scenario's own value over the map, as in `experiment`.
        tolerance: The error that is acceptable, as a share of the agents' value.
        year: Prevalence is for 1 January of this year; by default the scenario's last.
        agents: People at the start of each replicate; by default from 2,000 to 120,000, by what
            the scenario costs to run.
        replicates: Runs in each cell; an undecided cell gets four times as many.
        seed: Fixes every number. This and the rest are as in `simulate`.
    """
    scenario, notes = edits.two_way(until(load_scenario(scenario, values), year))
    if (
        isinstance(tolerance, bool)
        or not isinstance(tolerance, int | float)
        or not 0 < tolerance < 1
    ):
        raise InputError(f"--tolerance: expected a share such as 0.05, not {tolerance!r}")
    lengths = edits.checked_durations(
        scenario, errors.usual_durations(scenario) if durations is None else durations
    )
    caps = (
        errors.usual_caps(scenario)
        if concurrency is None
        else edits.checked_caps(scenario, concurrency)
    )
    replicates = whole_number(replicates, "--replicates", least=2)
    agents = errors.usual_agents(scenario) if agents is None else agents
    fit = admit(scenario, agents, seed, replicates, r0=True, scheduler=scheduler)
    runs = {"agents": int(agents), "replicates": replicates, "seed": int(seed)}
    fields = {
        "durations": lengths,
        "concurrency": [edits.cap_label(cap) for cap in caps],
        "hold": checked_hold(hold),
        "tolerance": tolerance,
        **runs,
    }
    with open_ensemble(
        ValidityMap,
        {"command": "validity", "scenario": scenario.to_dict(), **fields},
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=progress,
        fit=fit,
    ) as ensemble:
        arrangements = [Arrangement(scenario, d, cap, hold) for cap in caps for d in lengths]
        outcomes = solve_arrangements(ensemble, arrangements)
        if not any(outcome.scenario for outcome in outcomes):
            raise InputError(f"no cell of the map can be run. {problems(outcomes)[0]}")
        rows = errors.measure_errors(ensemble, outcomes, tolerance=tolerance, **runs)
    if not edits.can_cap(scenario):
        notes.append("This scenario sets the number of partners itself, so only duration varies.")
    cells = [outcome.scenario for outcome in outcomes if outcome.scenario]
    notes += Caveats(None).add(map(on_quick_grid, cells)).warnings()
    fields |= {
        "sentence": errors.sentence(rows, "classic", tolerance),
        "pairs_sentence": errors.sentence(rows, "pairs", tolerance),
        "limits": {name: errors.limits(rows, name) for name in CONTINUA},
        "year": scenario.start_year + scenario.years,
        "ages": adult_ages(scenario),
        "notes": notes + problems(outcomes),
        "errors": rows,
    }
    result = ValidityMap(scenario, fields, {"errors": pd.DataFrame(rows)}, variants=cells)
    result.write_to(ensemble.store)
    return result
