"""What python-calamine does not tell about a sheet of an xlsx file, found before it is read.

The library gives no cell's format, and it reserves memory for the whole rectangle around the filled
cells, which one stray cell in a far corner makes larger than any machine has. It also expects the
parts of a workbook under the names that Excel gives them.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from urllib.parse import unquote
from xml.etree import ElementTree

MAX_SHEET_CELLS = 25_000_000

_BLOCK_BYTES = 1 << 22
_ROOMY_CELLS = 2_000_000
_WIDEST_GAP = 50
_BUILT_IN_PERCENT = {"9", "10"}
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_TAG = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s>/])([^>]*)>")
_ATTRIBUTE = re.compile(rb"""\s([rst])=["']([^"']*)""")
_REFERENCE = re.compile(rb"""(?<=\sr=["'])([A-Z]+)(\d+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)")


@dataclass
class Survey:
    """The facts about one sheet. Rows and columns count from 1.

    Attributes:
        filled: The number of filled cells, counted no further than the limit.
        rows: The rows that hold cells, in order.
        columns: The same for columns.
        formats: By row and column, `%` for a percentage, or the text of a formula's error.
    """

    filled: int = 0
    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    formats: dict[int, dict[int, str]] = field(default_factory=dict)

    @property
    def is_scattered(self) -> bool:
        """Whether the rectangle around the cells is large and mostly empty."""
        area = max(self.rows, default=0) * max(self.columns, default=0)
        return area > max(_ROOMY_CELLS, 2 * self.filled)

    def packed_columns(self) -> dict[int, int]:
        """A new place for each column, with wide gaps narrowed."""
        places, last = {0: 0}, 0
        for column in self.columns:
            places[column] = places[last] + min(column - last, _WIDEST_GAP)
            last = column
        return places


def is_percent_format(code: str) -> bool:
    """A quoted or escaped sign is decoration: only a bare one multiplies by a hundred."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", code)


def _related(archive: zipfile.ZipFile, part: str = "") -> dict[str, tuple[str, str]]:
    """The kind and the name of each part that a part points to, or else that the package does."""
    members = {name.lower(): name for name in archive.namelist()}
    folder, name = posixpath.split(part)
    found = {}
    links = archive.read(members[posixpath.join(folder, "_rels", f"{name}.rels").lower()])
    for link in ElementTree.fromstring(links):
        target = posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))[1:].lower()
        member = members.get(target) or members.get(unquote(target), "")
        found[link.attrib["Id"]] = posixpath.basename(link.attrib["Type"]), member
    return found


class Package:
    """The names of a workbook's parts, which only its relationships give.

    Attributes:
        sheets: The part of each worksheet, by the sheet's name.
        parts: The workbook's own part, its styles and its shared strings, by their usual names.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        book = dict(_related(archive).values())["officeDocument"]
        self.links = _related(archive, book)
        self.sheets = {
            sheet.attrib["name"]: self.links[value][1]
            for sheet in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id") and self.links.get(value, [""])[0] == "worksheet"
        }
        self.parts = {"xl/workbook.xml": book} | {
            f"xl/{kind}.xml": part
            for kind, part in self.links.values()
            if part and kind in ("styles", "sharedStrings")
        }

    @property
    def is_usual(self) -> bool:
        """Whether every part is where the library looks for it."""
        placed = all(part.startswith("xl/worksheets/") for part in self.sheets.values())
        return placed and all(usual == part for usual, part in self.parts.items())


def is_empty(archive: zipfile.ZipFile, member: str) -> bool:
    """Whether a sheet has no filled cell."""
    return not any(map(_filled, _blocks(archive, member)))


def survey(archive: zipfile.ZipFile, package: Package, member: str, *, most: int) -> Survey:
    """Look through a sheet's XML, unless it has more than `most` filled cells."""
    found = Survey()
    for block in _blocks(archive, member):
        found.filled += _filled(block)
        if found.filled > most:
            return found
    styles = _percent_styles(archive, package.parts.get("xl/styles.xml"))
    unusual = re.compile(rb"""=["'](?:%b)["']""" % b"|".join([b"e", *styles]))
    rows: set[bytes] = set()
    letters: set[bytes] = set()
    row = 0
    for block in _blocks(archive, member):
        if references := re.findall(rb""" r=["']([A-Z]+)(\d+)[^>]*+(?<!/)>""", block):
            block_letters, block_rows = zip(*references, strict=True)
            letters.update(block_letters)
            rows.update(block_rows)
        if not references or unusual.search(block):
            row = _note_formats(found, block, styles, row)
    found.rows, found.columns = sorted(map(int, rows)), sorted(map(_column_number, letters))
    return found


