"""Find what each value measures, and keep the values of one measure."""

from collections.abc import Collection

from agegap_core.errors import InputError
from agegap_core.files.cells import Cell, grouped
from agegap_core.files.context import Context
from agegap_core.files.labels import listing, quoted, spaced
from agegap_core.files.measures import (
    HIV,
    HIV_PREVALENCE,
    MEASURES,
    OTHER,
    described,
    measure_in_prose,
    measures_in,
)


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
        if named := measure_in_prose(cell.fields[column], units, wanted):
            context.follow("measure", column)
            return named
    return None


def _from_title(context: Context, cells: list[Cell]) -> list[Cell]:
    found = measure_in_prose(
        context.title, (f"{context.heading(cells[0])} {context.spec.unit or ''}",)
    )
    if found:
        context.titled.add("measure")
    return [cell._replace(measure=found) for cell in cells]


def _checked_against_title(context: Context, cells: list[Cell]) -> list[Cell]:
    """Under the title `Prevalence of syphilis`, a column of prevalence is not of HIV."""
    title = spaced(context.title)
    if context.spec.measure or cells[0].measure != "prevalence" or "prevalen" not in title:
        return cells
    if HIV_PREVALENCE.search(title) or HIV.search(spaced(words_for(context, cells[0]))):
        return cells
    found = measures_in(context.title, ("%",))[0]
    if found not in (OTHER, "suppressed", "suppressed_of_treated"):
        return cells
    context.titled.add("measure")
    return [cell._replace(measure=found) for cell in cells]
