"""Finding out what each file in a folder of public data holds."""

import json
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

from agegap_core.errors import InputError, require, suggestion
from agegap_core.files.formats.countries import spellings
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.labels import fold, listing, parse_sex, quoted, words
from agegap_core.files.grammar.measures import measures_in
from agegap_core.files.meaning import report
from agegap_core.files.meaning.headings import describe_columns
from agegap_core.files.meaning.selection import select_rows
from agegap_core.files.meaning.spec import parse_spec
from agegap_core.loading.scenarios import read_toml
from agegap_core.types import Record

MOST_FILES = 200
KEYS = "files.toml"  # the user's own keys for the readers, under each file's name
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_CHOOSING_ROWS = ("file", "sheet", "country", "where", "decimal", "column", "columns", "ignore")
# The UN's R packages print no titles, so these alone are known by their names.
_BY_NAME = {
    "female population": r"popf[15]?",
    "male population": r"popm[15]?",
    "female mortality": r"mxf[15]?",
    "male mortality": r"mxm[15]?",
    "ages of mothers": r"percentasfr[15]?",
    "total fertility": r"tfr[15]?",
    "sex ratio": r"sexratio1?",
    "migration": r"migration1?",
}
_PREVALENCE = r"\|(hiv)?prev(alence(ofhiv)?)?(in|as)?(percent(age)?|pct|fraction|proportion|01)?\|"
_SURVEYED = (
    *("incidence", "aware", "unaware", "art_coverage", "suppressed"),
    *("treated_of_aware", "suppressed_of_treated"),
)
# What the title or the columns' names must all hold. The first kind that fits is taken.
_BY_CONTENT = {
    "estimates": ("unaids", "newlyinfected", "deaths"),
    "art": (r"\|onart\|", r"\|sex\|", r"\|year\|"),
    "circumcision": (r"\|propcircumcised\|", r"\|agemin\|", r"\|agemax\|", r"\|year\|"),
    "surveys": (_PREVALENCE, r"\|age", r"\|(uncertainty|n|cil|low\w*)\|"),
    "fertility": (r"agespecificfertility|\|asfr\|",),
    "mortality": (r"centraldeathrate|deathrate|mortalityrate|\|n?mx\|",),
    "population": (r"populationby|\|pop(ulation|female|male)",),
}
_KINDS = (*_BY_CONTENT, *_BY_NAME)


class FileError(InputError):
    """One file cannot be read. The message says where that file's keys go."""


