"""Turn age labels into bands that follow one another, with no gap and no overlap."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

from agegap_core.errors import InputError
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import ALL_AGES, Age, age_key, fill, is_total
from agegap_core.files.grammar.labels import listing
from agegap_core.files.grammar.numerals import is_missing
from agegap_core.files.meaning.cells import Cell, grouped

Band = tuple[int, float]
"""The ages `start <= age < end`."""

_OLD_AGE = 75
_ABRIDGED_STARTS = ([0, 1, 5], [0, 1, 2, 3, 4, 5])


def resolve_bands(
    grid: TextGrid, rows: Mapping[Age, int], *, uneven: bool = False, apart: bool = False
) -> dict[Age, Band]:
    """The band of each label, youngest first.

    Bare numbers are the starts of bands, unless other labels are bands already. The last of them
    is as wide as the one before, or open if it starts in old age or the steps are `uneven`.

    Args:
        grid: The table, for messages.
        rows: Each label, and the row where it stands.
        uneven: Accept starts at unequal steps, which otherwise show that a row is missing.
        apart: The values stand each for itself, so their bands may leave gaps or overlap.
    """
    ages = sorted(rows, key=lambda age: (age.start, age.end or 0))
    inner = [age for age in ages if age != Age(0, 1) and age.end != math.inf]
    bands: dict[Age, Band] = {age: age.band for age in ages}
    if len(ages) > 1 and all(age.end is None for age in inner):
        if inner and not uneven:
            _refuse_uneven(grid, ages, rows)
        for age, following in pairwise(ages):
            bands[age] = (age.start, age.end or max(following.start, age.start + 1))
        last = ages[-1]
        if last.end is None:
            is_open = uneven or last.start >= _OLD_AGE
            bands[last] = (last.start, math.inf if is_open else 2 * last.start - ages[-2].start)
    for age, following in pairwise(ages):
        end, start = bands[age][1], following.start
        pair = f"{age_key(*bands[age])} (row {rows[age]}) and {age_key(*bands[following])}"
        # Bands that share only a year at their ends are a slip wherever they stand.
        if start < end and (not apart or (start == end - 1 and bands[following][1] > end)):
            raise grid.error(
                rows[following],
                f"the ages {pair} overlap. Bands include both ends, as in 15-19, 20-24. "
                'Correct one, begin the label of a total with "Total", or set ages to one band.',
            )
        if start > end and not apart:
            raise grid.error(
                rows[following],
                f"there is a gap between the ages {pair}. Add {age_key(end, start)}.",
            )
    return bands


def refuse_absent_ages(grid: TextGrid, groups: list[list[Cell]]) -> None:
    """Refuse a year or a sex that lacks a band of the others, as when a file is cut off."""
    fullest = {cell.age: cell.row for cell in max(groups, key=len) if cell.age}
    for group in groups:
        ages = {cell.age for cell in group if cell.age}
        # One year's 80+ may stand for another's 80-89 and 90+.
        lacking = [a for a in set(fullest) - ages if not any(_overlap(a, own) for own in ages)]
        if lacking and ages <= set(fullest):
            absent = min(lacking, key=lambda age: age.start)
            raise grid.error(
                group[-1].row,
                f"this year and sex have a gap at age {absent.start}, which row {fullest[absent]} "
                "gives for another. Add the missing row.",
            )


def within_ages(grid: TextGrid, cells: list[Cell], wanted: Age | None) -> list[Cell]:
    """Keep the band that was asked for, or else those inside it."""
    if wanted is None or not any(cell.age for cell in cells):
        return cells
    present = {cell.age for cell in cells if cell.age}
    start, end = wanted.band
    kept = {age: age for age in present if age.band == wanted.band}
    kept = kept or {age: age for age in present if start <= age.start and age.band[1] <= end}
    if len(kept) == 1 and (age := min(kept)).end is None:  # Its neighbours are about to go.
        following = min((a.start for a in present if a.start > age.start), default=None)
        kept = {age: Age(age.start, min(following, end)) if following else age}
    # `25-30` may leave out its 30, and the key says that it does.
    kept = kept or {age: Age(start, end) for age in present if age.band == (start, end + 1)}
    if not kept:
        raise InputError(
            f"{grid.path} has no values for the ages {age_key(start, end)}. Set ages to one of "
            f"{listing(age_key(*band) for band in sorted(age.band for age in present))}."
        )
    return [cell._replace(age=kept[cell.age]) for cell in cells if cell.age and cell.age in kept]


def without_totals(grid: TextGrid, cells: list[Cell]) -> list[Cell]:
    """Leave out each total beside its parts, and each empty band that overlaps a filled one."""
    kept: list[Cell] = []
    lost: list[str] = []
    for group in grouped(cells, lambda cell: (cell.years, cell.sex)).values():
        filled = [cell for cell in group if cell.age and not is_missing(cell.text)]
        parts = {cell.age for cell in filled if cell.age and not cell.total}
        if not parts and any(cell.age and not cell.total for cell in group) and not filled:
            group = [cell for cell in group if not cell.total]
        wide = {age for age in parts if age.end and age.end > age.start + 1}
        sums = {age for age in wide if fill(age, parts - {age})}
        for cell in group:
            age = cell.age or ALL_AGES
            is_spare = cell.total or not cell.age or is_missing(cell.text)
            others = parts if cell.total or not cell.age else parts - {age} if is_spare else ()
            if age not in sums and not any(_overlap(age, part) for part in others):
                kept.append(cell)
            elif not (cell.age or cell.total or is_missing(cell.text)):
                lost += [] if any(map(is_total, cell.fields)) else [str(cell.row)]
    if lost:
        rows = ", ".join(list(dict.fromkeys(lost))[:10])
        grid.warnings.append(
            f"values with no ages are left out beside those with ages: row {rows}."
        )
    return kept


def _overlap(one: Age, other: Age) -> bool:
    return one.start < other.band[1] and other.start < one.band[1]


def _refuse_uneven(grid: TextGrid, ages: list[Age], rows: Mapping[Age, int]) -> None:
    starts = [age.start for age in ages]
    for abridged in _ABRIDGED_STARTS:
        if starts[: len(abridged)] == abridged and starts[len(abridged) :][:1] in ([], [10]):
            ages = ages[len(abridged) - 1 :]
    steps = Counter(b.start - a.start for a, b in pairwise(ages) if b.start > a.start)
    usual = min(steps, key=lambda step: (-steps[step], step), default=0)
    for age, following in pairwise(ages):
        if following.start - age.start not in (0, usual):
            raise grid.error(
                rows[following],
                f"age {following.start} follows {age.start}, where the usual step is {usual}, so "
                "there may be a gap. Add the missing age, or set uneven_ages = true if each value "
                "holds until the next age listed.",
            )
