"""Decode a text file, in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import re
import stat
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import TextIO

from agegap_core.errors import InputError
from agegap_core.files_read import note_read

MEGABYTE = 1_000_000
MAX_TEXT_BYTES = 20 * MEGABYTE
"""The largest file that `read_text` holds in memory. Tables are streamed, and may be larger."""

LARGE_BYTES = 5 * MEGABYTE
"""What is found out about a larger file is kept. A smaller one is always read again, since a
quick edit may leave its size and time as they were."""

MIXED = "UTF-8 and Windows-1252"

_SNIFF_BYTES = 1 << 16
_BLOCK_BYTES = 1 << 22
# Accented Latin letters and punctuation in UTF-8: no word in Windows-1252 looks like these.
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_MARKS = (
    # The little-endian UTF-32 mark begins with the UTF-16 one, so it is tried first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Return the text of a file in UTF-8, UTF-16 or Windows-1252, with plain newlines.

    Raises:
        InputError: The file is missing, unreadable, a folder, too large or not text.
    """
    first_bytes(path, limit=MAX_TEXT_BYTES)
    try:
        with open_text(path) as stream:
            text = stream.read()
    except UnicodeError:
        raise not_text(path) from None
    if _CONTROL.search(text):
        raise not_text(path)
    if encoding_of(path) == MIXED:
        _refuse_stray_bytes(path)
    return text


def _refuse_stray_bytes(path: Path) -> None:
    """A scenario's names are stored with its results, so their letters must not be guessed."""
    content = path.read_bytes()
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: a character in another encoding than the rest. Retype it, "
            "and save the file as UTF-8."
        ) from None


def first_bytes(path: Path, *, limit: int) -> bytes:
    """Return the start of a file, having checked that it is one, and within `limit` bytes."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder. Give the name of a file inside it.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a regular file. Save the content to a file first.")
        if status.st_size > limit:
            raise InputError(
                f"{path} is {status.st_size / MEGABYTE:,.0f} MB, and the limit for this kind of "
                f"file is {limit / MEGABYTE:,.0f} MB. Save the part that you need as a new file."
            )
        note_read(path)
        with path.open("rb") as stream:
            return stream.read(_SNIFF_BYTES)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}.") from None


def stamp(path: Path) -> tuple[int, int, int]:
    """The size of a file, and what else changes when it is saved again."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ino


def encoding_of(path: Path) -> str:
    """The name of a text file's codec, or `MIXED` if rows were pasted together from two."""
    state = stamp(path)
    return (_encoding_cached if state[0] > LARGE_BYTES else _encoding)(path, state)


def open_text(path: Path) -> TextIO:
    """Open a file that `first_bytes` has checked, as text with plain newlines."""
    encoding = encoding_of(path)
    if encoding == MIXED:
        return path.open(encoding="utf-8-sig", errors="agegap-windows-1252")
    return path.open(encoding=encoding)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("agegap-windows-1252", _as_windows_1252)


def _encoding(path: Path, state: tuple[int, int, int]) -> str:
    with path.open("rb") as stream:
        start = stream.read(_SNIFF_BYTES)
    encoding = _marked_encoding(start) or "utf-8"
    if _CONTROL.search(start.decode(encoding, errors="ignore")):
        raise not_text(path)
    if not encoding.startswith("utf-8") or _is_utf8(path):
        return encoding
    mixed = encoding == "utf-8-sig" or any(map(_UTF8_LETTER.search, _blocks(path)))
    return MIXED if mixed else "cp1252"


_encoding_cached = lru_cache(maxsize=4)(_encoding)


def not_text(path: Path) -> InputError:
    """The error for a file that no supported encoding decodes."""
    return InputError(
        f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 text."
    )


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of digits and Latin letters.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        while block := stream.read(_BLOCK_BYTES):
            yield block


def _is_utf8(path: Path) -> bool:
    # The first accented letter may be on the last line, so the whole file has to decode.
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in _blocks(path):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True
