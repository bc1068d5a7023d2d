"""The columns that were not used, and any prose that could contradict what was assumed."""

import re
from collections.abc import Collection, Iterator

from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import age_key, age_word_in, ages_in, parse_age
from agegap_core.files.grammar.dates import parse_years
from agegap_core.files.grammar.labels import fold, listing, parse_sex, quoted, sex_in
from agegap_core.files.grammar.measures import described, measures_in
from agegap_core.files.grammar.numerals import printed
from agegap_core.files.grammar.roles import LABELS, hints, is_harmless, is_remark
from agegap_core.files.meaning.context import Context
from agegap_core.files.meaning.headings import describe, describe_columns
from agegap_core.files.meaning.row_labels import label_column
from agegap_core.files.meaning.spec import Spec

_SUMMARY = re.compile(r"mean|median|average|gap|diff|ratio|first|debut|partner|moyen|medi[ao]")
_OLDEST = 100
_KEYS = {"sex": "sex", "age": "ages", "year": "year", "measure": "measure"}


def unused_columns(grid: TextGrid, spec: Spec, used: Collection[int]) -> list[int]:
    """The columns with cells that were not read, and that no key has chosen by or set aside."""
    read = {*used, *(grid.find(name) for name in spec.where)}
    chosen = {role: label_column(grid, role) for role in ("year", "sex", "age")}
    return [
        index
        for index, role in enumerate(grid.header.roles)
        if index not in read and grid.distinct(index)
        if role is None or (role in chosen and not _repeats(grid, index, chosen[role]))
    ]


def names_to_report(grid: TextGrid, unused: list[int]) -> list[str]:
    """The headings of those of them that are not known to be harmless."""
    names, several = grid.header.names, len(set(grid.header.groups) - {""}) > 1
    return [
        (grid.label(index) if several else names[index]) or f"column {index + 1}"
        for index in unused
        if not _is_harmless(grid, index)
        if index or names[index] or not _counts_rows(grid.distinct(index))
    ]


def question_assumptions(
    context: Context,
    *,
    assumed: Collection[str],
    strict: bool,
    read: Collection[int],
    observed: bool = False,
) -> list[str]:
    """Question what was assumed, and return the headings of the columns that were not used.

    Args:
        context: The table and its prose.
        assumed: Which of `sex`, `age`, `year` and `measure` nothing has given.
        strict: Refuse, where a heading says that its column holds one of those.
        read: The columns of the measure's values and of the uncertainty that went with them.
        observed: The values are observations, and not a scenario's table.
    """
    grid, spec = context.grid, context.spec
    unused = unused_columns(grid, spec, context.used)
    fixed = [grid.find(name) for name in spec.where]
    unknown = [
        index
        for index in unused
        + [i for i in fixed if not grid.header.roles[i] and i not in context.used]
        if _is_unknown(grid, index, assumed, strict=strict, fixed=index in fixed)
    ]
    if unknown and (roles := [role for role in ("sex", "age") if role in assumed]):
        names = [grid.header.spelled(index) for index in unknown]
        shown = (
            f"{n} ({listing(grid.distinct(i), most=3)})"
            for n, i in zip(names, unknown, strict=True)
        )
        grid.warnings.append(
            f"column {' and '.join(shown)} was not understood. If it gives the "
            f"{' or the '.join(roles)}, say so, as with columns = {{ {roles[0]} = {names[0]} }}. "
            f"Otherwise set ignore = [{', '.join(names)}]."
        )
    for source, text in _asides(context):
        _question_prose(grid, source, text, assumed, observed=observed)
    spare = context.used - {*read, *context.columns, *fixed}
    numbers = [c.index for c in describe_columns(grid) if c.index in spare]
    return names_to_report(grid, unused) + [
        grid.header.names[i] for i in numbers if grid.distinct(i)
    ]


def file_words(grid: TextGrid) -> str:
    """The file's name, with the UN's `popF` and `mxM5` spelled out."""
    spelled = {"F": " female", "M": " male"}
    return re.sub(r"(?<=[a-z])([FM])\d?$", lambda found: spelled[found[1]], grid.path.stem)


