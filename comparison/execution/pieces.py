"""A finished task's table as Parquet, sealed with a checksum of its bytes, its run and its name."""

import hashlib
import io
import json
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 2
_MARK = b"agegap-sha256-"
_BLANK = _MARK + b"0" * 64
_SEAL = re.compile(_MARK + rb"[0-9a-f]{64}")


def fingerprint(data: object) -> str:
    """A short digest of plain data."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def _seal(blank: bytes, owner: str) -> bytes:
    return _MARK + hashlib.sha256(owner.encode() + b"\0" + blank).hexdigest().encode()


def encode(table: "pd.DataFrame", owner: str) -> bytes:
    """The file's bytes. Parquet's own checksums leave out its footer, so we put ours in that."""
    marked = table.copy(deep=False)
    marked.attrs = {**table.attrs, "format": FORMAT, "seal": _BLANK.decode()}
    blank: bytes = marked.to_parquet(index=False)
    return blank.replace(_BLANK, _seal(blank, owner))


def is_whole(data: bytes, owner: str) -> bool:
    """Whether these are the very bytes that `encode` gave for this owner."""
    found = _SEAL.match(data, max(data.rfind(_MARK), 0))
    return found is not None and found[0] == _seal(data.replace(found[0], _BLANK), owner)


def decode(data: bytes) -> "pd.DataFrame":
    """The table, with the `attrs` that it had."""
    import pandas as pd

    table = pd.read_parquet(io.BytesIO(data))
    table.attrs = {k: v for k, v in table.attrs.items() if k not in ("format", "seal")}
    return table