def packed(archive: zipfile.ZipFile, package: Package, member: str, found: Survey) -> io.BytesIO:
    """A copy of one sheet under the usual names. If it is scattered, its gaps are closed up."""
    rows = {row: place for place, row in enumerate(found.rows, start=1)}
    columns, is_scattered = found.packed_columns(), found.is_scattered

    def moved(cell: re.Match[bytes]) -> bytes:
        # A cell that has only a format may be anywhere: the library passes over it.
        column = columns.get(_column_number(cell[1]), 1)
        return b"%b%d" % (_column_letters(column), rows.get(int(cell[2]), 1))

    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        target.writestr("_rels/.rels", _links("officeDocument", "xl/workbook.xml", ["book"]))
        sheets = _links("worksheet", "worksheets/sheet.xml", package.links)
        target.writestr("xl/_rels/workbook.xml.rels", sheets)
        for usual, part in package.parts.items():
            target.writestr(usual, archive.read(part))
        with target.open("xl/worksheets/sheet.xml", "w", force_zip64=True) as stream:
            for block in _blocks(archive, member):
                stream.write(_REFERENCE.sub(moved, block) if is_scattered else block)
    copy.seek(0)
    return copy


def _links(kind: str, target: str, ids: Iterable[str]) -> bytes:
    links = ElementTree.Element("Relationships")
    kind = f"http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"
    for each in ids:
        ElementTree.SubElement(links, "Relationship", Id=each, Type=kind, Target=target)
    return bytes(ElementTree.tostring(links))


def _blocks(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """The XML in pieces that end where a row does."""
    rest = b""
    with archive.open(member) as stream:
        while block := stream.read(_BLOCK_BYTES):
            ends = _ROW_END.search(block, max(block.rfind(b"row>") - 20, 0))
            cut = ends.end() if ends else len(block)
            yield rest + block[:cut]
            rest = block[cut:]
    yield rest


def _filled(block: bytes) -> int:
    return sum(map(block.count, (b"</v>", b"</is>", b":is>"))) + block.count(b":v>") // 2


def _percent_styles(archive: zipfile.ZipFile, part: str | None) -> set[bytes]:
    if not part:
        return set()
    styles = ElementTree.fromstring(archive.read(part))
    formats = _BUILT_IN_PERCENT | {
        custom.attrib["numFmtId"]
        for custom in styles.iterfind("{*}numFmts/{*}numFmt")
        if is_percent_format(custom.get("formatCode", ""))
    }
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % number for number, style in used if style.get("numFmtId") in formats}


def _note_formats(found: Survey, block: bytes, styles: set[bytes], row: int) -> int:
    """Record percentages and errors, and return the last row. Some writers number no cell."""
    column = 0
    for tag in _TAG.finditer(block):
        keys = dict(_ATTRIBUTE.findall(tag[2]))
        if tag[1] == b"row":
            row, column = int(keys.get(b"r", row + 1)), 0
            continue
        column = _column_number(keys[b"r"].rstrip(b"0123456789")) if b"r" in keys else column + 1
        if keys.get(b"t") == b"e" and (value := _VALUE.search(block, tag.end())):
            found.formats.setdefault(row, {})[column] = value[1].decode()
        elif keys.get(b"s") in styles:
            found.formats.setdefault(row, {})[column] = "%"
    return row


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> bytes:
    rest, last = divmod(number - 1, 26)
    return (_column_letters(rest) if rest else b"") + bytes([65 + last])
