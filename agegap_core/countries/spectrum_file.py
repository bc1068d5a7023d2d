"""The blocks of a Spectrum `.PJNZ`, a zip archive whose `.DP` member is one long CSV file.

A block runs from a row that starts with its tag, such as `<TFR MV>`, to `<End>`. The tag's suffix
is the version of the block's layout. Rows are counted from the tag's own, empty ones included.
"""

import csv
import io
import lzma
import math
import re
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from agegap_core.errors import InputError, require
from agegap_core.files.formats.text import MEGABYTE, first_bytes
from agegap_core.types import Array

MAX_ARCHIVE_BYTES = 500 * MEGABYTE
MAX_PROJECTION_BYTES = 50 * MEGABYTE  # real ones have 2 to 11
FIRST_DATA_COLUMN = 3
_MISSING = -9999

# The blocks that are read, and the known layouts of each.
_LAYOUTS = {
    name: [f"<{name} {suffix}>".replace(" >", ">") for suffix in suffixes]
    for suffixes, names in {
        ("MV",): "ValidVers ValidDate TFR ASFR SexBirthRatio AdultDistNewInfectionsCD4 "
        "AdultAnnRateProgressLowerCD4 AdultMortByCD4NoART MortalityRatesMultiplier HAARTBySex "
        "HAARTBySexPerNum CD4ThreshHoldAdults PercLostFollowup NewARTPatAlloc ChildOnPMTCT "
        "ChildNeedPMTCT IncidenceOptions HIVSexRatio NewInfections OnARTBySingleAge "
        "AdultNonAIDSExcessMort ARTCoverageSelection EpidemicTypeFromEPP",
        ("MV2",): "FirstYear FinalYear SurvRate MigrRate MigrAgeDist AdultMortByCD4WithART0to6 "
        "AdultMortByCD4WithART7to12 AdultMortByCD4WithARTGt12 DistOfHIV HIVBySingleAge "
        "AidsDeathsByAge CD4Distribution ChildARTCalc",
        ("",): "AdultARTAdjFactor AdultARTAdjFactorFlag AdultPatsAllocToFromOtherRegion",
        ("MV2", "MV3"): "BigPop",
        ("MV4",): "IncidenceByFit",
        ("MV", "MV2"): "MortalityRates",
        ("MV", "MV2", "MV3"): "PrevSurveyYear PrevSurveyUsed",
        ("MV3", "MV4", "MV5"): "PrevSurveyData",
    }.items()
    for name in names.split()
}
_SAVE_AGAIN = "save it again from a version of Spectrum between 5.63 and 6.44, with the module AIM"
_MOST_ROWS = 2000  # that are kept of a block whose layout is known
_FIRST_ROWS = 50  # and of any other
_MOST_BLOCKS = 2000  # real files have about 400
_TAG = re.compile(r"<(\w+)(?: (MV\d*))?>")
_NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)


