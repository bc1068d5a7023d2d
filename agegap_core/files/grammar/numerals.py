"""Numbers as people write them: decimal points or commas, and grouped thousands."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

_MISSING = {"", ".", "..", "...", "…", "-", "\u2013", "\u2014", "*"}
_MISSING |= {"na", "n/a", "n.a.", "nan", "null", "none", "#n/a"}
_MISSING |= {"**", "nd", "n/d", "n.d.", "s/d", "s.d.", "no data", "#n/d"}
_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u00a0\u2009\u202f\u2019](?=\d{3}(?!\d))")
# The typesetter's minus, and the full-width digits and marks of East Asian keyboards.
_PLAIN = {0x2212: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}
_FORMS = {
    ".": re.compile(r"[-+]?(([0-9]+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(([0-9]+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?|,\d+)([eE][-+]?\d+)?"),
}


_FIGURE = r"-?\d+(?:[.,]\d+|[ \u00a0\u202f]\d{3})*(?: ?%)?(?: ?m\b)?"
_INTERVAL = re.compile(
    rf"[(\[]? *((?:< ?)?{_FIGURE})(?: *[-\u2010-\u2014;] *| (?:to|a|à) |, *)((?:[<>] ?)?{_FIGURE})"
    r" *[)\]]?"
)
_PRINTED = re.compile(
    r"(?P<bound>[<>]=?|[≤≥])? *(?P<open>[(\[])?(?P<number>[-\d][-+\d.,eE'\s]*?%?)(?(open)[)\]])"
    r"(?P<million> ?(?:m|million))?(?P<mark> ?[*†‡]+)?(?: *(?P<interval>[(\[].*[)\]]))?"
)


class Printed(NamedTuple):
    """A value as reports print it: `<0.1`, `(2.0)`, `7.0*`, `1.3 m` or `7.0 (6.6-7.4)`.

    Attributes:
        number: The figure alone, with any `%`.
        censored: The figure is only a bound on the value.
        bracketed: Surveys mark a small sample so, and accountants a negative number.
        marked: It has a footnote's sign.
        scale: A million, or 1.
        interval: The ends of an interval that follows it.
    """

    number: str
    censored: bool = False
    bracketed: bool = False
    marked: bool = False
    scale: float = 1.0
    interval: tuple[str, str] | None = None


@lru_cache(maxsize=1 << 12)
def printed(text: str) -> Printed | None:
    """Take a cell apart, if it holds a value."""
    if is_number(text):
        return Printed(text)
    found = _PRINTED.fullmatch(text) if len(text) < 60 else None
    if not found or not is_number(found["number"]):
        return None
    ends = interval(re.sub(r"95 ?% ?(CI|IC|UI):? *", "", found["interval"] or ""))
    if found["interval"] and not ends:
        return None
    bound, bracket, mark = (bool(found[part]) for part in ("bound", "open", "mark"))
    return Printed(found["number"], bound, bracket, mark, 1e6 if found["million"] else 1.0, ends)


def interval(text: str) -> tuple[str, str] | None:
    """The ends of `6.6-7.4`, `(6.6, 7.4)` or `[6,6; 7,4]`."""
    found = None if is_number(text) or len(text) > 60 else _INTERVAL.fullmatch(text)
    return (found[1], found[2]) if found else None


def is_missing(text: str) -> bool:
    """Whether the cell is empty, or holds a mark for a missing value."""
    return text.lower() in _MISSING


def readings(text: str) -> dict[str, float]:
    """The finite value of a cell under each decimal mark that it allows. `%` is set aside."""
    bare = _GROUP_SPACE.sub("", text.removesuffix("%").strip().translate(_PLAIN))
    values = {}
    for mark, grouping in (".,", ",."):
        if _FORMS[mark].fullmatch(bare):
            value = float(bare.replace(grouping, "").replace(mark, "."))
            if math.isfinite(value):
                values[mark] = value
    return values


def is_number(text: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(readings(text))


def decimal_mark(cells: Iterable[str], *, default: str | None) -> str | None:
    """The mark that the unambiguous cells use; `default` if there are none; None if they differ."""
    marks: set[str] = set()
    for cell in cells:
        if ("," in cell or ("." in cell and "." not in marks)) and len(
            found := readings(cell)
        ) == 1:
            marks.update(found)
    if not marks:
        return default
    return marks.pop() if len(marks) == 1 else None
