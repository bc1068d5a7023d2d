"""Writing files so that a crash never leaves half of one, and none of the user's is lost."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from itertools import count
from pathlib import Path
from platform import python_version

from agegap_core.digest import source_digest
from agegap_core.errors import InputError
from agegap_core.log import LOGGER


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and put what is written there in place only once it is whole."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically, with the same line endings on every system."""
    with atomically(path) as scratch:
        scratch.write_bytes(text.encode())


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in count(2))


def holds_text(path: Path, text: str) -> bool:
    """Whether a file has this very text, whatever its line endings."""
    with suppress(OSError):
        return path.is_file() and path.read_bytes().replace(b"\r\n", b"\n") == text.encode()
    return False


def write_beside(path: Path, text: str) -> Path:
    """Write under this name, or the first of `NAME-2`, `NAME-3`... that holds nothing else."""
    free = next(p for p in _numbered(path) if not os.path.lexists(p) or holds_text(p, text))
    if not free.exists():
        write_text(free, text)
    return free


def keep_aside(*paths: Path) -> None:
    """Free these names, by renaming whatever has one to `NAME-kept`, and say so."""
    kept = []
    for path in filter(os.path.lexists, paths):
        names = _numbered(path.with_stem(f"{path.stem}-kept"))
        free = next(name for name in names if not os.path.lexists(name))
        try:
            path.rename(free)
        except OSError as error:
            raise InputError(f"cannot rename {path} to keep it: {error.strerror}") from None
        kept.append(f"{path} as {free.name}")
    if kept:
        LOGGER.warning(f"Kept what may hold your own work: {some_of(kept)}.")


def some_of(names: list[str], most: int = 6) -> str:
    """The first few, for a message."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def checksum(path: Path) -> str:
    """A file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def has_checksum(path: Path, expected: str | None) -> bool:
    """Whether a file is there, and is known to be as it was when that checksum was taken."""
    with suppress(OSError):
        return expected is not None and path.is_file() and checksum(path) == expected
    return False


def versions() -> dict[str, str]:
    """The software that results depend on."""
    return dict(_installed())


@cache
def _installed() -> dict[str, str]:
    found = {"python": python_version(), "source": source_digest()}
    for name in ("agegap", "mesa", "numba", "numpy", "scipy"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
