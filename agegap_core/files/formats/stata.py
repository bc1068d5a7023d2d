"""Rows of cells from a Stata file, as the text that a CSV file would hold."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from agegap_core.errors import InputError
from agegap_core.files.formats.delimited import Row
from agegap_core.files.formats.workbook import cell_text

if TYPE_CHECKING:
    import pandas as pd

_MARK = re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01")
_CELLS_AT_ONCE = 200_000


def is_stata(start: bytes) -> bool:
    """Whether a file that begins so is in one of Stata's formats."""
    return _MARK.match(start) is not None


def variables(path: Path) -> list[str]:
    """The names of a file's variables."""
    import pandas as pd

    with _explained(path), pd.read_stata(path, iterator=True) as reader:
        return list(reader.variable_labels())


def stata_rows(path: Path, names: list[str], *, of: int) -> Iterator[Row]:
    """Some variables' names as row 0, then each observation under Stata's number for it.

    A value that has a label, such as 2 for `female` or 98 for `don't know`, gives its label.

    Args:
        path: The file.
        names: The variables to read. A survey has thousands.
        of: How many the file has.
    """
    import pandas as pd

    yield 0, names
    with _explained(path):
        labels = _labels(path)
        size = max(1, _CELLS_AT_ONCE // of)
        chunks = pd.read_stata(path, columns=names, chunksize=size, convert_categoricals=False)
    with chunks:
        while True:
            with _explained(path):
                frame = next(chunks, None)
            if frame is None:
                return
            columns = [_texts(frame[name], labels.get(name, {})) for name in names]
            for number, *cells in zip(frame.index, *columns, strict=True):
                yield number + 1, cells


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About encodings.
            yield
    except MemoryError:
        raise
    except Exception as error:  # pandas has no error of its own for a damaged file.
        raise InputError(
            f"{path} cannot be read as a Stata file ({type(error).__name__}). "
            "Save it again, or export it as CSV."
        ) from error


def _labels(path: Path) -> dict[str, dict[float, str]]:
    """Each variable's labels. pandas would apply none of them if two values shared one."""
    import pandas as pd

    with pd.read_stata(path, iterator=True) as reader:
        names, sets = list(reader.variable_labels()), reader.value_labels()
        # Nothing public says which set a variable has. By custom it bears the variable's name.
        used = getattr(reader, "_lbllist", names)
    return {name: dict(sets.get(own, {})) for name, own in zip(names, used, strict=True)}


def _texts(column: "pd.Series", labels: dict[float, str]) -> list[str]:
    if column.dtype == "float32":  # Through its shortest digits, so that 0.1 stays 0.1.
        column = column.astype(str).astype(float)
    values = column.astype(object).where(column.notna(), None)
    return [cell_text(labels.get(value, value)) for value in values]
