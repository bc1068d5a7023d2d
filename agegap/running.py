"""Setting up a job that uses workers, a folder and a progress bar."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from agegap.reports.display import progress_bar
from agegap.results import Result
from agegap_core.types import Scheduler
from comparison.execution.ensemble import Ensemble
from comparison.execution.workers import open_workers


def unused_options(function: Callable[..., object], reason: str, **given: object) -> list[str]:
    """A note on those of a function's options that were changed, though they have no effect."""
    defaults = inspect.signature(function).parameters
    flags = [f"--{name}" for name, value in given.items() if value != defaults[name].default]
    return [f"{', '.join(flags)}: no effect {reason}."] if flags else []


@contextmanager
def open_ensemble(
    kind: type[Result],
    identity: Mapping[str, object],
    *,
    workers: int | None,
    scheduler: Scheduler,
    out: str | Path | None,
    overwrite: bool,
    progress: bool,
    fit: int = 1024,
) -> Iterator[Ensemble]:
    """An ensemble whose store is `out`, for a result of that kind: see `Result.open_store`.

    `identity` is plain data that sets the job's numbers. `fit`, from
    `comparison.execution.ensemble.admit`, is the most local workers that memory holds.
    """
    with open_workers(workers, scheduler) as pool, progress_bar("runs", shown=progress) as advance:
        store = kind.open_store(out, identity, overwrite)
        yield Ensemble(replace(pool, count=min(pool.count, fit)), store, advance)
