"""Observations of one measure by year, sex and age, with their uncertainty."""

import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from agegap_core.errors import InputError
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import ADULTS, ALL_AGES, Age, age_key, parse_age
from agegap_core.files.grammar.dates import Years, years_in
from agegap_core.files.grammar.labels import fold, listing, quoted
from agegap_core.files.grammar.measures import (
    MEASURES,
    OF_ANYTHING,
    OTHER,
    Measure,
    described,
    known_measures,
    measures_in,
)
from agegap_core.files.grammar.numerals import is_missing, printed
from agegap_core.files.meaning import layouts, report
from agegap_core.files.meaning.bands import resolve_bands, within_ages, without_totals
from agegap_core.files.meaning.cells import Cell, choose_years, grouped, melt, refuse_duplicates
from agegap_core.files.meaning.columns import companions, value_columns
from agegap_core.files.meaning.context import Context
from agegap_core.files.meaning.measuring import (
    of_one_measure,
    question_words,
    refuse_several_indicators,
    words_for,
)
from agegap_core.files.meaning.row_labels import label_column, survey_columns
from agegap_core.files.meaning.selection import select_rows
from agegap_core.files.meaning.spec import parse_spec
from agegap_core.files.meaning.unused import question_assumptions
from agegap_core.files.surveys.estimates import Estimates

if TYPE_CHECKING:
    import pandas as pd

_OF_ADULTS = ("prevalence", "incidence", "share", "new_partners", "current_partners", "age_gap")


def settled_measure(
    context: Context,
    cells: list[Cell],
    usable: Collection[str],
    assumed: set[str],
) -> str:
    """The measure, which is prevalence only if nothing speaks of another."""
    grid = context.grid
    measure, *others = dict.fromkeys(cell.measure for cell in cells)
    if others:
        known = listing(found for found in (measure, *others) if found and found in MEASURES)
        raise InputError(f"{grid.path} holds several measures. Set measure to {known or 'one'}.")
    words = context.title if "measure" in context.titled else words_for(context, cells[0])
    if measure is None:
        named = measures_in(grid.path.stem)
        if named and "prevalence" not in named:
            raise InputError(
                f"{grid.path} does not say what it measures, and its name speaks of "
                f"{described(named[0])}. Set measure to one of {known_measures()}."
            )
        assumed.add("measure")
        prose = context.unexplained(words, "prevalence")
        # A phrase that describes the values, and never mentions HIV, describes something else.
        is_other = len(prose) > 2 and not re.search("hiv|vih", fold(words))
        measure = OTHER if is_other else "prevalence"
        if prose:
            grid.warnings.append(
                f"{quoted(words)} was not understood, and is taken for HIV prevalence. "
                "Set measure to what it is."
            )
    if measure == OTHER:
        raise InputError(
            f"{grid.path} holds {quoted(words.strip(' .'))}, which is not clearly HIV prevalence "
            f"or another known measure. Give another file, or set measure if it is one of "
            f"{listing(usable)}."
        )
    if measure not in usable:
        raise InputError(
            f"{grid.path} holds {described(measure)} ({quoted(words.strip(' .'))}), and only "
            f"{' or '.join(map(described, usable))} can be used here. Give another file or column."
        )
    return measure


def settled_years(context: Context, cells: list[Cell]) -> list[Cell]:
    """The values with their years, from the key `year` if the file gives none."""
    cells, year = context.with_years(cells), context.spec.year
    if any(cell.years for cell in cells):
        return cells
    if year is None:
        raise InputError(
            f"{context.grid.path} has no years. Add a column year, name it with "
            'columns = { year = "..." }, or set the key year.'
        )
    titled = years_in(context.title)
    if titled and not any(years.first <= year < years.last + 1 for years in titled):
        context.grid.warnings.append(f"its title names {titled[0].first:g}, but year is {year:g}.")
    return [cell._replace(years=Years(year, year)) for cell in cells]


def with_surveys(grid: TextGrid, cells: list[Cell]) -> list[Cell]:
    """Tell apart surveys of one date, by a column of their names."""
    columns = survey_columns(grid)
    return [
        c._replace(years=c.years._replace(survey=c.fields[columns[0]]))
        if columns and c.years
        else c
        for c in cells
    ]


def series_of(survey: str) -> str:
    """A survey's name without its date or its round: `ZM2007DHS` and `DHS 2013-14` are `DHS`."""
    name = re.sub(r"^[A-Z]{2}(?=\d{4}[A-Z])|\b[IVX]+\b|[\W\d_]", " ", survey.upper())
    return "" if is_missing(survey) else " ".join(name.split())