class SpectrumFile:
    """One projection. Blocks are named by their tags without the suffix, as in "TFR".

    Attributes:
        path: The archive.
        years: The calendar year of each column.
        version: That of the Spectrum which saved it, as it prints it.
        census: When in its year a column's people are counted: 0.5 until version 6.2, then 1. A
            column's events are those of the twelve months before that.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._blocks = _blocks(path, _projection_text(path))
        first, last = (self.numbers(tag, [2], 1)[0, 0] for tag in ("FirstYear", "FinalYear"))
        require(
            1900 <= first < last <= 2200,
            f"{path}: its years, {first:g} to {last:g}, are not those of a projection",
        )
        self.years = np.arange(int(first), int(last) + 1)
        self.version = self.text("ValidVers", 2)
        number = re.match(r"\d+(\.\d+)?", self.version.replace(",", "."))
        if number is None:
            raise InputError(f'{path}: "{self.version[:40]}" is not a version of Spectrum')
        self.census = 1.0 if float(number[0]) >= 6.2 else 0.5

    def __contains__(self, name: str) -> bool:
        return name in self._blocks

    def stated(self, what: str) -> str:
        """The source of a key that this file gave."""
        return f"stated: {what} in {self.path.name} (Spectrum {self.version})"

    @property
    def year_saved(self) -> int:
        """From a spreadsheet's count of days, which unlike a printed date is alike everywhere."""
        days = self.text("ValidDate", 2) if "ValidDate" in self else ""
        whole = re.match(r"\d{5}\b", days)
        return int(1900 + (int(whole[0]) - 2) / 365.25) if whole else int(self.years[-1])

    def knows(self, name: str) -> bool:
        """Whether a block is there, in a layout that can be read."""
        return name in self and self._blocks[name][0][0].strip() in _LAYOUTS[name]

    def glance(self, name: str, columns: slice = slice(None)) -> list[float]:
        """The numbers in the first rows of any block, whatever its layout; none if it is absent."""
        rows = self._blocks.get(name, ())
        cells = (cell for row in rows for cell in row[FIRST_DATA_COLUMN:][columns])
        found = (float(cell.replace(",", ".")) for cell in cells if _NUMBER.fullmatch(cell))
        return [number for number in found if number != _MISSING]

    def tag(self, name: str) -> str:
        """A block's whole tag. One that is absent, or in an unknown layout, is refused."""
        known = " or ".join(_LAYOUTS[name])
        require(name in self, f"{self.path} has no block {known}; {_SAVE_AGAIN}")
        tag = self._blocks[name][0][0].strip()
        require(
            self.knows(name),
            f"{self.path}: the layout {tag} is unknown, and only {known} is read; {_SAVE_AGAIN}",
        )
        return tag

    def length(self, name: str) -> int:
        """The rows in a block."""
        self.tag(name)
        return len(self._blocks[name])

    def text(self, name: str, row: int, column: int = FIRST_DATA_COLUMN) -> str:
        """One cell; empty where the row is shorter."""
        return "".join(self._row(name, row)[column : column + 1]).strip()

    def numbers(
        self, name: str, rows: Iterable[int], columns: int | None = None, *, gaps: bool = False
    ) -> Array:
        """[row, column], by default a column for each year. With `gaps`, missing cells are NaN."""
        rows, width = list(rows), columns or len(self.years)
        values = np.full((len(rows), width), np.nan)
        for line, row in zip(values, rows, strict=True):
            cells = self._row(name, row)[FIRST_DATA_COLUMN : FIRST_DATA_COLUMN + width]
            line[: len(cells)] = [self._number(name, row, cell) for cell in cells]
            if not gaps and np.isnan(line).any():
                raise InputError(f"{self._place(name, row)} lacks some of its {width} values")
        return values

    def by_sex(self, name: str, male: int, female: int, rows: int = 1) -> Array:
        """[year, sex, row], women first, from the row at which each sex begins."""
        sexes = [self.numbers(name, range(first, first + rows)) for first in (female, male)]
        return np.array(sexes).transpose(2, 0, 1)

    def by_age(self, name: str) -> Array:
        """People or events, [year, sex, age 0 to 80+]."""
        if name == "OnARTBySingleAge":  # each age has a total, and then men and women
            sexes = [self.numbers(name, range(first, 245, 3)) for first in (4, 3)]
            return np.array(sexes).transpose(2, 0, 1)
        # That layout has three sets of ages for each sex, of which the first is everyone.
        return self.by_sex(name, 3, 246 if self.tag(name) == "<BigPop MV2>" else 84, 81)

    def new_infections(self) -> Array:
        """[year, five-year band from 0-4 to 80+], of both sexes."""
        sexes = [self.numbers("NewInfections", range(first, 56, 3)) for first in (6, 7)]
        return np.asarray(np.sum(sexes, axis=0).T)

    def by_cd4(self, name: str, male: int = 3, female: int | None = None) -> Array:
        """[sex, one of four groups of adults' ages, one of seven CD4 bands]."""
        return self.numbers(name, [female or male + 1, male], 28).reshape(2, 4, 7)

    def _row(self, name: str, row: int) -> list[str]:
        if row >= self.length(name):
            raise InputError(f"{self._place(name, row)} is missing, so the file is cut short")
        return self._blocks[name][row]

    def _place(self, name: str, row: int) -> str:
        return f"{self.path}: row {row} of {self.tag(name)}"

    def _number(self, name: str, row: int, cell: str) -> float:
        if not cell.strip():
            return math.nan
        try:
            value = float(cell.replace(",", "."))
        except ValueError:
            raise InputError(f'{self._place(name, row)} has "{cell[:40]}", not a number') from None
        return value if math.isfinite(value) and value != _MISSING else math.nan


def _projection_text(path: Path) -> str:
    require(
        first_bytes(path, limit=MAX_ARCHIVE_BYTES).startswith(b"PK"),
        f"{path} is not a Spectrum file: a .PJNZ is a zip archive, and this is not",
    )
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(".dp") and "__MACOSX" not in member.filename
            ]
            require(
                len(members) == 1,
                f"{path} holds {len(members)} files that end in .DP, and a Spectrum file holds one",
            )
            require(
                members[0].file_size <= MAX_PROJECTION_BYTES,
                f"{path}: its .DP unpacks to {members[0].file_size / MEGABYTE:,.0f} MB, and the "
                f"limit is {MAX_PROJECTION_BYTES // MEGABYTE} MB",
            )
            with archive.open(members[0]) as stream:
                return stream.read(MAX_PROJECTION_BYTES + 1).decode("utf-8-sig", errors="replace")
    except InputError:
        raise
    except RuntimeError:
        raise InputError(
            f"{path} has a password or an unusual compression; save it again from Spectrum"
        ) from None
    except _DAMAGE:
        raise InputError(f"{path} is damaged or cut short; copy or save it again") from None


def _blocks(path: Path, text: str) -> dict[str, list[list[str]]]:
    """The rows of each block. Of two layouts of one block, a known one is kept."""
    blocks: dict[str, list[list[str]]] = {}
    rows: list[list[str]] = []
    most = 0
    try:
        for row in csv.reader(io.StringIO(text, newline="")):
            if row and row[0].startswith("<"):
                match, most = _TAG.fullmatch(row[0].strip()), 0
                name = match[1] if match else ""
                if row[0].strip() in _LAYOUTS.get(name, ()):
                    most = _MOST_ROWS
                elif name not in ("", "End") and name not in blocks and len(blocks) < _MOST_BLOCKS:
                    most = _FIRST_ROWS
                if most:
                    rows = blocks[name] = []
            if len(rows) < most:
                rows.append(row[:400])
    except csv.Error as error:
        raise InputError(
            f"{path}: its .DP is not the table that Spectrum writes: {error}"
        ) from None
    return blocks
