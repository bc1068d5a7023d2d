"""Numba's disk cache, made to notice a change in any source of a kernel, and damage.

Numba's own looks only at the file that a kernel stands in, though helpers and constants from other
files are compiled into it.
"""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numba
from numba.core import caching, serialize

from agegap_core.digest import source_digest

# The parts of `agegap_core` that kernels take constants and options from.
SHARED_SOURCES = (
    "agegap_core/compiled.py",
    "agegap_core/history.py",
    "agegap_core/model/constants.py",
    "agegap_core/model/former/transitions.py",
    "agegap_core/scenario/tables.py",
)
_CHECKSUM_BYTES = 32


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
    """Keyed on the sources of the kernel's engine, on Numba's version and on bounds checking."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        module = function.__module__
        digest = source_digest((module.partition(".")[0], *SHARED_SOURCES))
        python = self._impl.filename_base.rpartition(".")[2]
        name = f"{module}.{function.__name__}.{python}.numba{numba.__version__}"
        name += "-checked" * bool(numba.config.BOUNDSCHECK)
        self._cache_file = _Entries(self._cache_path, name, digest)