def settled_sexes(context: Context, cells: list[Cell], assumed: set[str]) -> list[Cell]:
    """The values of the sexes wanted. Both together are left out where each is given."""
    grid, wanted = context.grid, context.spec.sex
    if not wanted and not any(cell.sex for cell in cells):
        if (column := label_column(grid, "sex")) is not None:
            raise InputError(
                f"{grid.path}: where chooses one code in column {grid.header.spelled(column)}. "
                'Set sex too, to "female", "male" or "both".'
            )
        assumed.add("sex")
    if wanted and "sex" in context.titled and cells[0].sex == "both":
        context.titled.remove("sex")
        cells = [cell._replace(sex=None) for cell in cells]
    cells = [cell._replace(sex=cell.sex or wanted or "both") for cell in cells]
    if wanted:
        present = listing(cell.sex or "" for cell in cells)
        if not (cells := [cell for cell in cells if cell.sex == wanted]):
            raise InputError(f"{grid.path} has no values for the sex {wanted}, only for {present}.")
        return cells
    exact = {(c.years, c.sex, c.age) for c in cells if is_exact(c) and not c.statistic}
    return [
        c
        for c in cells
        if c.sex != "both" or any((c.years, s, c.age) not in exact for s in ("female", "male"))
    ]


def settled_ages(
    context: Context, cells: list[Cell], measure: str, assumed: set[str], usual: Age | None
) -> list[Cell]:
    """The values with their ages: by default the `usual` ones, or those usual for the measure."""
    bare = [cell for cell in cells if not cell.age and is_exact(cell)]
    if not bare:
        return [cell for cell in cells if cell.age]
    words = {cell.row: "Total" if cell.total else context.age_word([cell]) for cell in bare}
    if vague := {row: word for row, word in words.items() if word}:
        row, word = next(iter(vague.items()))
        cells = [cell for cell in cells if cell.age or cell.row not in vague]
        if not any(map(is_exact, cells)):
            problem = f'{quoted(word)} does not say which ages. Set ages, as to "15-49" or "all".'
            raise context.grid.error(row, problem)
        rows = ", ".join(map(str, list(vague)[:10]))
        context.grid.warnings.append(f"{quoted(word)} gives no ages, so rows are left out: {rows}.")
        if len(vague) == len(words):
            return [cell for cell in cells if cell.age]
    assumed.add("age")
    if usual is None and measure not in _OF_ADULTS:
        is_adult = "adult" in fold(context.title + words_for(context, bare[0]))
        usual = Age(ADULTS.start, math.inf) if is_adult else ALL_AGES
    return [cell._replace(age=cell.age or usual or ADULTS) for cell in cells]


def is_exact(cell: Cell) -> bool:
    """Whether a cell holds a value, and not a mere bound on one."""
    value = printed(cell.text)
    return not is_missing(cell.text) and not (value and value.censored)


COLUMNS = ["year", "sex", "age_from", "age_to", "measure", "value", "se", "low", "high"]

_UNIT = r"(percent|pct|fraction|proportion)?"
_PREVALENCE = rf"(hiv)?(prev|prevalence(ofhiv)?|positive){_UNIT}|percent(age)?(hiv)?(positive)?"
Row = tuple[float, str, float, float, str, float, float, float, float, float, str]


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
    rows = _read(written, folder, measures, None, {})
    frame = pd.DataFrame(rows, columns=[*COLUMNS, "n", "series"])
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
    for year, sex, start, end, _, *numbers, series in found:
        named = zip((under, "se", "low", "high", "n"), numbers, strict=True)
        known: dict[str, object] = {key: x for key, x in named if not math.isnan(x)}
        known |= {"series": series} if series else {}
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
    usual = spec.measure if spec.measure and spec.measure in OF_ANYTHING else _PREVALENCE
    columns = value_columns(grid, spec, usual=usual, measure="prevalence")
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
            place = (year, sex, float(start), float(end), measure)
            rows.append((*place, *estimates.of(cell), series_of(years.survey)))

    def remark(role: str) -> str:
        return " (assumed)" if role in assumed else context.remark(role)

    cells = list(filter(is_exact, cells))
    read |= {index for column in read for index in uncertainty[column].values()}
    unused = question_assumptions(context, assumed=assumed, strict=True, read=read, observed=True)
    is_sized = any(row[-2] > 0 for row in rows)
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
        grid.warnings.append(
            f"values that are withheld or only bounds are left out: {listing(hidden, most=3)} "
            f"({len(hidden)} in all)."
        )
    report.note_flagged(grid, (cell.text for cell in cells))
    if not any(map(is_exact, cells)):
        only = f", only {listing(hidden, most=3)}" if hidden else ""
        raise InputError(f"{grid.path} has no values in the chosen rows{only}. Choose others.")
    return cells
