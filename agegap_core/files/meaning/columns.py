"""Choose the columns of values, and find those that give their uncertainty."""

import re

from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import ALL_AGES, ages_in
from agegap_core.files.grammar.dates import years_in
from agegap_core.files.grammar.labels import fold, listing
from agegap_core.files.grammar.measures import MEASURES, OF_ANYTHING, is_counted, measures_in
from agegap_core.files.meaning.headings import PLAIN_VALUE, Column, describe, describe_columns
from agegap_core.files.meaning.spec import Spec


def value_columns(
    grid: TextGrid, spec: Spec, *, usual: str, measure: str | None = None
) -> list[Column]:
    """The columns of one subject.

    Args:
        grid: The table.
        spec: Its `column` decides. So does its `measure`, among headings that name one.
        usual: A pattern for the subject that is preferred, where there are several.
        measure: The measure that is preferred.
    """
    columns = describe_columns(grid)
    wanted = spec.column
    if not wanted and spec.country and not grid.columns("country"):
        wanted = tuple(n for n in grid.header.names if fold(n) == fold(spec.country))[:1]
    if wanted:
        return [column for name in wanted for column in _named(grid, columns, name)]

    fixed = {grid.find(name) for name in spec.where}
    columns = [c for c in columns if c.index not in fixed]
    numeric = {c.subject for c in columns if grid.has_values(c.index)}
    # `n` is a sample's size beside a measure of HIV, but may be the value in any other table.
    beside = [c for c in columns if c.statistic and (measure or c.statistic != "n")]
    if any(c.subject in numeric and c not in beside for c in columns):
        columns = [c for c in columns if c not in beside]
    measure = spec.measure or measure
    filled = [c for c in columns if c.subject in numeric]
    measured = [c for c in filled if measure in _measures(grid, spec, c.index)]
    measured = measured or [
        c for c in filled if spec.measure in _measures(grid, spec, c.index, spec.measure)
    ]
    if measured:
        rivals = [c for c in columns if not spec.measure and re.fullmatch(usual, c.subject)]
        columns = [c for c in columns if c in measured or c in rivals]
    whole = [c for c in columns if (spec.ages,) == ages_in(grid.label(c.index)) == (ALL_AGES,)]
    columns = whole or columns
    subjects = [c.subject for c in columns]
    wide = [
        c
        for c in columns
        if (c.years and not grid.columns("year")) or (c.age and not grid.columns("age"))
        # A lone `pop2020` may be a weight for the values, and no axis.
        if subjects.count(c.subject) > 1 or not re.search(r"[a-z]{2}\d", grid.label(c.index))
    ]
    columns = wide or [c for c in columns if c.subject in numeric] or columns
    if not columns:
        raise grid.error(
            grid.header.row,
            "no column of values was found. Add one, or set column to its position.",
        )
    places = {
        (c.place, years_in(grid.label(c.index)), ages_in(grid.label(c.index))) for c in columns
    }
    if measured and len(places) == len(columns):
        return columns
    for form in (usual, PLAIN_VALUE):
        if matching := [c for c in columns if re.fullmatch(form, c.subject)]:
            columns = matching
            break
    if len({c.subject for c in columns}) > 1:
        raise grid.error(
            grid.header.row,
            f"several columns could hold the values. {_choice(grid, spec, columns)}",
        )
    return columns


def companions(grid: TextGrid, spec: Spec, chosen: list[Column]) -> dict[int, dict[str, int]]:
    """For each chosen column, those of its standard error, its interval and its sample size."""
    columns = describe_columns(grid)
    found: dict[int, dict[str, int]] = {column.index: {} for column in chosen}
    # In `incidence, low, high, prevalence` the interval is that of the incidence.
    owners = chosen + [
        c
        for c in columns
        if c.index not in found and not c.statistic and _measures(grid, spec, c.index)
    ]
    groups, names = grid.header.groups, grid.header.names
    # Of several sample sizes the most telling comes first: beside `N`, `n` counts the cases.
    sizes = ("(?i)eff", "(?i)unweighted", "(?i)tested|sample|denom", "^N$")
    for column in sorted(
        columns,
        key=lambda c: [
            grid.header.roles[c.index] is None,
            *(not re.search(s, names[c.index]) for s in sizes),
        ],
    ):
        if not column.statistic or column.index in found:
            continue
        by_hand = grid.header.roles[column.index] is not None
        near = [c for c in (chosen if by_hand else owners) if column.about in c.subject]
        if column.statistic == "n":  # It is that of a share, and not of the count of its cases.
            near = [c for c in near if c.index in found or not is_counted(names[c.index])]
            if "total" in map(fold, names):  # The row's shares are of one sample.
                near = chosen
        if not near and column.about == "prev":
            near = chosen
        near = [c for c in near if by_hand or groups[c.index] == groups[column.index]]
        alike = [c for c in near if c.place == column.place]
        if not alike and (len(near) == 1 or names.count(names[column.index]) > 1):
            alike = near if column.place == (None, None, None) else []
        before = [c.index for c in alike if c.index < column.index]
        owner = max(before) if before else min((c.index for c in alike), default=None)
        if owner in found:
            found[owner].setdefault(column.statistic, column.index)
    return found


def _measures(grid: TextGrid, spec: Spec, index: int, wanted: str | None = None) -> list[str]:
    """What a heading names. Beside a column of units, `on ART` may be a number and a share."""
    heading = f"{grid.label(index)} {grid.header.units[index]}"
    units = ["", *(text for column in grid.columns("unit") for text in grid.distinct(column))]
    return [
        m for u in units for m in measures_in(heading, (u, heading, spec.unit or ""), wanted)[:1]
    ]


def _named(grid: TextGrid, columns: list[Column], name: str) -> list[Column]:
    """The column of a name, or those that share it as their subject or as a merged heading."""
    header = grid.header
    named = [
        c
        for c in columns
        if fold(name)
        and fold(name) in (c.subject, fold(header.names[c.index]), fold(header.groups[c.index]))
    ]
    named = [c for c in named if not c.statistic] or named
    if named and len({c.place for c in named}) == len(named):
        return named
    index = grid.find(name)
    return [c for c in columns if c.index == index] or [describe(grid, index)]


def _choice(grid: TextGrid, spec: Spec, columns: list[Column]) -> str:
    labels = [grid.label(c.index) for c in columns]
    if len(set(labels)) < len(labels):
        first = columns[0].index + 1
        return f"Some share a name, so set column to their positions, as [{first}, {first + 1}]."
    known = [m for c in columns for m in _measures(grid, spec, c.index)[:1] if m in MEASURES]
    also = (
        f" Or set measure to one of {listing(known)}."
        if len(set(known)) > 1 and spec.measure not in (*known, *OF_ANYTHING)
        else ""
    )
    # A subject that has a column for each year or sex is chosen whole.
    subjects = [c.subject for c in columns]
    names = (s if s and subjects.count(s) > 1 else n for s, n in zip(subjects, labels, strict=True))
    return f"Set column to one of {listing(names)}.{also}"