@dataclass(frozen=True)
class Folder:
    """One country's part of the files in a folder.

    Attributes:
        path: The folder.
        country: As the user named it, or None where the files hold one country only.
        keys: The user's own, by each file's name.
        found: The files of each kind; those whose names sort last, as a later edition's do, first.
        failures: Why each file that could not be read was not.
        passed_over: Why each other file, of those that are not `found` or not `used`, is left out.
        used: The files that have given something to the scenario.
    """

    path: Path
    country: str | None
    keys: dict[str, Record] = field(default_factory=dict)
    found: dict[str, list[Path]] = field(default_factory=dict)
    failures: dict[Path, InputError] = field(default_factory=dict)
    passed_over: dict[Path, str] = field(default_factory=dict)
    used: set[Path] = field(default_factory=set)

    @classmethod
    def scan(cls, path: Path, country: str | None) -> "Folder":
        """Look at each table in a folder, but not in the folders within it."""
        try:
            entries = sorted(path.iterdir(), reverse=True)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from None
        folder = cls(path, country)
        if path / KEYS in entries:
            entries.remove(path / KEYS)
            folder._read_keys([entry.name for entry in entries])
        for entry in entries:
            if entry not in folder.passed_over and (reason := _why_no_table(entry)):
                folder.passed_over[entry] = reason
        files = [entry for entry in entries if entry not in folder.passed_over]
        require(
            files, f"{path} holds no CSV, text or Excel file; for a .PJNZ, name the file itself"
        )
        require(
            len(files) <= MOST_FILES,
            f"{path} holds {len(files)} tables, and the limit is {MOST_FILES}; "
            "copy those that you need into a new folder",
        )
        for file in files:
            try:
                if kind := folder._kind_of(file):
                    folder.found.setdefault(kind, []).append(file)
            except InputError as error:
                folder.failures[file] = error
        return folder

    def _read_keys(self, names: list[str]) -> None:
        place = self.path / KEYS
        for name, keys in read_toml(place).items():
            require(
                name in names,
                f"{place}: the folder has no file {quoted(name)}{suggestion(name, names)}. "
                'Write each name whole and in quotes, as in ["survey.csv"].',
            )
            if keys is False:
                self.passed_over[self.path / name] = f"{KEYS} leaves it out"
                continue
            require(
                isinstance(keys, Mapping) and "file" not in keys,
                f"{place}: under {quoted(name)}, give any of the readers' keys but file, or false",
            )
            require(
                keys.get("holds", _KINDS[0]) in _KINDS,
                f"{place}: under {quoted(name)}, set holds to one of {listing(_KINDS, most=20)}.",
            )
            self.keys[name] = keys

    def _kind_of(self, file: Path) -> str | None:
        if kind := self.keys.get(file.name, {}).get("holds"):
            return str(kind)
        for kind, name in _BY_NAME.items():
            if re.search(rf"(^|[^a-z]){name}( ?\(\d+\))?$", file.stem.lower()):
                return kind
        grid = self._rows_of_country(file)
        with self.reading(file):
            if kind := _kind_by_content(grid):
                return kind
        self.passed_over[file] = (
            "a survey is known by its columns for a share, age and an error or a sample size. "
            f'If this is one, write holds = "surveys" in {self._place(file)}'
            if "prev" in _words(grid) or surveyed(grid)
            else "the title and columns are not those of a kind that is read"
        )
        return None

    def _rows_of_country(self, file: Path) -> TextGrid:
        """A survey that names no country is this one's if the file's name says so."""
        try:
            return self.rows(file)
        except InputError:
            names = spellings(self.country) if self.country else set()
            parts = [fold(word) for word in words(re.sub(r"[\W\d]", " ", file.stem))]
            if names & {"".join(parts[a:b]) for a, b in combinations(range(len(parts) + 1), 2)}:
                with suppress(InputError):
                    grid = self.rows(file, country=None)
                    if not grid.columns("country") and _kind_by_content(grid) == "surveys":
                        self.keys[file.name] = self.keys.get(file.name, {}) | {"country": False}
                        return grid
            raise

    def _place(self, file: Path) -> str:
        return f"{self.path / KEYS}, under [{json.dumps(file.name, ensure_ascii=False)}]"

    @contextmanager
    def reading(self, file: Path) -> Iterator[None]:
        """The readers' remedies are keys, so within this their messages say where keys go."""
        advice = f" (This file's keys go in {self._place(file)}; false removes one.)"

        def advised(record: logging.LogRecord) -> bool:
            if record.levelno >= logging.WARNING and not record.getMessage().endswith("one.)"):
                record.msg, record.args = record.getMessage() + advice, ()
            return True

        report.LOGGER.addFilter(advised)
        try:
            yield
        except FileError:
            raise
        except InputError as error:
            if self.country is None and "several countries" in error.args[0]:
                raise FileError(f"{error.args[0]} Give it for all files with --country.") from None
            raise FileError(error.args[0] + advice) from None
        finally:
            report.LOGGER.removeFilter(advised)

    def first(self, kind: str) -> Path | None:
        """The file of one kind that is used."""
        return next(iter(self.found.get(kind, ())), None)

    def may_hold(self, file: Path, sex: str) -> bool:
        """Whether the user has not said that a file is of the other sex."""
        return parse_sex(str(self.keys.get(file.name, {}).get("sex"))) in (None, "both", sex)

    def spec(self, file: Path, **keys: object) -> dict[str, object]:
        """The keys that read this country from a file's first sheet, under the user's own."""
        sheet = {"sheet": 1} if file.suffix.lower().startswith(".xls") else {}
        country = {"country": self.country} if self.country else {}
        own: Record = self.keys.get(file.name, {}) | {"holds": False}
        if isinstance(where := keys.get("where"), Mapping) and isinstance(
            own.get("where"), Mapping
        ):
            own["where"] = {**where, **own["where"]}
        if isinstance(tfr := own.get("tfr"), str):
            own["tfr"] = str(self.path.resolve() / tfr)
        spec = {"file": str(file.resolve()), **country, **sheet, **keys, **own}
        return {key: value for key, value in spec.items() if value is not False}

    def rows(self, file: Path, **keys: object) -> TextGrid:
        """The country's rows as they stand."""
        spec = {k: v for k, v in self.spec(file).items() if k in _CHOOSING_ROWS} | keys
        with self.reading(file):
            return select_rows(parse_spec(spec, quantity="number", folder=Path()))

    def unused(self) -> list[str]:
        """Sentences that name everything in the folder that was not used, with the reason."""
        reasons = {file: str(error) for file, error in self.failures.items()} | self.passed_over
        for kind, files in self.found.items():
            taken = " and ".join(file.name for file in files if file in self.used)
            for file in files:
                instead = f"{taken} gives the {kind}" if taken else f"other files give the {kind}"
                reasons.setdefault(file, instead)
        by_reason: dict[str, list[str]] = {}
        for file in sorted({*reasons} - self.used):
            by_reason.setdefault(reasons[file], []).append(file.name)
        return [
            f"{', '.join(names)} {'were' if names[1:] else 'was'} not used: {reason}"
            + "." * (not reason.endswith((".", ".)", "?")))
            for reason, names in by_reason.items()
        ]


