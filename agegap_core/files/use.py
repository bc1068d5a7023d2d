"""What a table is read for, which decides how far the prose around it is followed."""

import re
from dataclasses import dataclass

from agegap_core.errors import InputError
from agegap_core.files.accounting import file_words
from agegap_core.files.ages import ADULTS, ALL_AGES
from agegap_core.files.cells import Cell
from agegap_core.files.context import Context
from agegap_core.files.labels import fold, quoted, sex_in, spaced
from agegap_core.files.measures import BIRTHS, DEATHS, described
from agegap_core.files.measuring import words_for
from agegap_core.files.row_labels import codes_advice, label_column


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
                grid.doubts.append(f"{quoted(source)} is used for {use.sex}. Is it that sex's?")
    column = label_column(grid, "sex")
    if column is not None and sexes == {None} and not wanted and use.quantity != "fertility":
        grid.doubts.append(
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
        context.grid.doubts.append(
            'its indicator is for ages 15-49, and is taken for all ages. Set ages = "15-49" to '
            'keep it to those, or ages = "all" to confirm.'
        )
        return cells
    if not aged[0].age and (word := context.age_word(cells)):
        context.grid.doubts.append(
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
