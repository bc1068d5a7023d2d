"""Running independent tasks here, on local processes, or on a Dask cluster."""

import atexit
import gc
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from queue import Empty
from typing import TYPE_CHECKING, Protocol, TypeVar
from weakref import WeakSet

import psutil

from agegap_core.errors import InputError, whole_number
from agegap_core.types import Scheduler
from comparison.execution.cluster import Cluster, connect

if TYPE_CHECKING:
    from distributed import Client
    from joblib.externals.loky import ProcessPoolExecutor

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Outcome_co = TypeVar("Outcome_co", covariant=True)

_IDLE_SECONDS = 60
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_idle_pools: dict[int, "ProcessPoolExecutor"] = {}  # by size; starting processes costs seconds


class Pending(Protocol[Outcome_co]):
    """A task that has been handed out."""

    def result(self) -> Outcome_co:
        """Wait for its outcome."""


@dataclass(frozen=True)
class Workers:
    """Where tasks run. Outcomes come back in the tasks' order, so the place changes no number.

    Attributes:
        count: Local processes; 1 runs tasks in this process.
        client: A `distributed.Client` that takes the tasks instead.
    """

    count: int = 1
    client: "Client | None" = None
    _streams: WeakSet[Generator[object, None, None]] = field(
        default_factory=WeakSet, repr=False, compare=False
    )

    def map(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """Apply a module-level function to each task, holding few outcomes at a time."""
        if self.client is None and self.count == 1:
            return map(function, tasks)
        place = self._on_processes if self.client is None else self._on_cluster
        stream = place(function, tasks)
        self._streams.add(stream)
        return stream

    def stop(self) -> None:
        """End the work whose outcomes nobody will read."""
        for stream in list(self._streams):
            stream.close()

    def _on_processes(
        self, function: Callable[[Task], Outcome], tasks: Iterable[Task]
    ) -> Generator[Outcome, None, None]:
        from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

        # Loky replaces a worker that has idled or grown, which loses no task.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
        # Not loky's shared pool: joblib would take that one over for the caller's own work.
        pool = _idle_pools.pop(self.count, None) or ProcessPoolExecutor(
            self.count,
            timeout=_IDLE_SECONDS,
            initializer=_serve_parent,
            initargs=(os.getpid(),),
            env=_ONE_THREAD,
        )

        latest: deque[Future[Outcome]] = deque(maxlen=1)

        def submit(task: Task) -> Pending[Outcome]:
            with _interrupts_held():
                latest.append(pool.submit(function, task))
                return latest[0]

        pending: deque[Pending[Outcome]] = deque()
        broken = False
        try:
            yield from _in_order(submit, tasks, lambda: 3 * self.count, pending)
        except BrokenProcessPool:
            broken = True
            raise InputError(
                "a worker process was killed, most often for want of memory; "
                "use fewer --agents or --workers"
            ) from None
        finally:
            is_busy = pending or not all(future.done() for future in latest)
            if broken or is_busy or _idle_pools.setdefault(self.count, pool) is not pool:
                with _interrupts_held():
                    _kill(pool)

    def _on_cluster(
        self, function: Callable[[Task], Outcome], tasks: Iterable[Task]
    ) -> Generator[Outcome, None, None]:
        pending: deque[Pending[Outcome]] = deque()
        with closing(Cluster(self.client)) as cluster:
            yield from _in_order(partial(cluster.submit, function), tasks, cluster.window, pending)


def _in_order(
    submit: Callable[[Task], Pending[Outcome]],
    tasks: Iterable[Task],
    window: Callable[[], int],
    pending: deque[Pending[Outcome]],
) -> Iterator[Outcome]:
    """Each task's outcome; `pending` holds the futures whose outcomes have not been taken."""

    def first() -> Outcome:
        outcome = pending[0].result()
        pending.popleft()
        return outcome

    for task in tasks:
        pending.append(submit(task))
        while len(pending) >= window():
            yield first()
    while pending:
        yield first()


def _kill(pool: "ProcessPoolExecutor") -> None:
    """Loky's thread would die with a traceback on any task that it had not yet sent to a worker."""
    with suppress(Empty):
        while True:
            pool._work_ids.get_nowait()
    pool.shutdown(kill_workers=True)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C. A process started meanwhile inherits this, so it cannot die importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        # On Windows a launcher may stand between the two, and an orphan keeps its parent's id.
        while os.getppid() == parent if os.name == "posix" else psutil.pid_exists(parent):
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    atexit.register(gc.freeze)  # the parent waits for our exit, which a last collection slows
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def open_workers(workers: int | None = None, scheduler: Scheduler = None) -> Iterator[Workers]:
    """Workers for one job.

    Args:
        workers: Local processes; by default one for each core.
        scheduler: A Dask scheduler's address, or a `distributed.Client`, which is left open.
    """
    with ExitStack() as stack:
        if scheduler is None:
            from joblib import cpu_count

            count = cpu_count() if workers is None else workers
            pool = Workers(whole_number(count, "--workers", least=1, most=1024))
        elif isinstance(scheduler, str):
            pool = Workers(client=stack.enter_context(connect(scheduler)))
        elif hasattr(scheduler, "submit") and hasattr(scheduler, "nthreads"):
            pool = Workers(client=scheduler)
        else:
            raise InputError("--scheduler: give an address or a distributed.Client")
        stack.callback(pool.stop)
        yield pool
