"""Tasks on a Dask cluster, watched so that one which cannot do them ends in a message."""

import logging
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Generic, TypeVar

from agegap_core.errors import InputError, missing_extra
from agegap_core.storage import versions

if TYPE_CHECKING:
    import distributed

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10
_SILENT_SECONDS = 18.0  # a worker reports to its scheduler at least every 5
_POLL_SECONDS = 0.5
_RESUMES = "with --out, the same command resumes"
_LOST = f"--scheduler: the scheduler was lost; {_RESUMES}"
_CANCELLED = f"--scheduler: the scheduler cancelled the work, or was lost; {_RESUMES}"


def _code() -> str:
    found = versions()
    return f"{found.get('agegap')} (source {found.get('source')})"


def _on_worker(code: str, job: bytes) -> object:
    """Do a job, unless this worker's agegap might draw other numbers."""
    if _code() != code:
        raise InputError(f"--scheduler: a worker has agegap {_code()}; install {code} on them all")
    function, task = pickle.loads(job)
    return function(task)


@dataclass
class _Parcel:
    """A job that is done by unpickling it.

    So Dask handles only bytes. The scheduler needs no agegap, and a worker that lacks it fails the
    task with an ImportError, where one that cannot read a task would leave it waiting for ever.
    """

    job: bytes

    def __reduce__(self) -> tuple[Callable[[str, bytes], object], tuple[str, bytes]]:
        return _on_worker, (_code(), self.job)


def _in_background(call: Callable[[], Outcome]) -> Future[Outcome]:
    """Any call to a client can hang, and a daemon thread is one that we can walk away from."""
    future: Future[Outcome] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


@dataclass
class _Submitted(Generic[Outcome]):
    result: Callable[[], Outcome]


class Cluster:
    """One stream of tasks on a client's workers."""

    def __init__(self, client: "distributed.Client") -> None:
        self._client, self._closed = client, threading.Event()
        self._futures: set[distributed.Future] = set()
        self._threads = 0
        self._answers = 0  # from the scheduler
        self._last_report: float | None = None  # from any worker, by the scheduler's clock
        self._watching = _in_background(self._watch)

    def _watch(self) -> None:
        """Listen for signs of life. Any error but a broken connection ends this, and is raised."""
        while not self._closed.is_set():
            try:
                self._ask()
            except Exception as error:
                if not self._is_disconnection(error):  # for which silence is what counts
                    raise
            self._closed.wait(2 * _POLL_SECONDS)

    def _ask(self) -> None:
        self._threads = sum(self._client.nthreads().values())
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        if workers:
            self._last_report = max(worker["last_seen"] for worker in workers)
        elif self._last_report is None and not self._answers:
            print("Waiting for a Dask worker to join the scheduler.", file=sys.stderr)
        self._answers += 1

    def _is_disconnection(self, error: Exception) -> bool:
        """Whether a call to the client failed for want of its scheduler.

        Dask's closed connections and timeouts are kinds of OSError. A client that has given up on
        its scheduler fails in many ways.
        """
        return isinstance(error, OSError | CancelledError) or self._client.status != "running"

    def window(self) -> int:
        """How many tasks to have out at a time."""
        return 3 * max(self._threads, 2)

    def submit(self, function: Callable[[Task], Outcome], task: Task) -> _Submitted[Outcome]:
        """Hand out a task."""
        import cloudpickle

        parcel = pickle.dumps(_Parcel(cloudpickle.dumps((function, task))))
        with self._explaining():
            future = self._client.submit(pickle.loads, parcel, pure=False)
        self._futures.add(future)
        return _Submitted(lambda: self._await(future, future.result))

    def _await(self, future: "distributed.Future", fetch: Callable[[], Outcome]) -> Outcome:
        outcome = _in_background(fetch)
        # Polls are counted rather than timed, so that a command which was suspended goes on.
        signs: dict[str, object] = {}
        silent = dict.fromkeys(("scheduler", "workers"), 0.0)
        while not wait([outcome], _POLL_SECONDS).done:
            if self._watching.done():
                self._watching.result()
            now = {"scheduler": self._answers, "workers": self._last_report}
            silent = {
                who: (silent[who] + _POLL_SECONDS) * (now[who] == signs.get(who)) for who in now
            }
            signs = dict(now)
            # Before the first worker joins there is no limit, since a batch queue can take hours.
            workers_gone = self._last_report is not None and silent["workers"] > _SILENT_SECONDS
            if silent["scheduler"] > _SILENT_SECONDS / (2 if workers_gone else 1):
                raise InputError(_LOST)
            if workers_gone:
                raise InputError(f"--scheduler: every worker has gone or fallen silent; {_RESUMES}")
        self._futures.discard(future)
        with self._explaining(future):
            return outcome.result()

    @contextmanager
    def _explaining(self, future: "distributed.Future | None" = None) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except InputError:
            raise
        except ImportError as error:
            raise InputError(
                f"--scheduler: a worker cannot import {error.name or error}; "
                f"install agegap {_code()}, and any module of your own, on them all"
            ) from None
        except KilledWorker:
            raise InputError(
                "--scheduler: one run killed several workers, most often for want of memory; "
                "use fewer --agents or give the workers more"
            ) from None
        except Exception as error:
            is_the_tasks = future is not None and future.status == "error"
            if is_the_tasks or not self._is_disconnection(error):
                raise
            was_cancelled = isinstance(error, CancelledError) and self._client.status == "running"
            raise InputError(_CANCELLED if was_cancelled else _LOST) from None

    def close(self) -> None:
        """Give up the tasks whose outcomes have not been taken."""
        self._closed.set()
        for future in self._futures:
            with suppress(Exception):
                future.release()


def require_dask() -> None:
    """Refuse a scheduler where Dask is not installed."""
    if find_spec("distributed") is None:
        raise missing_extra("--scheduler needs Dask", "dask")


@contextmanager
def connect(address: str) -> Iterator["distributed.Client"]:
    """A client of our own, whose troubles we report in place of Dask's log."""
    require_dask()
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:  # a client that fails on its address hangs, and then again at exit
        get_address_host_port(address)
    except (ValueError, NotImplementedError, ImportError):
        raise InputError(f"--scheduler: expected tcp://HOST:PORT, not {address!r}") from None
    with _quiet("distributed", "distributed.client", "distributed.core", "tornado", "asyncio"):
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler: no Dask scheduler answers at {address} ({error})"
            ) from None
        try:
            yield client
        finally:
            wait([_in_background(lambda: client.close(timeout=2))], 3)


@contextmanager
def _quiet(*names: str) -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
