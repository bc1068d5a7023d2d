"""A result's tables on disk: written with checksums, and read as they were when first opened."""

import hashlib
import io
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import IO, TYPE_CHECKING

from agegap_core.errors import InputError
from agegap_core.storage import atomically

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
_HELD_IN_MEMORY = 2**20  # bytes; open files are scarcer than that
_REMEDY = "repeat the command to write it again"


def _as_text(cell: object) -> object:
    """Keep a spreadsheet from reading users' text as a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def write_table(parts: Iterable["pd.DataFrame"], parquet: Path, csv: Path) -> None:
    """Write a table in both forms, a part at a time."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with (
        atomically(parquet) as binary,
        atomically(csv) as text,
        text.open("w", encoding="utf-8", newline="") as lines,
    ):
        writer = None
        try:
            for part in parts:
                safe = part.rename(columns=_as_text)
                for column in safe.select_dtypes(exclude=["number", "bool"]):
                    safe[column] = safe[column].map(_as_text)
                safe.to_csv(lines, header=writer is None, index=False, float_format="%.10g")
                bare = part.copy(deep=False)
                bare.attrs = {"format": FORMAT}
                table = pa.Table.from_pandas(bare, preserve_index=False)
                writer = writer or pq.ParquetWriter(binary, table.schema)
                writer.write_table(table)
        finally:
            if writer:
                writer.close()


def _keep(path: Path) -> IO[bytes]:
    """A file's present contents, whatever later takes its name."""
    file = path.open("rb")
    small = os.fstat(file.fileno()).st_size <= _HELD_IN_MEMORY
    if os.name == "posix" and not small:
        return file
    # On Windows an open file would stop the next run from replacing it.
    copy = io.BytesIO() if small else tempfile.TemporaryFile()  # noqa: SIM115
    with file:
        shutil.copyfileobj(file, copy)
    return copy


class StoredTable:
    """A Parquet file as it is now; calling this yields the table.

    Args:
        path: The file.
        expected: Its checksum, where the result records one.
    """

    def __init__(self, path: Path, expected: str | None) -> None:
        try:
            self._file = _keep(path)
        except FileNotFoundError:
            raise InputError(f"{path}: missing; {_REMEDY}") from None
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        weakref.finalize(self, self._file.close)
        self._path, self._expected, self._reading = path, expected, threading.Lock()

    def __call__(self) -> list["pd.DataFrame"]:
        import pandas as pd
        import pyarrow as pa

        with self._reading:
            self._file.seek(0)
            data = self._file.read()
        damaged, found = InputError(f"{self._path}: damaged; {_REMEDY}"), hashlib.sha256(data)
        self._expected = self._expected or found.hexdigest()
        if found.hexdigest() != self._expected:
            raise damaged
        try:
            return [pd.read_parquet(io.BytesIO(data))]
        except (OSError, ValueError, KeyError, TypeError, NotImplementedError, pa.ArrowException):
            raise damaged from None
