"""Forecast each country's last survey from those before it. docs/evidence.md has the results.

    ./run python benchmarks/forecasts.py FOLDER [--out DIR] [--workers N] [--country X] [--draws N]

FOLDER is a folder of public files as `agegap init --from` reads it, with `survey_prevalence.csv`.
"""

import argparse
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

import agegap
from agegap.api.fit import Fit
from agegap_core.countries.building import country_scenario
from agegap_core.countries.draft import CD4_BANDS
from agegap_core.loading.editing import lookup
from agegap_core.scenario.tables import key_axis
from agegap_core.types import Record, Table

HEADING = (
    "| Country | From, to | Cells | Forecast | Model alone | Unchanged | Ratio | Floor | Bias "
    "| Covered |"
)
SCORES = ["mean_error", "model_alone", "without_change", "floor", "bias", "covered"]


def as_known_in(table: Table, cut: int) -> Table:
    """A table without its years after the cut, and so level from then on."""
    if not isinstance(table, Mapping):
        return table
    if key_axis(next(iter(table))) != "year":
        return {key: as_known_in(inner, cut) for key, inner in table.items()}
    known = {year: value for year, value in table.items() if int(year) <= cut}
    return known or next(iter(table.values()))


def scenario_at_cut(folder: Path, country: str, cut: int, last: int) -> agegap.Scenario:
    """What `init --from` gives, less later eligibility for ART and later circumcision.

    Of its targets only the numbers on ART stay, and `until` holds back the later ones.
    """
    scenario = country_scenario(folder, country, until=cut)
    assert scenario.fit is not None
    eligibility = (f"transitions.art.weights.{band}" for band in list(CD4_BANDS)[:3])
    return scenario.with_values(
        {"years": last + 1 - scenario.start_year}
        | {key: as_known_in(lookup(scenario, key), cut) for key in eligibility}
        | {f"fit.targets.{name}": False for name in scenario.fit.targets if name != "on_art"}
    )


def arguments(description: str) -> argparse.ArgumentParser:
    """Those that `country_fits` takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, help="keep each fit here, and resume from it")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--country", action="append", help="only this one; repeatable")
    return parser


def country_fits(given: argparse.Namespace, draws: int) -> Iterator[tuple[Record, Fit]]:
    """Each country's labels, and its fit to all of its surveys but the last."""
    surveys = pd.read_csv(given.folder / "survey_prevalence.csv").groupby("country")["year"]
    for country in given.country or surveys.groups:
        *_, cut, last = sorted(set(surveys.get_group(country)))
        fit = agegap.fit(
            scenario_at_cut(given.folder, country, cut, last),
            until=cut,
            draws=draws,
            starts=1,
            workers=given.workers,
            out=given.out and given.out / country,
            progress=True,
        )
        yield {"country": country, "years": f"{cut}, {last}"}, fit


def bias(observations: pd.DataFrame) -> float:
    """The forecast less the survey, on average."""
    cells = observations.dropna(subset="without_change")
    return float((cells["predicted"] - cells["observed"]).mean())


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
        f"| {least:.2f} | {100 * row['bias']:+.2f} | {row['covered']:.0%} |"
    )


def main() -> None:
    """Print a row for each country, and one for all their cells together."""
    parser = arguments(__doc__)
    parser.add_argument("--draws", type=int, default=0, help="by default the peak alone")
    given = parser.parse_args()
    print(HEADING, "|---" * (HEADING.count("|") - 1) + "|", sep="\n")
    rows, every_cell = [], []
    for labels, fit in country_fits(given, given.draws):
        assert fit.holdout is not None
        cells = fit.observations
        rows.append(labels | fit.holdout | {"floor": floor(cells), "bias": bias(cells)})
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
