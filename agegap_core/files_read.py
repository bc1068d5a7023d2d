"""Which files a call has read, so that it never replaces or removes one of them."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class FilesRead:
    """Some files, by their full paths. Any two are equal: where values came from changes none."""

    paths: set[str] = field(default_factory=set, compare=False)

    def includes(self, path: Path) -> bool:
        """Whether this is one of them under any name or link, or a folder that one is in."""
        for place in {place for read in map(Path, self.paths) for place in (read, *read.parents)}:
            with suppress(OSError):
                if place.samefile(path):
                    return True
        return False


_noting: ContextVar[tuple[FilesRead, ...]] = ContextVar("noting", default=())


@contextmanager
def noting_files() -> Iterator[FilesRead]:
    """Collect the files that are read within this. It also serves as a function's decorator."""
    files = FilesRead()
    token = _noting.set((*_noting.get(), files))
    try:
        yield files
    finally:
        _noting.reset(token)


def note_read(path: Path) -> None:
    """Every reader of a user's file calls this."""
    note_again([os.path.realpath(path)])


def note_again(paths: Collection[str]) -> None:
    """Count files that were read earlier, as what came from them is being used."""
    for files in _noting.get():
        files.paths.update(paths)


def files_read() -> FilesRead:
    """Those of the present call, which grow as it goes on."""
    return next(reversed(_noting.get()), FilesRead())
