"""One table's values for each year, sex and age, as a scenario's key takes them."""

import re
from dataclasses import dataclass, replace

from agegap_core.errors import InputError
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import ADULTS, ALL_AGES
from agegap_core.files.grammar.labels import fold, listing, quoted, sex_in, spaced
from agegap_core.files.grammar.measures import BIRTHS, DEATHS, MEASURES, described, measures_in
from agegap_core.files.grammar.numerals import is_missing, printed
from agegap_core.files.meaning import report
from agegap_core.files.meaning.bands import refuse_absent_ages, within_ages, without_totals
from agegap_core.files.meaning.cells import Cell, choose_years, grouped, melt, refuse_duplicates
from agegap_core.files.meaning.columns import value_columns
from agegap_core.files.meaning.context import Context
from agegap_core.files.meaning.headings import describe_columns
from agegap_core.files.meaning.measuring import (
    of_one_measure,
    question_words,
    refuse_several_indicators,
    words_for,
)
from agegap_core.files.meaning.row_labels import codes_advice, label_column
from agegap_core.files.meaning.spec import Spec
from agegap_core.files.meaning.units import find_unit
from agegap_core.files.meaning.unused import file_words, question_assumptions
from agegap_core.files.tables.schedules import (
    Place,
    Series,
    at_life_expectancy,
    life_expectancy_column,
    schedule_of,
)


@dataclass(frozen=True)
class Use:
    """What a table is read for.

    Attributes:
        quantity: A key of `FACTORS`, or `shares` of births.
        sex: The sex under which the scenario names the file.
        axes: What the values may vary by. Prose about any other axis is no concern.
        key: The last part of the scenario's key, if there is a scenario.
        signed: Counts may be negative.
    """

    quantity: str
    sex: str | None = None
    axes: tuple[str, ...] = ("sex", "age", "year")
    key: str | None = None
    signed: bool = False

    @property
    def is_dated(self) -> bool:
        """Whether the values are of an intervention, which does not act before its first year."""
        return self.key in ("coverage", "share", "people") and "year" in self.axes


def sexes_for(context: Context, cells: list[Cell], use: Use) -> list[Cell]:
    """The values with the sexes that the prose gives them, where the key can take those."""
    grid, wanted = context.grid, context.spec.sex or use.sex
    if (not wanted and "sex" not in use.axes) or use.key == "mother_to_child":
        return cells
    named = context.with_sexes(cells)
    sexes = {cell.sex for cell in named}
    if "sex" in context.titled and wanted and sexes not in ({wanted}, {"both"}):
        raise InputError(
            f"{grid.path} is titled as {sexes.pop()}, and is used for {wanted}. Give the file of "
            'that sex, or set sex = "both" if the title is not about the values.'
        )
    if sexes == {None} and use.sex and not context.spec.sex:
        for source in (grid.sheet, file_words(grid)):
            if sex_in(source) not in (None, "both", use.sex):
                grid.warnings.append(f"{quoted(source)} is used for {use.sex}. Is it that sex's?")
    column = label_column(grid, "sex")
    if column is not None and sexes == {None} and not wanted and use.quantity != "fertility":
        grid.warnings.append(
            f"the rows of one sex's code are taken for both sexes. {codes_advice(grid, column)}."
        )
    prose = spaced(f"{context.title} {words_for(context, cells[0])}")
    if sexes == {"male"} and "circ" in prose and not any(cell.sex for cell in cells):
        context.titled.discard("sex")
        return cells  # Circumcision is of men whether or not its table says so.
    return named


def ages_for(context: Context, cells: list[Cell], use: Use) -> list[Cell]:
    """The same for ages."""
    spec = context.spec
    if ("age" not in use.axes and not spec.ages) or all(cell.age for cell in cells):
        return cells
    aged = context.with_ages(cells)
    if any(cell.age for cell in cells) or len({cell.age for cell in aged}) > 1:
        return aged
    if spec.ages == ALL_AGES:
        return cells
    # DHS and the World Bank give most indicators for 15-49 alone, to stand for everyone.
    is_headline = context.grid.columns("indicator") and "age" not in context.titled
    if aged[0].age == ADULTS and is_headline and not spec.ages:
        context.grid.warnings.append(
            'its indicator is for ages 15-49, and is taken for all ages. Set ages = "15-49" to '
            'keep it to those, or ages = "all" to confirm.'
        )
        return cells
    if not aged[0].age and (word := context.age_word(cells)):
        context.grid.warnings.append(
            f"it speaks of {quoted(word)} and gives no ages, so the values are taken for all ages. "
            "Set ages to those of the values."
        )
    return aged


