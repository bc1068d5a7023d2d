"""Tables, numbers and progress for the terminal."""

import io
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import TypeAlias

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from agegap_core.log import WARNING
from agegap_core.time_left import Pace, estimates

Part: TypeAlias = RenderableType
"""Text or a table, for the terminal."""

Advance = Callable[[int, int | None], None]
VERDICT_STYLES = {"agree": "green", "disagree": "red", "inconclusive": "yellow"}


def number(value: float | None, spec: str = ".4g") -> str:
    """A number, or a dash where there is none."""
    return "-" if value is None or value != value else format(value, spec)


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1
) -> Table:
    """A table whose first columns are text and the rest numbers; cells are never read as markup."""
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for index, name in enumerate(header):
        grid.add_column(
            Text(name), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        grid.add_row(*(Text(str(cell), VERDICT_STYLES.get(str(cell), "")) for cell in row))
    return grid


def show(parts: Iterable[Part], console: Console | None = None) -> None:
    """Print text and tables."""
    console = console or Console()
    if not console.is_terminal:
        console.width = 120
    for part in parts:
        console.print(
            part,
            style="bold yellow" if isinstance(part, str) and part.startswith(WARNING) else None,
            markup=False,
            highlight=False,
            emoji=False,
            soft_wrap=isinstance(part, str) and not console.is_terminal,
        )


def as_text(parts: Iterable[Part]) -> str:
    """What `show` prints, without colour."""
    text = io.StringIO()
    show(parts, Console(file=text, force_jupyter=False, force_terminal=False))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


@contextmanager
def progress_bar(label: str, *, shown: bool) -> Iterator[Advance]:
    """A callback of work done and work known (or None), shown on standard error.

    A terminal or a notebook gets a bar with the time left. A log gets a line now and then.
    """
    if not shown:
        yield lambda done, total: None
        return
    console = Console(stderr=True)
    drawn = console.is_terminal or console.is_jupyter
    with estimates(shown=True), _bar(label, console) if drawn else _lines(label) as advance:
        yield advance


@contextmanager
def _bar(label: str, console: Console) -> Iterator[Advance]:
    from rich import progress

    with progress.Progress(
        *progress.Progress.get_default_columns()[:2],
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        "gone,",
        progress.TimeRemainingColumn(),
        "left",
        console=console,
        transient=console.is_terminal,
        redirect_stdout=False,
        speed_estimate_period=math.inf,  # one run can outlast any shorter period
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def _lines(label: str) -> Iterator[Advance]:
    pace, began, count = Pace(), time.monotonic(), ""

    def advance(done: int, total: int | None) -> None:
        nonlocal count
        started, count = bool(count), f"{label} {done}" + (f"/{total}" if total else "")
        if started and total:  # the wait for the first piece includes starting the workers
            pace.note(count, done, total)

    yield advance
    if count:
        print(f"{count} in {timedelta(seconds=round(time.monotonic() - began))}", file=sys.stderr)
