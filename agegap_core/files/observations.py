"""Observations of one measure by year, sex and age, with their uncertainty."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from agegap_core.errors import InputError
from agegap_core.files import layouts, report
from agegap_core.files.accounting import account
from agegap_core.files.ages import ADULTS, Age, age_key, parse_age
from agegap_core.files.assumptions import (
    is_exact,
    settled_ages,
    settled_measure,
    settled_sexes,
    settled_years,
    with_surveys,
)
from agegap_core.files.bands import resolve_bands, within_ages, without_totals
from agegap_core.files.cells import Cell, choose_years, grouped, melt, refuse_duplicates
from agegap_core.files.columns import companions, value_columns
from agegap_core.files.context import Context
from agegap_core.files.dates import Years
from agegap_core.files.estimates import Estimates
from agegap_core.files.labels import listing
from agegap_core.files.measures import MEASURES, Measure, described
from agegap_core.files.measuring import (
    of_one_measure,
    question_words,
    refuse_several_indicators,
    words_for,
)
from agegap_core.files.numerals import printed
from agegap_core.files.selection import select_rows
from agegap_core.files.spec import parse_spec

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["year", "sex", "age_from", "age_to", "measure", "value", "se", "low", "high"]

_UNIT = r"(percent|pct|fraction|proportion)?"
_PREVALENCE = rf"(hiv)?(prev|prevalence(ofhiv)?|positive){_UNIT}|percent(age)?(hiv)?(positive)?"
Row = tuple[float, str, float, float, str, float, float, float, float, float]


def read_observations(
    spec: Mapping[str, object] | Path | str,
    *,
    folder: Path,
    measures: Collection[str] = ("prevalence",),
) -> "pd.DataFrame":
    """Read observations of one measure: the spec's `measure`, prevalence, or the file's only one.

    Args:
        spec: A path, or `file` and the keys that `docs/data-files.md` lists.
        folder: Where relative paths start.
        measures: The keys of `MEASURES` that the caller can use. Any other is refused by name.

    Returns:
        The columns `year`, `sex` (`female`, `male` or `both`), `age_from`, `age_to` (exclusive),
        `measure`, and as fractions or people `value`, `se`, `low` and `high` (NaN where the file
        has none). A total is left out where its parts are given, so that no one counts twice.

    Raises:
        InputError: The spec or the file cannot be used.
    """
    import pandas as pd

    written = spec if isinstance(spec, Mapping) else {"file": spec}
    frame = pd.DataFrame(_read(written, folder, measures, None, {}), columns=[*COLUMNS, "n"])
    binomial = (frame["value"] * (1 - frame["value"]) / frame["n"]) ** 0.5
    return frame.assign(se=frame["se"].fillna(binomial))[COLUMNS]


def observed_rows(
    spec: Mapping[str, object],
    *,
    folder: Path,
    measure: str,
    under: str = "value",
    ages: str = "",
    sought: bool = False,
) -> list[dict[str, object]]:
    """Observations of one measure as a scenario writes them, with the value `under` some key.

    The `ages` are for values to which neither the file nor its keys give any. A measure that is
    `sought` chooses values as the key `measure` does, but does not vouch for their heading.
    """
    rows = []
    found = _read(spec, folder, [measure], parse_age(ages), {"measure": measure} if sought else {})
    for year, sex, start, end, _, *numbers in found:
        named = zip((under, "se", "low", "high", "n"), numbers, strict=True)
        known: dict[str, object] = {key: x for key, x in named if not math.isnan(x)}
        rows.append({"year": year, "sex": sex, "ages": age_key(start, end), **known})
    return rows


def _read(
    written: Mapping[str, object],
    folder: Path,
    measures: Collection[str],
    ages: Age | None,
    implied: Mapping[str, object],
) -> list[Row]:
    spec = parse_spec({**implied, **written}, quantity="proportion", folder=folder)
    grid = select_rows(spec)
    if spec.measure in (None, "prevalence"):
        grid = layouts.dhs_prevalence(grid)
    columns = value_columns(grid, spec, usual=_PREVALENCE, measure="prevalence")
    cells = melt(grid, spec, columns)
    context = Context.of(grid, spec, cells)
    context.title += f" . {grid.sheet}"
    assumed: set[str] = set()

    cells = of_one_measure(
        context, context.with_bounds(cells), preferred="prevalence", usable=measures
    )
    cells = context.with_ages(context.with_sexes(cells))
    refuse_several_indicators(context, cells)
    measure = settled_measure(context, cells, measures, assumed)
    read = {cell.column for cell in cells}
    kind = MEASURES[measure]
    cells = choose_years(grid, spec, settled_years(context, cells), parts=True, flow=kind.is_flow)
    cells = with_surveys(grid, cells)
    cells = within_ages(grid, settled_sexes(context, cells, assumed), spec.ages)
    ends = [cell for cell in cells if cell.statistic]
    cells = settled_ages(context, _usable(context, cells), measure, assumed, ages)
    question_words(context, cells, measure, stated="measure" in {*written, *assumed})
    refuse_duplicates(grid, cells)

    uncertainty = companions(grid, spec, columns)
    estimates = Estimates(grid, spec, measure, cells, uncertainty, ends)
    rows: list[Row] = []
    for (years, sex), group in grouped(cells, lambda cell: (cell.years, cell.sex)).items():
        assert years and sex
        labels = {cell.age or ADULTS: cell.row for cell in group}
        bands = resolve_bands(grid, labels, uneven=spec.uneven_ages, apart=True)
        date = _dated(group[0], kind)
        year = round((date.first + date.last) / 2 + date.part, 9)
        for cell in filter(is_exact, group):
            start, end = bands[cell.age or ADULTS]
            rows.append((year, sex, float(start), float(end), measure, *estimates.of(cell)))

    def remark(role: str) -> str:
        return " (assumed)" if role in assumed else context.remark(role)

    cells = list(filter(is_exact, cells))
    read |= {index for column in read for index in uncertainty[column].values()}
    unused = account(context, assumed=assumed, strict=True, read=read, observed=True)
    is_sized = any(row[-1] > 0 for row in rows)
    beside: list[str] = []
    for statistic, i in dict.fromkeys(
        pair for c in cells for pair in uncertainty[c.column].items()
    ):
        (beside if is_sized or statistic != "n" else unused).append(grid.header.names[i])
    sources = {words_for(context, cell) for cell in cells}
    taken = (
        report.values_taken(described(measure) + remark("measure"), sources, estimates.unit)
        + (f", with {listing(beside, most=4)}" if beside else ""),
        report.sexes_taken(cell.sex for cell in cells) + remark("sex"),
        report.ages_taken(row[2:4] for row in rows) + remark("age"),
        report.years_taken(_dated(cell, kind) for cell in cells) + remark("year"),
    )
    report.announce(grid, taken, unused=unused)
    return sorted(rows, key=lambda row: row[:4])


def _dated(cell: Cell, kind: Measure) -> Years:
    """A yearly figure's date starts twelve months, which the file's date is in the middle of."""
    assert cell.years
    years = cell.years
    return years._replace(
        part=years.part - 0.5 * (kind.yearly and bool(years.part or years.months))
    )


def _usable(context: Context, cells: list[Cell]) -> list[Cell]:
    """The estimates themselves, without totals, and with a word on any that must be left out."""
    grid = context.grid
    cells = without_totals(grid, [cell for cell in cells if not cell.statistic])
    hidden = [c.text for c in cells if not is_exact(c) and (c.text[:1] == "*" or printed(c.text))]
    if hidden:
        grid.doubts.append(
            f"values that are withheld or only bounds are left out: {listing(hidden, most=3)} "
            f"({len(hidden)} in all)."
        )
    report.note_flagged(grid, (cell.text for cell in cells))
    if not any(map(is_exact, cells)):
        only = f", only {listing(hidden, most=3)}" if hidden else ""
        raise InputError(f"{grid.path} has no values in the chosen rows{only}. Choose others.")
    return cells