def refuse_other_subject(context: Context, cell: Cell, use: Use) -> None:
    """Refuse incidence as prevalence, prevalence as coverage, and deaths as births."""
    words = words_for(context, cell)
    births, deaths = (bool(form.search(spaced(words))) for form in (BIRTHS, DEATHS))
    found = None
    if context.spec.measure:
        return
    # Circumcision has a prevalence too, so only that of HIV is certainly no coverage.
    of_hiv = re.search("hiv|vih", fold(words + context.title)) and cell.measure == "prevalence"
    if "prevalence" in (use.key or "") and cell.measure not in (None, "prevalence"):
        found = described(cell.measure or "")
    elif use.key == "coverage" and (of_hiv or cell.measure == "incidence"):
        found = "HIV prevalence" if of_hiv else "incidence"
    elif births != deaths and use.quantity == ("mortality" if births else "fertility"):
        found = "births" if births else "deaths"
    if found:
        raise InputError(
            f"{context.grid.path} holds {found} ({quoted(words)}), which is not what "
            f"{use.key or use.quantity} takes. Give another file or column"
            + (", or set measure if it is misjudged." if cell.measure else ".")
        )


_USUAL_COLUMNS = {
    "mortality": r"n?mxn?|centraldeathrate.*|(death|mortality)rate.*",
    "qx": r"n?qxn?|probabilityofdying.*",
    "survival": r"n?pxn?|probabilityofsurviving.*|sx|survival",
    "fertility": r"asfr.*|.*fertilityrate.*",
    "shares": r"pasfr|percentasfr",
    "population": r"pop|population(thousands)?|people",
    "proportion": r".*coverage.*|prev|.*prevalence|percent.*",
    "number": r"mean.*|tfr",
}


def read_series(grid: TextGrid, spec: Spec, use: Use) -> Series:
    """Take the values, and say what was taken."""
    read: list[tuple[Context, list[Cell], str]] = []

    def series_of(part: TextGrid) -> Series:
        context, cells = _cells(part, spec, use)
        quantity = "number" if use.quantity == "shares" else use.quantity
        chosen = _choose_sex(part, cells, spec.sex or use.sex, quantity)
        refuse_duplicates(part, chosen)
        groups = _filled_groups(part, chosen, quantity)
        unit = find_unit(part, spec, chosen, quantity=quantity)
        _heed_marks(part, chosen, quantity)
        places = {(cell.row, cell.column) for group in groups.values() for cell in group}
        read.append((context, [c for c in cells if (c.row, c.column) in places], unit))
        return {
            key: schedule_of(part, spec, group, quantity=quantity, unit=unit, signed=use.signed)
            for key, group in groups.items()
        }

    if spec.life_expectancy is None:
        series = series_of(grid)
    else:
        series = at_life_expectancy(grid, spec.life_expectancy, series_of)
    _announce(*read[0], series, use)
    return series


def _cells(grid: TextGrid, spec: Spec, use: Use) -> tuple[Context, list[Cell]]:
    usual = use.quantity
    if usual == "mortality":
        unit = fold(spec.unit or "")
        usual = "qx" if "qx" in unit else "survival" if unit in ("survival", "px", "sx") else usual
    preferred = "prevalence" if "prevalence" in (use.key or "") else None
    columns = value_columns(grid, spec, usual=_USUAL_COLUMNS[usual], measure=preferred)
    cells = melt(grid, spec, columns)
    context = Context.of(grid, spec, cells)
    cells = [cell for cell in context.with_bounds(cells) if not cell.statistic]
    if spec.measure or use.quantity == "proportion":
        cells = of_one_measure(context, cells, preferred=preferred)
    cells = ages_for(context, sexes_for(context, cells, use), use)
    refuse_several_indicators(context, cells)
    refuse_other_subject(context, cells[0], use)
    if spec.measure or preferred or use.key == "coverage":
        named = (cells[0].measure, *measures_in(words_for(context, cells[0])), preferred)
        if found := next((name for name in named if name in MEASURES), None):
            question_words(context, cells, found, stated=bool(spec.measure))
    if use.is_dated and spec.year is None:
        cells = context.with_years(cells)
    cells = within_ages(grid, cells, spec.ages)
    measure = MEASURES.get(cells[0].measure or "")
    is_flow = use.key == "net_migrants" or bool(measure and measure.is_flow)
    cells = choose_years(grid, spec, cells, flow=is_flow)
    if any(cell.age and not cell.total for cell in cells):
        before = {(cell.years, cell.sex) for cell in cells if not is_missing(cell.text)}
        cells = [c for c in without_totals(grid, cells) if not (c.total and grid.columns("age"))]
        lost = before - {(cell.years, cell.sex) for cell in cells}
        if any(sex != "both" for _, sex in lost):
            years = report.years_taken(years for years, _ in lost)
            grid.warnings.append(
                f"totals over ages are left out, and nothing else is given: {years}."
            )
    return context, [c._replace(age=None) if c.total and c.age == ALL_AGES else c for c in cells]


