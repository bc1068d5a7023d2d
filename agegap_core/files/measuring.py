"""Find what each value measures, and keep the values of one measure."""

import re
from collections.abc import Collection

from agegap_core.errors import InputError
from agegap_core.files.cells import Cell, grouped
from agegap_core.files.context import Context
from agegap_core.files.labels import listing, quoted, spaced
from agegap_core.files.measures import MEASURES, OTHER, described, measures_in

_HIV = re.compile(r"\b(hiv|vih)")
_TREATED = re.compile(r"cover|couvert|cobert|receiv|rece[bv]|recib|treated|\b(on|sous|e[mn]) ")
_HIV_PREVALENCE = re.compile(r"(hiv|vih) ?(sero)?prev|prevalen\w+ (\w+ ){0,2}(hiv|vih)")


def of_one_measure(
    context: Context,
    cells: list[Cell],
    *,
    preferred: str | None,
    usable: Collection[str] = MEASURES,
) -> list[Cell]:
    """The values of the spec's measure, or of the preferred one, or all if they name no other.

    Their `measure` stays None if neither the file nor the spec says what it is.
    """
    grid, spec = context.grid, context.spec
    wanted = spec.measure or preferred
    for hint in dict.fromkeys((None, spec.measure)):  # What the file says unaided comes first.
        cells = [cell._replace(measure=_measure(context, cell, hint)) for cell in cells]
        found = grouped(cells, lambda cell: cell.measure)
        if wanted in found and wanted:
            return _checked_against_title(context, found[wanted])
    held = [measure for measure in found if measure and measure in MEASURES]
    known = listing(measure for measure in held if measure in usable)
    if spec.measure:
        naming = grid.columns("indicator") + sorted(context.followed.get("measure", ()))
        is_chosen = spec.column or set(naming) & set(map(grid.find, spec.where))
        if held and not (is_chosen and len(found) == 1):
            choice = (
                f"where = {{ {grid.header.spelled(naming[0])} = ... }}, from "
                f"{listing(grid.distinct(naming[0]))}"
                if naming
                else f"column = {grid.header.spelled(cells[0].column)}"
            )
            raise InputError(
                f"{grid.path} does not hold {described(spec.measure)}, but "
                f"{' and '.join(map(described, held))}. "
                f"{f'Set measure to one of {known}' if known else 'Give another file'}. "
                f"If the values are misjudged, choose them with {choice}."
            )
        if any(found):
            grid.doubts.append(
                f"{quoted(words_for(context, cells[0]))} is read as {described(spec.measure)}, as "
                "asked, though it seems to be something else."
            )
        return [cell._replace(measure=spec.measure) for cell in cells]
    if len(held) > 1:
        remedy = f"Set measure to one of {known}" if known else "Give another file"
        raise InputError(f"{grid.path} holds {' and '.join(map(described, held))}. {remedy}.")
    return _from_title(context, cells) if set(found) == {None} else cells


def refuse_several_indicators(context: Context, cells: list[Cell]) -> None:
    """Indicators may share a table only if each is for another sex or age."""
    grid = context.grid
    if indicators := grid.columns("indicator"):
        column = indicators[0]
        names = grouped(cells, lambda cell: cell.fields[column])
        places = [{(c.sex, c.age, c.statistic) for c in group} for group in names.values()]
        measures = {cell.measure for cell in cells}
        if len(names) > 1 and (
            len(measures) > 1 or sum(map(len, places)) > len(set().union(*places))
        ):
            raise InputError(
                f"{grid.path} has several indicators. Choose with where = "
                f"{{ {grid.header.spelled(column)} = ... }}, from {listing(names)}."
            )


def words_for(context: Context, cell: Cell) -> str:
    """What the file calls a value: its indicator, or else its heading."""
    indicators = context.grid.columns("indicator") + sorted(context.followed.get("measure", ()))
    return cell.fields[indicators[0]] if indicators else context.heading(cell)


def _measure(context: Context, cell: Cell, wanted: str | None) -> str | None:
    grid = context.grid
    indicators = grid.columns("indicator")
    text = " , ".join([context.heading(cell), *(cell.fields[i] for i in indicators)])
    units = (*(cell.fields[i] for i in grid.columns("unit")), text, context.spec.unit or "")
    if found := measures_in(text, units, wanted):
        return found[0]
    for column in context.columns:
        if found := measures_in(cell.fields[column], units, wanted):
            context.follow("measure", column)
            return _firm(found[0], cell.fields[column])
    return None


def _firm(measure: str, prose: str) -> str:
    """A mere mention of treatment, as in `before ART`, does not make the values its coverage."""
    is_vague = measure in ("art_coverage", "on_art") and not _TREATED.search(spaced(prose))
    return OTHER if is_vague else measure


def _from_title(context: Context, cells: list[Cell]) -> list[Cell]:
    found = measures_in(context.title, (f"{context.heading(cells[0])} {context.spec.unit or ''}",))
    if not found:
        return cells
    context.titled.add("measure")
    # `Prevalence and incidence` does not say which of the two stands below.
    is_unclear = found[0] != "prevalence" and _HIV_PREVALENCE.search(spaced(context.title))
    return [
        cell._replace(measure=OTHER if is_unclear else _firm(found[0], context.title))
        for cell in cells
    ]


def _checked_against_title(context: Context, cells: list[Cell]) -> list[Cell]:
    """Under the title `Prevalence of syphilis`, a column of prevalence is not of HIV."""
    title = spaced(context.title)
    if context.spec.measure or cells[0].measure != "prevalence" or "prevalen" not in title:
        return cells
    if _HIV_PREVALENCE.search(title) or _HIV.search(spaced(words_for(context, cells[0]))):
        return cells
    found = measures_in(context.title, ("%",))[0]
    if found not in (OTHER, "suppressed", "suppressed_of_treated"):
        return cells
    context.titled.add("measure")
    return [cell._replace(measure=found) for cell in cells]
