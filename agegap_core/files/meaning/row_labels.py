"""The year, the sex and the age that each row's own columns give it."""

import math
import re
from typing import NamedTuple

from agegap_core.files.formats.delimited import SAMPLE_ROWS
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import (
    ALL_AGES,
    Age,
    age_key,
    ages_in,
    is_all_ages,
    is_no_band,
    is_total,
    parse_age,
    read_together,
    split_ages,
)
from agegap_core.files.grammar.dates import Years, is_date, parse_years, read_dates
from agegap_core.files.grammar.labels import fold, listing, parse_sex, quoted, sex_in, sex_letters
from agegap_core.files.grammar.numerals import is_number
from agegap_core.files.meaning.headings import date_error
from agegap_core.files.meaning.selection import same_cell
from agegap_core.files.meaning.spec import Spec

_PARTS = {"month": "m", "quarter": "q"}


class RowAge(NamedTuple):
    """A row's ages, and whether its label calls it a total. A bare `Total` gives no ages."""

    age: Age | None
    total: bool = False


def label_column(grid: TextGrid, role: str) -> int | None:
    """The column to read, of those with one role: the first that says most without a key."""

    def clarity(column: int) -> int:
        texts = [cells[column] for _, cells in grid.rows[:SAMPLE_ROWS]]
        if role == "sex":
            return bool(parse_sex(texts[0]))
        if role == "year":
            return 1 + bool(years.part) if (years := parse_years(texts[0])) else 0
        ages = [parse_age(text) for text in texts if not is_total(text)]
        has_bands = all(ages) and any(age and age.end for age in ages)
        return 2 if has_bands else bool(parse_age(texts[0]) or is_total(texts[0]))

    # A column named survey may hold only the survey's name.
    columns = [c for c in grid.columns(role) if fold(grid.label(c)) != "survey" or clarity(c)]
    return max(columns, key=clarity, default=None)


def row_years(grid: TextGrid, rows: list[int]) -> dict[int, Years]:
    """The date of each of these rows, if a column gives it. Another may add a quarter or month."""
    column, wanted = label_column(grid, "year"), set(rows)
    if column is None:
        return {}
    texts = {row: fields[column] for row, fields in grid.rows if row in wanted}
    for part, mark in [(c, mark) for role, mark in _PARTS.items() for c in grid.columns(role)][:1]:
        for row, fields in grid.rows:
            date = f"{fields[column]}{mark if fields[part].isdecimal() else ' '}{fields[part]}"
            if row in wanted and parse_years(date):
                texts[row] = date
    dates = read_dates(dict.fromkeys(texts.values()), grid.warnings)
    for row, text in texts.items():
        if not dates[text]:
            problem = "is not a date. Write 1990, 1990-1994, 1990Q3 or 1990-07-31."
            raise grid.error(row, f"{quoted(text)} {problem}", column=column)
    return {row: years for row, text in texts.items() if (years := dates[text])}


def row_sexes(grid: TextGrid, spec: Spec, rows: list[int]) -> dict[int, str | None]:
    """The sex of each of these rows. It is None for an unknown code that `where` has chosen."""
    column, wanted = label_column(grid, "sex"), set(rows)
    if column is None:
        if spec.sex_codes:
            problem = 'no column of sexes was found. Name it with columns = { sex = "..." }.'
            raise grid.error(grid.header.row, problem)
        return {}
    for other in grid.columns("sex"):
        for row, fields in grid.rows if other != column else ():
            if {parse_sex(fields[i]) for i in (column, other)} == {"female", "male"}:
                one, two = grid.header.spelled(column), grid.header.spelled(other)
                problem = f"columns {one} and {two} give different sexes."
                raise grid.error(row, f"{problem} Choose one, as with columns = {{ sex = {one} }}.")
    known: dict[str, str | None] = {}
    for row, fields in grid.rows:
        if row in wanted and fields[column] not in known:
            known[fields[column]] = _sex(grid, spec, row, fields[column], column)
    return {row: known[fields[column]] for row, fields in grid.rows if row in wanted}


def codes_advice(grid: TextGrid, column: int) -> str:
    """How to say what the codes in a column of sexes stand for."""
    return (
        "Say what the codes mean with sex_codes = { female = ..., male = ... }, from "
        f"{listing(grid.distinct(column), most=5)}"
    )


def row_ages(grid: TextGrid, spec: Spec) -> dict[int, RowAge]:
    """The ages of each row. Rows that are for no band of whole years are left out."""
    column = label_column(grid, "age")
    if column is None:
        return {row: RowAge(None) for row, _ in grid.rows}
    ages: dict[int, RowAge] = {}
    passed: dict[int, str] = {}
    for row, fields in grid.rows:
        text = fields[column]
        if is_total(text):
            ages[row] = RowAge(ALL_AGES if is_all_ages(text) else parse_age(text), True)
        elif is_no_band(text):
            passed[row] = text
        else:
            ages[row] = RowAge(read_age(grid, row, text))
    if passed and not ages:
        read_age(grid, *next(iter(passed.items())))
    if passed:
        names = listing(passed.values())
        grid.warnings.append(
            f"the rows for {names} are left out: they are no bands of whole years."
        )
    labels = {row: age for row, (age, total) in ages.items() if age and not total}
    labels |= (ends := _with_ends(grid, labels))
    if not grid.columns("age_span"):
        fields_of = dict(grid.rows)
        written = [(fields_of[row], age) for row, age in labels.items()]
        labels = dict(zip(labels, in_series(grid, spec, written, fives=bool(ends)), strict=True))
    if len(set(labels.values())) == 1 and all(grid.find(name) != column for name in spec.where):
        labels = dict.fromkeys(labels, _alone(grid, spec, column, next(iter(labels.values()))))
    return ages | {row: RowAge(age) for row, age in labels.items()}