def _filled_groups(grid: TextGrid, cells: list[Cell], quantity: str) -> dict[Place, list[Cell]]:
    groups = {
        key: group
        for key, group in grouped(cells, lambda cell: (cell.years, cell.sex)).items()
        if not all(is_missing(cell.text) for cell in group)
    }
    if not groups:
        raise InputError(f"{grid.path} has no values in the chosen rows. Choose others.")
    empty = {cell.sex for cell in cells} - {sex for _, sex in groups}
    if cell := next((cell for cell in cells if cell.sex in empty), None):
        problem = f"every {cell.sex} value is missing. Fill them in, or set sex."
        raise grid.error(cell.row, problem, column=cell.column)
    if quantity in ("mortality", "fertility", "population"):
        refuse_absent_ages(grid, list(groups.values()))
    return groups


def _heed_marks(grid: TextGrid, cells: list[Cell], quantity: str) -> None:
    values = [(cell, printed(cell.text)) for cell in cells]
    if bounds := [cell.text for cell, value in values if value and value.censored]:
        grid.warnings.append(
            f"each of {listing(bounds, most=3)} is only a bound, and is read as it."
        )
    for cell, value in values:
        if value and value.bracketed and quantity in ("number", "population"):
            problem = f"{quoted(cell.text)} may be negative or uncertain. Write a plain number."
            raise grid.error(cell.row, problem, column=cell.column)
    report.note_flagged(grid, (cell.text for cell in cells))


def _choose_sex(grid: TextGrid, cells: list[Cell], wanted: str | None, quantity: str) -> list[Cell]:
    present = {cell.sex for cell in cells}
    wanted = wanted or ("female" if quantity == "fertility" and "female" in present else None)
    if wanted is None:
        parts = [cell for cell in cells if cell.sex in ("female", "male")]
        if parts and ({"female", "male"} <= present or "both" not in present):
            return parts
        if parts:
            raise InputError(f'{grid.path} has one sex and a total. Set sex, as to "both".')
        return [cell._replace(sex=None) for cell in cells]
    if wanted not in present:
        # A rate for both sexes can stand for either. A count for both would be counted twice.
        if present == {None} or (present == {"both"} and quantity != "population"):
            wanted = present.pop()
        else:
            have = " and ".join(sorted(map(str, present - {None})))
            raise InputError(
                f"{grid.path} has no values for the sex {wanted}, only for {have}. "
                "Give another file, or use this one for the sex that it has."
            )
    return [cell._replace(sex=None) for cell in cells if cell.sex == wanted]


def _announce(context: Context, cells: list[Cell], unit: str, series: Series, use: Use) -> None:
    grid, spec = context.grid, context.spec
    wanted = spec.sex or use.sex or ("female" if use.quantity in ("fertility", "shares") else None)
    bands = [band for schedule in series.values() for band in schedule if band]
    stated = {
        "sex": wanted or any(cell.sex for cell in cells),
        "age": spec.ages or bands or any(cell.total for cell in cells),
        "year": any(cell.years for cell in cells) or spec.year,
    }
    assumed = [axis for axis in use.axes if not stated[axis]]
    if spec.life_expectancy is not None:
        context.used.add(life_expectancy_column(grid))
        grid = replace(grid, chosen=(*grid.chosen, f"life expectancy {spec.life_expectancy:g}"))
    values = {c.index for c in describe_columns(grid) if not c.statistic}
    values |= {cell.column for cell in cells}
    unused = question_assumptions(
        context, assumed=assumed, strict=use.quantity == "proportion", read=values
    )
    what = {"shares": "shares of births", "number": "numbers", "proportion": "proportions"}
    subject = what.get(use.quantity, use.quantity)
    is_plain = spec.measure or not context.unexplained(
        words_for(context, cells[0]), cells[0].measure
    )
    if cells[0].measure in MEASURES and is_plain:
        subject = described(cells[0].measure or "") + context.remark("measure")
    years = report.years_taken(cell.years for cell in cells) + context.remark("year")
    taken = (
        report.values_taken(subject, {words_for(context, cell) for cell in cells}, unit),
        report.sexes_taken(cell.sex or wanted for cell in cells) + context.remark("sex"),
        report.ages_taken(bands) + context.remark("age"),
        years,
    )
    report.announce(grid, taken, unused=unused)