def _words(grid: TextGrid) -> str:
    labels = (grid.header.title, *grid.header.groups, *grid.header.names)
    uncertain = any(column.statistic for column in describe_columns(grid))
    return "|".join(["", *map(fold, labels), "uncertainty" * uncertain, ""])


def _kind_by_content(grid: TextGrid) -> str | None:
    said = _words(grid)
    kinds = [k for k, signs in _BY_CONTENT.items() if all(re.search(s, said) for s in signs)]
    is_survey = surveyed(grid) and grid.columns("age") and "|uncertainty|" in said
    return "surveys" if is_survey and "estimates" not in kinds else next(iter(kinds), None)


def surveyed(grid: TextGrid) -> list[str]:
    """The measures of a survey that a table's headings or indicators name."""
    texts = [grid.label(c.index) for c in describe_columns(grid) if not c.statistic]
    texts += [text for column in grid.columns("indicator") for text in grid.distinct(column)]
    named = {measure for text in texts for measure in measures_in(text)[:1]}
    named -= {"unaware"} if "aware" in named else set()  # each is the rest of the other
    has_prevalence = "prevalence" in named or re.search(_PREVALENCE, _words(grid))
    return ["prevalence"] * bool(has_prevalence) + [m for m in _SURVEYED if m in named]


def _why_no_table(entry: Path) -> str:
    if entry.name.startswith((".", "~$")):
        return "hidden and temporary files are not read"
    if entry.is_dir():
        return "folders within the folder are not read"
    if entry.suffix.lower() == ".pjnz":
        return "a Spectrum file is read only if it is named itself, in place of the folder"
    if entry.suffix.lower() not in _TABLES or not entry.is_file():
        return f"only files that end in {', '.join(_TABLES)} are read"
    return ""


def numbers(grid: TextGrid, *columns: int | str) -> list[list[float | None]]:
    """Some columns, by position from 0 or by name, with None for a missing value."""
    places = [grid.find(column) if isinstance(column, str) else column for column in columns]
    return [
        [grid.figure(cells[place], row=row, column=place) for place in places]
        for row, cells in grid.rows
    ]
