"""Forecast each country's last survey from those before it. docs/forecasts.md has the results.

    ./run python benchmarks/forecasts.py FOLDER [--out DIR] [--workers N] [--country NAME]

FOLDER is a folder of public files as `agegap init --from` reads it, with `survey_prevalence.csv`.
"""

import argparse
import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import agegap
from agegap_core.countries.building import country_scenario
from agegap_core.scenario.tables import key_axis
from agegap_core.types import Record, Table

TREND_YEARS = 3  # numbers on ART go on as they grew over this many years before the cut
DRAWS = 40  # the surveys' own errors are most of a predictive interval, so few will do
HEADING = (
    "| Country | From, to | Cells | Forecast | Model alone | Unchanged | Ratio | Floor | Covered |"
)
SCORES = ["mean_error", "model_alone", "without_change", "floor", "covered"]


def as_known_in(table: Table, cut: int, *, rising_until: int | None = None) -> Table:
    """A table without its years after the cut: level from then on, or rising as it was."""
    if not isinstance(table, Mapping):
        return table
    if key_axis(next(iter(table))) != "year":
        return {k: as_known_in(v, cut, rising_until=rising_until) for k, v in table.items()}
    known = {year: value for year, value in table.items() if int(year) <= cut}
    if len(known) < 2 or rising_until is None:
        return known or next(iter(table.values()))
    years = sorted(known, key=int)
    first, last = years[max(len(years) - 1 - TREND_YEARS, 0)], years[-1]
    growth = max(known[last] - known[first], 0) / (int(last) - int(first))
    return known | {str(rising_until): known[last] + growth * (rising_until - int(last))}


def scenario_at_cut(folder: Path, country: str, cut: int, last: int) -> agegap.Scenario:
    """What `init --from` gives, less the ART and circumcision of later years."""
    scenario = country_scenario(folder, country, until=cut)
    art = next(each for each in scenario.transitions if each.name == "art")
    weights = {state: as_known_in(table, cut) for state, table in (art.weights or {}).items()}
    return scenario.with_values(
        {
            "years": last + 1 - scenario.start_year,
            "transitions.art.people": as_known_in(art.people, cut, rising_until=last),
            "transitions.art.weights": weights,
            "fit.targets": False,
        }
    )


def floor(observations: pd.DataFrame) -> float:
    """The mean error that the true prevalence would be expected to score, from sampling alone."""
    cells = observations.dropna(subset="without_change")
    errors = cells["se"].where(cells["observed"] > 0, 0)  # with no cases, `se` is only assumed
    return float(math.sqrt(2 / math.pi) * errors.mean())


def line(row: Record) -> str:
    """One row of the table."""
    errors = " | ".join(f"{100 * row[score]:.2f}" for score in SCORES[:3])
    ratio, least = (row[score] / row["without_change"] for score in ("mean_error", "floor"))
    return (
        f"| {row['country']} | {row['years']} | {row['cells']} | {errors} | {ratio:.2f} "
        f"| {least:.2f} | {row['covered']:.0%} |"
    )


def main() -> None:
    """Print a row for each country, and one for all their cells together."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, help="keep each fit here, and resume from it")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--country", action="append", help="only this one; repeatable")
    given = parser.parse_args()
    surveys = pd.read_csv(given.folder / "survey_prevalence.csv").groupby("country")["year"]
    print(HEADING, "|---" * (HEADING.count("|") - 1) + "|", sep="\n")
    rows, every_cell = [], []
    for country in given.country or surveys.groups:
        *_, cut, last = sorted(set(surveys.get_group(country)))
        fit = agegap.fit(
            scenario_at_cut(given.folder, country, cut, last),
            until=cut,
            draws=DRAWS,
            workers=given.workers,
            out=given.out and given.out / country,
            progress=True,
        )
        assert fit.holdout is not None
        labels = {"country": country, "years": f"{cut}, {last}"}
        rows.append(labels | fit.holdout | {"floor": floor(fit.observations)})
        every_cell.append(fit.holdout["all_cells"])
        print(line(rows[-1]), *fit.warnings, flush=True)

    def pooled(parts: list[Record]) -> Record:
        table = pd.DataFrame(parts).set_index("cells").filter(SCORES)
        cells = table.index.to_numpy()
        return {"cells": cells.sum(), **table.mul(cells, axis=0).sum() / cells.sum()}

    print(line({"country": "All", "years": ""} | pooled(rows)))
    whole = pooled(every_cell)
    print(
        f"With the cells that no earlier survey has: {whole['cells']} cells, mean error "
        f"{100 * whole['mean_error']:.2f} points, {whole['covered']:.0%} covered."
    )


if __name__ == "__main__":
    main()