def _counts_rows(texts: list[str]) -> bool:
    """Whether an unnamed first column is the index that pandas and R save."""
    return len(texts) > 2 and all(map(str.isdecimal, texts))


def _is_harmless(grid: TextGrid, index: int) -> bool:
    name = grid.header.names[index]
    if is_remark(name):
        return not all(map(printed, grid.distinct(index)))
    if fold(name) in ("total", "allages"):  # It is harmless beside its parts.
        return any(c.age or c.sex in ("female", "male") for c in describe_columns(grid))
    return is_harmless(name)


def _repeats(grid: TextGrid, index: int, chosen: int | None) -> bool:
    """Whether a second column of years, sexes or ages says what the chosen one does."""
    if chosen is None or index == chosen:
        return index == chosen

    def meaning(text: str) -> object:
        age, years = parse_age(text), parse_years(text)
        return parse_sex(text) or (age.start if age else years.first if years else text)

    pairs = {(cells[index], cells[chosen]) for _, cells in grid.rows}
    return all(meaning(one) == meaning(other) for one, other in pairs)


def _is_unknown(
    grid: TextGrid, index: int, assumed: Collection[str], *, strict: bool, fixed: bool
) -> bool:
    """Whether a column could give the sex or the age. One that is headed so is questioned here."""
    name, texts = grid.header.names[index], grid.distinct(index)
    spelled, shown = grid.header.spelled(index), listing(texts, most=3)
    is_text = not any(map(printed, texts))
    is_coded = is_text or all(re.fullmatch(r"\d+([.,]0+)?", text) for text in texts)
    is_small = all(text.isdecimal() and int(text) <= _OLDEST for text in texts)
    is_small = is_small and not (measures_in(name) or any(describe(grid, index).place))
    hinted = (
        sorted(hints(name) & set(assumed)) if is_coded and not _SUMMARY.search(name.lower()) else []
    )
    if hinted:
        role = hinted[0]
        mapping = f"columns = {{ {role} = {spelled} }} or " if role in LABELS else ""
        problem = (
            f"column {spelled} ({shown}) may give the {role}, and was not understood. Say what it "
            f"is with {mapping}the key {_KEYS[role]}, or set ignore = [{spelled}]."
        )
        if strict and role != "year":
            raise grid.error(grid.header.row, problem)
        grid.warnings.append(problem)
    return not hinted and (is_text or fixed or (strict and is_small)) and not is_harmless(name)


def _asides(context: Context) -> Iterator[tuple[str, str]]:
    """Prose that may be about something else, and so is never followed, only heeded."""
    grid = context.grid
    yield "a note", f"{context.credits} . {grid.notes}"
    yield "the sheet's name", grid.sheet
    yield "the file's name", file_words(grid)
    for index, name in enumerate(grid.header.names):
        if is_remark(name) and grid.header.roles[index] is None:
            yield f"column {quoted(name)}", " . ".join(grid.distinct(index)[:50])


def _question_prose(
    grid: TextGrid, source: str, text: str, assumed: Collection[str], *, observed: bool
) -> None:
    sex = sex_in(text)
    if "sex" in assumed and sex in ("female", "male"):
        remedy = f'set sex = "{sex}"' if observed else f"write {{ {sex} = {{ file = ... }} }}"
        grid.warnings.append(
            f"{source} speaks of one sex, but the values are taken for both. If they are for one, "
            f'{remedy}; otherwise set sex = "both".'
        )
    others = [found for found in measures_in(text) if found != "prevalence"]
    if "measure" in assumed and others:
        grid.warnings.append(
            f"{source} speaks of {described(others[0])}, but the values are taken for prevalence. "
            "Set measure to what they are."
        )
    bands = [age_key(*age.band) for age in ages_in(text)]
    said = listing(bands or [age_word_in(text) or ""], most=3)
    if "age" in assumed and said and bands != ["15-49" if observed else "0+"]:
        grid.warnings.append(
            f"{source} speaks of the ages {said}, and the table gives none. "
            "Set ages to those of the values."
        )
