"""Saying how long slow work has left, from its pace so far."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_FIRST_SECONDS = 5.0  # of work, before its pace is judged
_WATCHED_SECONDS = 2.0
_LATER_SECONDS = 60.0  # between estimates, doubling
_LONG_SECONDS = 30.0  # less than this is not worth a line
_FEWEST_STEPS = 3


def in_words(seconds: float) -> str:
    """A length of time, roughly."""
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    name, length = next((unit for unit in units if seconds >= 2 * unit[1]), ("seconds", 1))
    return f"{float(f'{round(seconds / length):.2g}'):,.0f} {name}"


class Pace:
    """Prints the time left on standard error, now and then, where that is long."""

    def __init__(self, *, watched: bool = False) -> None:
        """Work that is `watched` at a terminal says so sooner, however little is left."""
        self._wait, self._next_wait = (
            _WATCHED_SECONDS if watched else _FIRST_SECONDS,
            _LATER_SECONDS,
        )
        self._long = 0.5 if watched else _LONG_SECONDS
        self.restart()

    def restart(self) -> None:
        """Forget the pace so far."""
        self._mark: tuple[float, float] | None = None  # a time, and the work done by then
        self._done, self._steps = 0.0, 0

    def note(self, what: str, done: float, total: float) -> None:
        """Take in the work done so far. Less than before means that new work has begun."""
        now = time.monotonic()
        if self._mark is None or done < self._done:
            self._mark, self._done, self._steps = (now, done), done, 0
        self._done, self._steps = done, self._steps + (done > self._done)
        seconds, gained = now - self._mark[0], done - self._mark[1]
        if seconds < self._wait or self._steps < _FEWEST_STEPS:
            return
        if (left := (total - done) * seconds / gained) > self._long:
            print(
                f"{what}: about {in_words(left)} left, at this pace.", file=sys.stderr, flush=True
            )
            self._wait, self._next_wait = self._next_wait, 2 * self._next_wait
            self.restart()


_engines: ContextVar[Pace | None] = ContextVar("pace", default=None)


@contextmanager
def estimates(*, shown: bool, watched: bool = False) -> Iterator[None]:
    """Within this, a slow run of either engine says how long it has left, or does not."""
    token = _engines.set(Pace(watched=watched) if shown else None)
    try:
        yield
    finally:
        _engines.reset(token)


def estimates_shown() -> bool:
    """Whether `reached` has any effect."""
    return _engines.get() is not None


def reached(what: str, year: float, last_year: float) -> None:
    """An engine calls this at every step, since one year of some scenarios takes hours."""
    if pace := _engines.get():
        pace.note(what, year, last_year)


def through(what: str, items: Sequence[Item]) -> Iterator[Item]:
    """Each item, with the time left if they are many or slow."""
    own = Pace()
    for done, item in enumerate(items):
        if estimates_shown():
            own.note(what, done, len(items))
        yield item


def restart() -> None:
    """Leave out of the pace what has just happened, such as compiling."""
    if pace := _engines.get():
        pace.restart()
