"""Find what each value measures, and keep the values of one measure."""

import json
from collections.abc import Collection

from agegap_core.errors import InputError
from agegap_core.files.grammar.labels import listing, quoted, spaced
from agegap_core.files.grammar.measures import (
    HIV,
    HIV_PREVALENCE,
    MEASURES,
    NEGATION,
    OF_ANYTHING,
    OTHER,
    described,
    measure_in_prose,
    measures_in,
)
from agegap_core.files.meaning.cells import Cell, grouped
from agegap_core.files.meaning.context import Context
from agegap_core.files.meaning.headings import describe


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
        naming, is_chosen = _naming(context), _is_chosen(context)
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
        is_plain = not context.unexplained(words_for(context, cells[0]), spec.measure)
        if any(found) and (is_chosen or is_plain) and spec.measure not in OF_ANYTHING:
            grid.warnings.append(
                f"{quoted(words_for(context, cells[0]))} is read as {described(spec.measure)}, as "
                "asked, though it seems to be something else."
            )
        return [cell._replace(measure=spec.measure) for cell in cells]
    if len(held) > 1:
        remedy = f"Set measure to one of {known}" if known else "Give another file"
        raise InputError(f"{grid.path} holds {' and '.join(map(described, held))}. {remedy}.")
    return _from_title(context, cells) if set(found) == {None} else cells


def question_words(context: Context, cells: list[Cell], measure: str, *, stated: bool) -> None:
    """Warn of words that may narrow the measure, and refuse those that negate it.

    What the user has chosen by name is not questioned. If the user has `stated` the measure, nor
    are words that name none.
    """
    if _is_chosen(context) and (stated or not context.spec.column):
        return
    keys = _keys_that_choose(context, cells)
    left = {text: context.unexplained(text, measure) for text in keys}
    if not context.spec.column and not any(measures_in(text, (), measure) for text in keys):
        unit = "%" if MEASURES[measure].quantity == "proportion" else "number"
        if stated:
            left = {text: list(filter(NEGATION.fullmatch, said)) for text, said in left.items()}
        elif measure_in_prose(context.title, (unit,), measure) not in (None, measure):
            title = context.title.strip(" .")
            left[title], keys[title] = context.unexplained(title, measure), [*keys.values()][-1]
    remedy = "If the values are that, set {}; otherwise give another file or column."
    for text, said in left.items():
        if negations := list(filter(NEGATION.fullmatch, said)):
            raise InputError(
                f"{context.grid.path}: {quoted(text)} says {quoted(negations[0])}, so it is not "
                f"taken for {described(measure)}. {remedy.format(keys[text])}"
            )
    for text in [text for text, said in left.items() if said][:3]:
        context.grid.warnings.append(
            f"{quoted(text)} is taken for {described(measure)}, without regard to "
            f"{listing(left[text], most=5)}. {remedy.format(keys[text])}"
        )


def _keys_that_choose(context: Context, cells: list[Cell]) -> dict[str, str]:
    """Each heading and indicator that the user has not named, and the key that would name it."""
    grid, keys = context.grid, {}
    if not context.spec.column:
        columns = {cell.column: context.heading(cell) for cell in cells}
        names = list(map(grid.header.spelled, columns))
        subjects = {describe(grid, column).subject for column in columns}
        if len(names) > 6 and len(subjects) == 1 and all(subjects):
            names = [quoted(*subjects)]
        keys = dict.fromkeys(columns.values(), f"column = {_one_or_list(names)}")
    fixed = set(map(grid.find, context.spec.where))
    for index in [] if fixed.intersection(_naming(context)) else _naming(context)[:1]:
        texts = dict.fromkeys(cell.fields[index] for cell in cells)
        wanted = _one_or_list([json.dumps(text, ensure_ascii=False) for text in texts])
        keys |= dict.fromkeys(texts, f"where = {{ {grid.header.spelled(index)} = {wanted} }}")
    return keys


def _one_or_list(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"[{', '.join(names)}]"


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
    naming = _naming(context)
    return cell.fields[naming[0]] if naming else context.heading(cell)


def _naming(context: Context) -> list[int]:
    return context.grid.columns("indicator") + sorted(context.followed.get("measure", ()))


def _is_chosen(context: Context) -> bool:
    fixed = set(map(context.grid.find, context.spec.where))
    return bool(context.spec.column or fixed.intersection(_naming(context)))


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
