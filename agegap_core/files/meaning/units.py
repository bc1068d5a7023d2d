"""Units: from what the file states, or from the key `unit`, and never from the values' size."""

import re

from agegap_core.errors import InputError
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.labels import fold, listing, plain, quoted
from agegap_core.files.grammar.numerals import is_missing, printed
from agegap_core.files.meaning.cells import Cell
from agegap_core.files.meaning.spec import Spec

_SHARES = {"fraction": 1.0, "percent": 0.01, "per 1000": 1e-3, "per 100000": 1e-5}
_COUNTS = {"people": 1.0, "thousands": 1e3, "millions": 1e6}
FACTORS: dict[str, dict[str, float]] = {
    "mortality": {
        "mx": 1.0,
        "qx": 1.0,
        "per 1000": 1e-3,
        "per 100000": 1e-5,
        "qx per 1000": 1e-3,
        "survival": 1.0,
    },
    "fertility": {"per woman": 1.0, "per 1000": 1e-3},
    "population": _COUNTS,
    "proportion": _SHARES,
    "number": {"number": 1.0} | _SHARES | _COUNTS,
}
"""For each quantity, what a value in each unit is multiplied by."""

_SPELLINGS = {
    "%": "percent",
    "percentage": "percent",
    "proportion": "fraction",
    "perthousand": "per 1000",
    "thousand": "thousands",
    "persons": "people",
    "rate": "mx",
    "mxper1000": "per 1000",
    "px": "survival",
    "sx": "survival",
    "per100": "percent",
}
_PER = r"(per|pour|par|por)( cada)? ?"
_STATEMENTS = {
    "per 100000": rf"{_PER}100[,. ]?000(?![,. ]?\d)|per 100k",
    "per 1000": rf"{_PER}(1[,. ]?000(?![,. ]?000|\d)|thousand|mille|mil\b)|‰",
    # The 95% of an interval is not the unit.
    "percent": rf"(?<!\d)(?<!\d )(%|\b{_PER}c(i)?ent|\bpct\b)|{_PER}100(?![,. ]?\d|k)",
    "fraction": r"\b(fractions?|fracao|fraccion)\b|\(0 ?(-|to) ?1\)|"
    r"^propor(tion|cao|cion)$|\(propor(tion|cao|cion)\)",
    "thousands": r"(?<!per )\b(thousands|milliers|milhares|miles)\b|\('?000s?\)|\(1,?000s\)",
    "millions": r"\b(millions|milhoes|millones)\b",
    "people": r"^(people|persons|count|number|personnes|pessoas|personas)$|"
    r"\((people|persons|number|personnes|pessoas|personas)\)|number of (people|persons)",
    "per woman": r"per woman|par femme|por (mulher|mujer)",
    "qx": r"\bn?q ?\(?x\b|probability of (dying|death)|quotients? de mortalite|"
    r"probabili\w+ de (deces|morte|morrer|muerte|morir)",
    "mx": r"\bn?m ?\(?x\b|central death rate|death rates \(period|per person[- ]year",
    "survival": r"\bn?p ?\(?x\b|probabilit\w+ of surviv|survival (probabilit|ratio)|^survival$|"
    r"probabili\w+ de (survie|sobreviv|superviv)",
}


def find_unit(
    grid: TextGrid, spec: Spec, cells: list[Cell], *, quantity: str, implied: str | None = None
) -> str:
    """The unit of the cells, as a key of `FACTORS[quantity]`.

    Args:
        grid: The table.
        spec: Its `unit` must agree with any that the cells or their column state. It overrules a
            title or a note, which may be about another column.
        cells: The values.
        quantity: What they measure.
        implied: The unit that the caller has established from the rest of the file.
    """
    known = FACTORS[quantity]
    given = None if spec.unit is None else _given(grid, spec.unit, quantity)
    filled = [cell for cell in cells if not is_missing(cell.text)]
    signed = [cell for cell in filled if has_percent_sign(cell.text)]
    if signed:
        for cell in filled:
            if not has_percent_sign(cell.text) and cell.text.strip("0.,"):
                problem = f"{quoted(cell.text)} has no % sign, and row {signed[0].row} has one."
                raise grid.error(cell.row, f"{problem} Use one unit.", column=cell.column)
        if "percent" not in known:
            problem = f"{quantity} cannot be a percentage. Use one of {listing(known)}."
            raise grid.error(signed[0].row, problem, column=signed[0].column)
        if given == "fraction":
            return "percent"  # A spreadsheet holds 0.25 in a cell that it shows as 25%.
    if quantity == "number" and not signed:
        return given or "number"

    beside = grid.columns("unit") + grid.columns("indicator")
    used = {cell.column for cell in cells}
    near = {grid.label(column) for column in used} | {grid.header.units[column] for column in used}
    near |= {cell.fields[column] for cell in filled for column in beside}
    stated = {"percent"} if signed else set().union(*(_stated(text, quantity) for text in near))
    if given and stated and given not in stated:
        raise grid.error(
            grid.header.row,
            f"the file states {listing(sorted(stated))}, but unit is {quoted(given)}. "
            "Remove the key unit, or correct the file.",
        )
    if given and len(stated) < 2:
        return given
    if len(stated) > 1:
        raise grid.error(
            grid.header.row,
            f"the values are in several units: {listing(sorted(stated))}. "
            "Choose those of one unit, with column or where.",
        )
    if not stated and implied:
        return implied
    stated = stated or _stated(f"{grid.header.title} {grid.notes}", quantity)
    if len(stated) == 1:
        return stated.pop()
    if grid.implied_unit in known and grid.implied_unit:
        return grid.implied_unit
    example = filled[len(filled) // 2]
    raise grid.error(
        example.row,
        f"the file does not state the unit of {quoted(example.text)}. "
        f"Set unit to one of {listing(known)}.",
        column=example.column,
    )


def has_percent_sign(text: str) -> bool:
    """Whether a cell's value carries its own unit."""
    value = printed(text)
    return (value.number if value else text).endswith("%")


def scaled(value: float, factor: float) -> float:
    """The product, without the stray last digit that would make 12.4% 0.12400000000000001."""
    return value if factor == 1 else float(f"{value * factor:.15g}")


def _given(grid: TextGrid, written: str, quantity: str) -> str:
    spelled = _SPELLINGS.get(fold(written) or written.strip(), written)
    for unit in FACTORS[quantity]:
        if fold(unit) == fold(spelled):
            return unit
    raise InputError(
        f"{grid.path}: unit {quoted(written)} is not a unit of {quantity}. "
        f"Use one of {listing(FACTORS[quantity])}."
    )


def _stated(text: str, quantity: str) -> set[str]:
    phrase = plain(re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])", " ", text))
    found = {unit for unit, form in _STATEMENTS.items() if re.search(form, phrase)}
    if found & {"per 1000", "per 100000"}:
        found.discard("mx")
        if "qx" in found:
            found = {"qx per 1000"} if "per 1000" in found else set()
    if found & {"mx", "qx"}:
        found.discard("survival")
    if found & {"thousands", "millions"}:
        found.discard("people")
    return found & set(FACTORS[quantity])
