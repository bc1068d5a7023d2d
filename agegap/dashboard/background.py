"""Work that fills in afterwards, so that the page never waits for it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import solara

from agegap_core.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """A value, or a message about bad input; neither while the work is pending."""

    value: T | None = None
    message: str = ""

    @property
    def done(self) -> bool:
        """Whether the work has ended, either way."""
        return self.value is not None or bool(self.message)


def attempt(function: Callable[..., T], *arguments: object) -> Outcome[T]:
    """Call a function, and turn bad input into a message."""
    try:
        return Outcome(function(*arguments))
    except InputError as error:
        return Outcome(message=str(error))
    except MemoryError:
        return Outcome(message="Out of memory: use fewer agents or shorter partnerships.")


def use_later(
    function: Callable[..., T], *arguments: object, wanted: bool = True, delay: float = 0.0
) -> Outcome[T]:
    """A hook for `function(*arguments)`, called in a thread if they hold still for `delay` s."""

    def work(superseded: threading.Event) -> tuple[object, Outcome[T]] | None:
        if not wanted or superseded.wait(delay):
            return None
        return arguments, attempt(function, *arguments)

    # Solara's way to interrupt a thread traces every call, which would slow the solvers.
    result = solara.use_thread(work, dependencies=[arguments, wanted], intrusive_cancel=False)
    if result.state == solara.ResultState.ERROR:
        return Outcome(message=f"This could not be computed: {result.error}")
    return (
        result.value[1] if wanted and result.value and result.value[0] == arguments else Outcome()
    )
