"""Rows of cells from CSV, TSV and spaced text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from agegap_core.errors import InputError
from agegap_core.files.formats.text import not_text, open_text
from agegap_core.files.grammar.ages import parse_age
from agegap_core.files.grammar.dates import parse_years
from agegap_core.files.grammar.numerals import printed

Row = tuple[int, list[str]]
"""The number of a row in its file, from 1, and its trimmed cells."""

MAX_LINE_LENGTH = 100_000
SAMPLE_ROWS = 200
SPACES = " "

_BLOCK_LENGTH = 1 << 20
_MOST_NAMES = 200_000
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_TOKEN = re.compile(r'"[^"]*"|\d+ (?:to|[-\u2013]) \d+|\d+ \+(?!\S)|< \d+|\S+')


def find_delimiter(path: Path) -> str:
    """The separator that splits the first lines into the most numbers, years and age bands."""
    sample = _sample(path)

    def score(delimiter: str, least: float) -> int:
        if delimiter == SPACES:
            rows = [_tokens(line) for line in sample if not re.search(r"[\t;|]", line)]
        else:
            rows = [next(csv.reader([line], delimiter=delimiter)) for line in sample]
        counts = [(sum(_is_datum(cell.strip()) for cell in row), len(row)) for row in rows]
        least = least if delimiter == SPACES else 0
        return sum(data for data, cells in counts if cells > 1 and data >= least * cells)

    marks = ["\t", ";", "|", ","]
    # Spaces stand in headings too, so they lose to a mark that divides every line alike.
    counts = ({line.count(mark) for line in sample} for mark in marks)
    marks += [] if any(len(each) == 1 and 0 not in each for each in counts) else [SPACES]
    # A title has numbers between its spaces too, but few for its length.
    for least in (0.3, 0):
        scores = {mark: score(mark, least) for mark in marks}
        if any(scores.values()):
            return max(scores, key=lambda mark: scores[mark])
    return max("\t;,", key=lambda delimiter: sum(delimiter in line for line in sample))


def text_rows(path: Path, *, delimiter: str, containing: str = "") -> Iterator[Row]:
    """Stream the rows of a file.

    Args:
        path: The file.
        delimiter: From `find_delimiter`.
        containing: Lower-case text. Lines without it are passed over before they are split,
            which is what makes one country of a very large file quick to read.
    """
    if delimiter == SPACES:
        width = _aligned_width(_sample(path))
        for number, line in _lines(path, containing):
            if containing in line.lower():
                cells = _aligned(line)
                yield number, _trimmed(cells if len(cells) == width else _tokens(line))
        return
    lines = _lines(path, containing)
    for number, line in lines:
        if line.count('"') % 2:
            line = _whole_record(path, number, line, lines, delimiter)
        if containing in line.lower():
            if '"' in line:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            else:
                cells = line.split(delimiter)
            yield number, _trimmed(cells)


def occurrences(path: Path, text: str) -> int:
    """How often some lower-case text stands in a file, in any letter case."""
    return sum(block.lower().count(text) for block in _blocks(path))


def filled_lines(path: Path, *, most: int) -> int:
    """The number of lines with a letter or a digit. Counting stops once it has passed `most`."""
    count = 0
    for block in _blocks(path):
        count += len(re.findall(r"\n[^\w\n]*+\w", f"\n{block}"))
        if count > most:
            break
    return count


def census(path: Path, *, delimiter: str, columns: list[int]) -> Counter[tuple[str, ...]]:
    """How many lines have each combination of cells in these columns, without splitting any."""
    mark = re.escape(delimiter)
    cell = rf' *+"[^"\n]*+"[^{mark}\n]*+|[^{mark}\n]*+'
    cells = (f"({cell})" if i in columns else f"(?:{cell})" for i in range(max(columns) + 1))
    form = re.compile(r"\n" + mark.join(cells))
    written: Counter[str | tuple[str, ...]] = Counter()
    for block in _blocks(path):
        written.update(form.findall(f"\n{block}"))
        if len(written) > _MOST_NAMES:
            break
    counts: Counter[tuple[str, ...]] = Counter()
    for found, count in written.items():
        names = _trimmed([found] if isinstance(found, str) else found)
        counts[tuple(name.strip('"').strip() for name in names)] += count
    return counts


def _whole_record(
    path: Path, number: int, line: str, lines: Iterator[tuple[int, str]], delimiter: str
) -> str:
    """Join the lines of a quoted cell that holds line breaks."""
    unquoted = re.sub(r'"[^"]*"(?=[^"]|$)', "", line.replace('""', ""))
    if not re.search(rf'(^|{re.escape(delimiter)}) *"', unquoted):
        return line  # A quotation mark inside a cell is only a character.
    for _, more in lines:
        line += more
        if len(line) > MAX_LINE_LENGTH:
            break
        if more.count('"') % 2:
            return line
    raise InputError(f"{path}, row {number}: a quotation mark is never closed. Close or remove it.")


def _blocks(path: Path) -> Iterator[str]:
    """The text in large pieces, each of whole lines unless a line is over the limit."""
    try:
        with open_text(path) as stream:
            while block := stream.read(_BLOCK_LENGTH):
                yield block + stream.readline(MAX_LINE_LENGTH + 1)
    except UnicodeError:
        raise not_text(path) from None


def _lines(path: Path, containing: str = "") -> Iterator[tuple[int, str]]:
    """Numbered lines. Whole blocks without `containing` are passed over, outside quotes."""
    number = 0
    in_quotes = False
    for block in _blocks(path):
        odd = bool(block.count('"') % 2)
        if containing and not (in_quotes or odd) and containing not in block.lower():
            number += block.count("\n")
            continue
        in_quotes ^= odd
        for line in io.StringIO(block):
            number += 1
            if len(line) > MAX_LINE_LENGTH:
                raise InputError(
                    f"{path}, row {number}: longer than the limit of {MAX_LINE_LENGTH:,} "
                    "characters. Save the table with one row on each line."
                )
            yield number, line


def _sample(path: Path) -> list[str]:
    filled = (line.rstrip("\n") for _, line in _lines(path) if line.strip(" \t\n,;"))
    return [line for line in islice(filled, SAMPLE_ROWS) if not line.startswith("#")]


def _trimmed(cells: Iterable[str]) -> list[str]:
    trimmed = [(cell if cell.isascii() else cell.translate(_INVISIBLE)).strip() for cell in cells]
    # ="5-9" is how exporters stop a spreadsheet from making a date.
    return [cell[2:-1] if cell.startswith('="') else cell.strip("\x1a") for cell in trimmed]


def _is_datum(cell: str) -> bool:
    return len(cell) < 40 and bool(printed(cell) or parse_age(cell) or parse_years(cell))


def _tokens(line: str) -> list[str]:
    return [token.strip('"') for token in _TOKEN.findall(line)]


def _aligned(line: str) -> list[str]:
    return [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]


def _aligned_width(sample: list[str]) -> int | None:
    """The number of columns, if they stand two spaces apart so that names may hold one space."""
    rows = [_aligned(line) for line in sample if line.split() and _is_datum(line.split()[-1])]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    crowded = any(
        sum(map(_is_datum, _tokens(cell))) > 1 for row in rows if len(row) > 1 for cell in row
    )
    return widths.most_common(1)[0][0] if widths and not crowded else None
