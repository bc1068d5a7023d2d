"""`couple_gaps`: age gaps by year of marriage, and their trend, from a table of couples."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from agegap.papers.couples import gap_by_year, gap_trend, is_wanted, places_of
from agegap.reports import display, pages
from agegap.reports.display import Part
from agegap.results import Result
from agegap_core.errors import InputError, whole_number
from agegap_core.files.formats.frame import frame_of
from agegap_core.files.formats.reader import read_grid
from agegap_core.files.grammar.dates import Years
from agegap_core.files.grammar.labels import fold, listing, quoted
from agegap_core.files.meaning import report
from comparison.execution.store import fingerprint, saving

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = {"mean": "Mean age gap (years)", "sd": "SD of the gap (years)", "cv": "SD over mean"}
_BY_YEAR = ("Country", "Year", "Couples", "Mean", "SD", "CV")
_TREND = ("Measure", "Term", "Estimate", "Standard error", "95% from", "to", "p")


class CoupleGaps(Result):
    """Age gaps by country and year of marriage, and their trend."""

    kind = "couples"

    couples: int
    mean: float
    break_year: int
    minimum_couples: int
    notes: list[str]

    by_year: pd.DataFrame
    trend: pd.DataFrame

    def plot(self) -> "Figure":
        """The gap's mean, SD and CV by year of marriage, with a line for each country."""
        from agegap.plots.epidemic import PALETTE, literal, panels

        figure, axes = panels(3, width=3.5)
        countries = self.by_year.groupby("country")
        named = len(countries) <= len(PALETTE)
        style = {} if named else {"color": PALETTE[0], "alpha": 0.4}
        for axis, (measure, label) in zip(axes, _LABELS.items(), strict=True):
            for _, rows in countries:
                axis.plot(rows["year"], rows[measure], ".-", lw=1, **style)
            axis.set(xlabel="Year of marriage", ylabel=label)
            axis.xaxis.get_major_locator().set_params(integer=True, nbins=5)
        if named and len(countries) > 1:
            names = [literal(country) for country, _ in countries]
            figure.legend(axes[0].lines, names, loc="outside upper center", ncols=7, frameon=False)
        return figure

    def _headline(self) -> str:
        return f"{self.couples:,} couples; on average the man is {self.mean:.2f} years older."

    def _rows(self, name: str, labels: int, numbers: tuple[str, ...]) -> list[list[Any]]:
        return [
            [*list(row.values())[:labels], *(display.number(row[key], ".3g") for key in numbers)]
            for row in self._summary[name]
        ]

    def _grids(self) -> list[tuple[tuple[str, ...], list[list[Any]]]]:
        trend = self._rows("trend", 2, ("estimate", "standard_error", "low", "high", "p_value"))
        return [(_TREND, trend), (_BY_YEAR, self._rows("by_year", 3, tuple(_LABELS)))]

    def terminal_parts(self) -> list[Part]:
        header, rows = next(grid for grid in self._grids() if grid[1])
        return [self._headline(), display.table(header, rows, text_columns=2), *self.notes]

    def report_html(self) -> str:
        parts = [
            pages.banner(self._headline()),
            pages.picture(self.plot(), "The man's age less the woman's, by year of marriage."),
            *map(pages.paragraph, self.notes),
            *(pages.table(header, rows, text_columns=2) for header, rows in self._grids() if rows),
        ]
        return pages.page("Age gaps of couples", parts, self._summary)


@saving()
def couple_gaps(
    couples: pd.DataFrame | str | Path,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    break_year: int = 1990,
    minimum_couples: int = 1,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> CoupleGaps:
    """Summarise age gaps by country and year, and test them for a trend with country effects.

    Args:
        couples: A file or a frame with a row for each couple: `woman_age`, `man_age`,
            `marriage_year` and optionally `country`.
        sheet: A workbook's sheet, by name or by position from 1.
        decimal: "." or ",", for a file that does not show which it uses.
        columns: The names of any of those four columns that are not recognised, as in
            `{"woman_age": "v012"}`.
        break_year: The test allows for a step between the years before this and the rest.
        minimum_couples: The test leaves out years with fewer couples.
        out: A folder to save the result in.
        overwrite: Replace a different run in that folder.
    """
    settings = {
        "break_year": whole_number(break_year, "--break-year"),
        "minimum_couples": whole_number(minimum_couples, "--minimum-couples", least=1),
    }
    if not isinstance(columns, Mapping | None):
        raise InputError('columns: expected a dict, as in {"woman_age": "v012"}')
    if isinstance(couples, pd.DataFrame):
        frame = _chosen(couples, columns or {})
        by_year = gap_by_year(frame)
    elif isinstance(couples, str | Path):
        frame, by_year = _read(Path(couples), sheet, decimal, columns or {})
    else:
        raise InputError(f"couples: expected a file or a DataFrame, not {type(couples).__name__}")
    identity = {"command": "couples", "couples": fingerprint(by_year.to_csv()), **settings}
    store = None if out is None else CoupleGaps.open_store(out, identity, overwrite)
    try:
        trend = gap_trend(frame, **settings)
        notes = [f"Standard errors are clustered by {trend['clustered_by'].iloc[0]}."]
        if not trend["term"].str.startswith("before_").any():
            notes.append(f"No step is fitted: no country has years on both sides of {break_year}.")
    except InputError as error:  # too few years for the test; the summary still stands
        trend, notes = pd.DataFrame(columns=["measure", "term", "estimate"]), [str(error)]
    tables = {"by_year": by_year, "trend": trend}
    fields = {
        "couples": len(frame),
        "mean": by_year["mean"] @ by_year["couples"] / len(frame),
        "notes": notes,
    }
    records = {name: table.to_dict("records") for name, table in tables.items()}
    result = CoupleGaps(None, fields | settings | records, tables)
    if store:
        result.write_to(store)
    return result


def _chosen(frame: pd.DataFrame, by_hand: Mapping[str, str]) -> pd.DataFrame:
    """The frame with the columns named by hand under their usual names, and no rivals to them."""
    if not by_hand:
        return frame
    places = places_of(frame, by_hand)
    return frame.iloc[:, list(places.values())].set_axis(list(places), axis="columns")


def _read(
    path: Path, sheet: str | int | None, decimal: str | None, by_hand: Mapping[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The couples in a file and their summary by year, with a line on what was taken."""
    named = {fold(str(name)) for name in by_hand.values()}
    grid = read_grid(
        path, sheet=sheet, decimal=decimal, keep=lambda name: is_wanted(name) or fold(name) in named
    )
    whole = frame_of(grid)
    try:
        frame = _chosen(whole, by_hand)
        by_year = gap_by_year(frame)
    except InputError as error:
        is_absent = grid.unread and "no column" in error.args[0]
        others = f" Its other variables: {listing(grid.unread, most=40)}." if is_absent else ""
        raise InputError(f"{path}: {error.args[0]}{others}") from None
    places = places_of(whole, by_hand)
    taken = (
        f"{len(frame):,} couples",
        ", ".join(f"{key} from {quoted(whole.columns[place])}" for key, place in places.items()),
        "ages in years",
        f"married in {report.years_taken(Years(year, year) for year in by_year['year'])}",
    )
    unused = [name for place, name in enumerate(whole.columns) if place not in places.values()]
    report.announce(grid, taken, unused=[*unused, *grid.unread])
    return frame, by_year
