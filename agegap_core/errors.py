"""The one error that bad input raises."""

import difflib
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Self, cast

from agegap_core import flags

_LONGEST_MESSAGE = 1500
_LONGEST_ECHO = {"value": 120, "text": 250}  # text may be a file's path
_ECHO = re.compile(
    r"""(?P<value>(?<=not )[\[{].*[\]}])|(?P<text>"[^"]*"|(?<!\w)'[^']*'|[^\s"']+)"""
)


def _ends(text: str, most: int, kept: int) -> str:
    """Text as it is, or if it is too long, so many characters from each end."""
    return text if len(text) <= most else f"{text[:kept]} ... {text[-kept:]}"


def _abridged(message: str) -> str:
    """A message with no more than an excerpt of each list, table, text or name that it echoes."""
    message = _ends(message, 4 * _LONGEST_MESSAGE, 2 * _LONGEST_MESSAGE)  # to bound the search
    message = _ECHO.sub(
        lambda echo: _ends(echo[0], _LONGEST_ECHO[str(echo.lastgroup)], 40), message
    )
    return _ends(message, _LONGEST_MESSAGE, 250)


class InputError(ValueError):
    """Input that cannot be used. The message names the key, or the file and row, and a remedy.

    Write options as flags, such as `--agents`. A caller in Python reads them as arguments.
    Echo input freely: a long one is cut to an excerpt.
    """

    __slots__ = ("_for_command",)  # a slot is not pickled, so a worker's error suits its caller
    _for_command: bool

    def __new__(cls, *args: object) -> Self:
        error = super().__new__(cls, *args)  # Dask rebuilds an error without calling __init__
        error._for_command = flags.on_command_line()
        return error

    def __str__(self) -> str:
        message = _abridged(super().__str__())
        return message if self._for_command else flags.in_python(message)


@contextmanager
def refusing_deep_nesting(what: str) -> Iterator[None]:
    """Input that is nested past Python's own limit is bad input, and no fault of ours."""
    try:
        yield
    except RecursionError:
        raise InputError(f"{what} nested hundreds deep; flatten them") from None


def whole_number(value: object, name: str, *, least: int = 0, most: int | None = None) -> int:
    """Check a count or a seed at the door."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise InputError(f"{name}: expected a whole number, not {value!r}")
    number = int(cast(float, value))
    if number < least or (most is not None and number > most):
        limits = f"at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise InputError(f"{name}: must be {limits}, not {number}")
    return number


def missing_extra(need: str, extra: str) -> InputError:
    """The error for an optional package that is not installed."""
    # This Python's own pip: the one on the user's path may belong to another environment.
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return InputError(f'{need}; add it with: {python} -m pip install "agegap[{extra}]"')


def suggestion(word: str, options: Iterable[str]) -> str:
    """A "did you mean" ending for a message, or nothing."""
    close = difflib.get_close_matches(str(word).lower(), list(options), n=1)
    return f'; did you mean "{close[0]}"?' if close else ""


def require(holds: object, message: str) -> None:
    """Raise InputError with the message unless a condition holds."""
    if not holds:
        raise InputError(message)
