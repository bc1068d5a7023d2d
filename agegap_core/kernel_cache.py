"""Numba's disk cache, made to notice a change in any source of a kernel, and damage.

Numba's own looks only at the file that a kernel stands in, though helpers and constants from other
files are compiled into it.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import numba
from numba.core import caching, serialize

from agegap_core.digest import source_digest

# The parts of `agegap_core` that kernels take constants and options from.
SHARED_SOURCES = (
    "agegap_core/compiled.py",
    "agegap_core/history.py",
    "agegap_core/model/constants.py",
    "agegap_core/scenario/tables.py",
)
_CHECKSUM_BYTES = 32
_ROOT = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^\s*(?:from|import) ([\w.]+)(?: import (\([^)]*|.*))?", re.MULTILINE)


@cache
def _imported(file: str) -> set[str]:
    """The files of its own engine that a file imports, even inside a function."""
    engine, found = file.partition("/")[0], set()
    for module, names in _IMPORT.findall((_ROOT / file).read_text(encoding="utf-8")):
        if module.partition(".")[0] == engine:
            path = module.replace(".", "/")
            found |= {f"{path}.py", *(f"{path}/{name}.py" for name in re.findall(r"\w+", names))}
    return {each for each in found if (_ROOT / each).is_file()}


@cache
def sources_of(module: str) -> tuple[str, ...]:
    """A module's file, and all those of its engine that it imports, directly or not."""
    found: set[str] = set()
    waiting = {module.replace(".", "/") + ".py"}
    while waiting := {file for file in waiting - found if (_ROOT / file).is_file()}:
        found |= waiting
        waiting = set().union(*map(_imported, waiting))
    return tuple(sorted(found))


class _Entries:
    """One checksummed file for each signature of a kernel, with no index for writers to race on."""

    def __init__(self, folder: str, name: str, digest: str) -> None:
        self._folder, self._name, self._digest = Path(folder), name, digest

    def _path(self, key: object) -> Path:
        signature = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{self._digest}.{signature}.nbc"

    def load(self, key: object) -> object:
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(data).digest():
                return pickle.loads(data)
        return None

    def save(self, key: object, compiled: object) -> None:
        data, path = serialize.dumps(compiled), self._path(key)
        scratch = path.with_suffix(f".{os.getpid()}.part")
        with suppress(OSError):  # a full disk costs a compilation next time, and no more
            scratch.write_bytes(hashlib.sha256(data).digest() + data)
            scratch.replace(path)
            for other in self._folder.glob(f"{self._name}.*"):
                if self._digest not in other.name:
                    other.unlink()


class KernelCache(caching.FunctionCache):
    """Keyed on the sources that its module imports, on Numba's version and on bounds checking."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        module = function.__module__
        digest = source_digest((*sources_of(module), *SHARED_SOURCES))
        python = self._impl.filename_base.rpartition(".")[2]
        name = f"{module}.{function.__name__}.{python}.numba{numba.__version__}"
        name += "-checked" * bool(numba.config.BOUNDSCHECK)
        self._cache_file = _Entries(self._cache_path, name, digest)
        self._lock = Path(self._cache_path) / f"{module}.{function.__name__}.lock"

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for any process that is compiling this kernel, so as to load what it stores."""
        with ExitStack() as held:
            if sys.platform != "win32":
                import fcntl

                with suppress(OSError):  # without the lock, both compile
                    fcntl.flock(held.enter_context(self._lock.open("a")), fcntl.LOCK_EX)
            yield