def survey_columns(grid: TextGrid) -> list[int]:
    """The columns of surveys' names."""
    names = enumerate(map(fold, grid.header.names))
    return [i for i, name in names if re.fullmatch("(survey|study)(id|name)?", name)]


def in_series(
    grid: TextGrid, spec: Spec, written: list[tuple[list[str], Age]], *, fives: bool = False
) -> list[Age]:
    """Each row's band, read beside those of its own date, survey and sex. The key `ages` wins."""
    if any(age == spec.ages for _, age in written):
        return [age for _, age in written]
    widths = {age.band[1] - 1 - age.start for _, age in written if age.band[1] < math.inf}
    fives = fives and not any(width % 5 for width in widths)
    dates, sexes = grid.columns("year") + survey_columns(grid), grid.columns("sex")
    keys = [
        (*(fields[i] for i in dates), *(sex_in(fields[i]) or fields[i] for i in sexes))
        for fields, _ in written
    ]
    series: dict[tuple[str, ...], set[Age]] = {}
    for key, (_, age) in zip(keys, written, strict=True):
        series.setdefault(key, set()).add(age)
    bands = {key: read_together(ages, grid.warnings, fives=fives) for key, ages in series.items()}
    cut = {age for changed in bands.values() for age in changed}
    if both := sorted({a.band for key in series for a in series[key] & cut if a not in bands[key]}):
        grid.warnings.append(
            f"the ages {listing(age_key(*band) for band in both)} leave out their upper number "
            "only where the next band starts with it. Write every band with both ends, as 25-29."
        )
    return [bands[key].get(age, age) for key, (_, age) in zip(keys, written, strict=True)]


def _alone(grid: TextGrid, spec: Spec, column: int, age: Age) -> Age:
    """The start of the only band has no neighbour to show where it ends."""
    is_start = not age.start or re.search("start|from|min|lo", fold(grid.header.names[column]))
    if age.end or not is_start:
        return age
    if spec.ages and spec.ages.start == age.start:
        return Age(*spec.ages.band)
    grid.warnings.append(
        f"its only band starts at age {age.start}, and is taken to have no end. "
        f'Set ages = "{age.start}+" to confirm that, or to the band that is meant.'
    )
    return Age(age.start, math.inf)


def read_age(grid: TextGrid, row: int, text: str) -> Age:
    """Read an age label, or explain what is wrong with it."""
    age = parse_age(text)
    if age is not None:
        return age
    if is_date(text):
        raise date_error(grid, row, text)
    if re.match(r"[^\W\d]{3}", text) and len(named := ages_in(text) or split_ages(text)[0]) == 1:
        return named[0]  # As in `Adults (15-49)`.
    raise grid.error(row, f"{quoted(text)} is not an age. Write whole years, as 7, 15-19 or 85+.")


def _sex(grid: TextGrid, spec: Spec, row: int, text: str, column: int) -> str | None:
    for code, meaning in spec.sex_codes.items():
        if same_cell(text, code):
            return meaning
    present = grid.distinct(column)
    sex = sex_letters(present).get(fold(text)) or parse_sex(text)
    sex = sex or sex_in(text)
    # In Spanish and Portuguese, a lone M is as likely for mujeres or mulheres as for masculino.
    iberian = fold(grid.header.names[column]) in ("sexo", "genero")
    if sex and not (iberian and set(map(fold, present)) == {"m"}):
        return sex
    picked = any(grid.find(name) == column for name in spec.where)
    # Codes differ between publishers. These are those of the UN's model life tables.
    if {"type", "e0"} <= set(map(fold, grid.header.names)) and is_number(text):
        code_number = grid.number(text, row=row, column=column)
        if code_number in (1, 2) and not picked:
            return "male" if code_number == 1 else "female"
    if picked and len(present) == 1:
        return None
    if not text:
        raise grid.error(row, "the sex is missing. Write female, male or both.", column=column)
    problem = f"{quoted(text)} is not a sex. {codes_advice(grid, column)}."
    raise grid.error(row, problem, column=column)


def _with_ends(grid: TextGrid, ages: dict[int, Age]) -> dict[int, Age]:
    """The bands that a column of their last ages or of their widths makes of bare starts."""
    spans, ends, bands = grid.columns("age_span"), grid.columns("age_end"), {}
    are_bands = any(age.start and (age.end or math.inf) < math.inf for age in ages.values())
    for column in () if are_bands else (spans or ends)[:1]:
        for row, fields in grid.rows:
            if row not in ages or ages[row].end:
                continue
            start, text = ages[row].start, fields[column]
            value = None if fold(text) == "inf" else grid.number(text, row=row, column=column)
            stop = math.inf if value is None or value < 0 else value + (start if spans else 1)
            if stop <= start or (math.isfinite(stop) and stop % 1):
                problem = "the band must end a whole number of years after it starts. Correct it."
                raise grid.error(row, problem, column=column)
            bands[row] = Age(start, stop)
    return bands
