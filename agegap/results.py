"""What every command returns: a JSON summary and tidy tables, which can be saved and loaded."""

import inspect
import json
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, cast

from agegap.reports import display
from agegap.stored_tables import StoredTable, write_table
from agegap_core.errors import InputError
from agegap_core.files_read import files_read, note_again
from agegap_core.flags import in_python
from agegap_core.idle.warnings import idle_warnings
from agegap_core.loading.scenarios import Scenario, stored_scenario
from agegap_core.log import WARNING
from agegap_core.scenario.words import Words
from agegap_core.storage import checksum, versions, write_text
from agegap_core.types import Record
from comparison.execution.folder import SUMMARY, result_places
from comparison.execution.store import Store, fingerprint, saving

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    Table: TypeAlias = pd.DataFrame | Callable[[], Iterable[pd.DataFrame]]

FORMAT = 1

# Where the class of each kind of result lives. A stored kind is never renamed.
_KINDS = {
    "r0": "agegap.api.r0",
    "measured_r0": "agegap.api.r0",
    "solve": "agegap.api.solve",
    "simulate": "agegap.api.simulate",
    "compare": "agegap.api.compare",
    "converge": "agegap.api.converge",
    "validity": "agegap.api.validity",
    "experiment": "agegap.api.experiment",
    "lesson": "agegap.api.lesson",
    "network": "agegap.api.network",
    "study": "agegap.api.study",
    "sweep": "agegap.api.sweep",
    "fit": "agegap.api.fit",
    "check": "agegap.api.check",
    "reproduce": "agegap.api.reproduce",
    "surface": "agegap.api.r0_surface",
    "couples": "agegap.api.couple_gaps",
}
_CLASSES: dict[str, type["Result"]] = {}


def plain(data: object) -> Any:
    """Data as strict JSON holds it: NumPy's numbers as Python's, and None for NaN and infinity."""
    if isinstance(data, Mapping):
        return {str(key): plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(value) for value in data]
    if hasattr(data, "tolist"):
        return plain(data.tolist())
    return None if isinstance(data, float) and not math.isfinite(data) else data


def _with_warnings(summary: Mapping[str, Any], more: Iterable[str]) -> Record:
    """A summary with `more` warnings, whose `warnings` include the notes that are marked as such.

    A kind of result that has warnings of its own shows them together. Any other shows its notes.
    """
    notes = [*summary.get("notes", ()), *(WARNING + text for text in more)]
    marked = [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]
    if "warnings" in summary:
        notes = [note for note in notes if not note.startswith(WARNING)]
    warned = dict.fromkeys([*summary.get("warnings", ()), *marked])
    return {**summary, "notes": notes, "warnings": list(warned)}


class Result:
    """The summary's fields and the tables are attributes; a table hides a field of its name.

    A table is given as a frame, or as a function that yields it in parts so that it need never be
    in memory whole. A subclass sets `kind`, declares its fields and tables for editors and type
    checkers, and may define `plot`, `terminal_parts` and `report_html`. If its `write_to` adds
    files, it names them in `other_files`. Its `later_fields` are None in a result that was stored
    before it had them.
    """

    kind: ClassVar[str]
    report_name: ClassVar[str] = "report.html"
    other_files: ClassVar[tuple[str, ...]] = ()
    later_fields: ClassVar[tuple[str, ...]] = ()

    format: int
    seed: int | None
    versions: dict[str, str]
    warnings: list[str]

    def __init_subclass__(cls) -> None:
        _CLASSES[cls.kind] = cls

    def __init__(
        self,
        scenario: Scenario | None,
        summary: Mapping[str, object],
        tables: Mapping[str, "Table"] | None = None,
        *,
        variants: Iterable[Scenario] = (),
        steered: bool = False,
    ) -> None:
        """Keys that had no effect are warned of here, once for every command.

        `variants` are the other scenarios that it ran, in which a key may have acted. A run was
        `steered` if a user's code could move people, as it was with a rule or a person_class.
        """
        if scenario is not None:
            steered = steered or "rule" in summary or "person_class" in summary
            idle = idle_warnings(chain([scenario], variants), steered=steered)
            summary = _with_warnings(summary, idle)
        head = {"format": FORMAT, "kind": self.kind}
        tail = {"seed": None, "versions": versions(), "scenario": scenario and scenario.to_dict()}
        self._summary: Record = plain(
            head | dict(summary) | {k: v for k, v in tail.items() if k not in summary}
        )
        self._tables, self._made_from = dict(tables or {}), files_read()

    @classmethod
    def file_names(cls) -> list[str]:
        """Every file that a result of this kind may have, as is known before the work."""
        declared = {k: v for each in cls.__mro__ for k, v in inspect.get_annotations(each).items()}
        tables = [name for name, kind in declared.items() if "DataFrame" in str(kind)]
        report = [cls.report_name] * (cls.report_html is not Result.report_html)
        files = [f"{name}.{form}" for name in tables for form in ("csv", "parquet")]
        return [*cls.other_files, *files, *report]

    @classmethod
    def open_store(
        cls, out: str | Path | None, identity: Mapping[str, object], overwrite: bool
    ) -> Store:
        """Take the folder for a result of this kind, after reading the inputs and before the work.

        The caller is marked `@saving()`, so that none of those inputs is written over.
        """
        return Store(out, identity, overwrite=overwrite, outputs=cls.file_names())

    @property
    def scenario(self) -> Scenario:
        """The resolved scenario."""
        if self._summary["scenario"] is None:
            raise AttributeError("scenario")
        return stored_scenario(self._summary["scenario"])

    @property
    def _words(self) -> Words:
        return Words.of(self._summary["scenario"])

    @property
    def table_names(self) -> list[str]:
        """The tables that this result has."""
        return list(self._tables)

    def _parts(self, name: str) -> Iterable["pd.DataFrame"]:
        table = self._tables[name]
        return table() if callable(table) else [table]

    def _find(self, name: str) -> object:
        if not name.startswith("_"):
            if name in self._tables:
                import pandas as pd

                return pd.concat(list(self._parts(name)), ignore_index=True)
            if name in self._summary:
                return self._summary[name]
        raise AttributeError(f"{type(self).__name__} has no {name!r}")

    if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt name
        __getattr__ = _find

    def __getstate__(self) -> Record:
        """For passing between processes: with every table in memory."""
        return vars(self) | {"_tables": {name: getattr(self, name) for name in self._tables}}

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._tables, *self._summary]

    def to_dict(self) -> Record:
        """What `--json` prints."""
        return dict(self._summary)

    def plot(self) -> "Figure":
        """The main figure."""
        raise NotImplementedError(f"a result of {self.kind} has no figure")

    def terminal_parts(self) -> list[display.Part]:
        """Text and Rich tables for the terminal."""
        return [self.kind]

    def report_html(self) -> str | None:
        """The page that is saved as `report_name`."""
        return None

    def __repr__(self) -> str:
        parts = self.terminal_parts()
        return display.as_text(in_python(p) if isinstance(p, str) else p for p in parts)

    @saving()
    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the summary as JSON, each table as Parquet and CSV, and the report if any."""
        note_again(self._made_from.paths)
        self.write_to(self.open_store(folder or "", self._summary, overwrite))

    def write_to(self, store: Store) -> None:
        """Save into the run's own folder, with any files claimed so far, and close the store.

        A temporary folder needs nothing.
        """
        if store.temporary:
            return
        with closing(store):
            checksums, written = {SUMMARY: fingerprint(self._summary)}, {}
            for name, table in self._tables.items():
                parquet, csv = store.claim(f"{name}.parquet"), store.claim(f"{name}.csv")
                write_table(self._parts(name), parquet, csv)
                checksums |= {path.name: checksum(path) for path in (parquet, csv)}
                if callable(table):  # it may read pieces, which a later run here would remove
                    written[name] = StoredTable(parquet, checksums[parquet.name])
            if (page := self.report_html()) is not None:
                write_text(store.claim(self.report_name), page)
            summary = self._summary | {"tables": list(self._tables), "checksums": checksums}
            store.publish(json.dumps(summary, indent=1))
            self._tables |= written


if TYPE_CHECKING:

    class AnyResult(Result):
        """A result whose kind, and so whose fields, only the running program knows."""

        def __getattr__(self, name: str) -> Any: ...


def load(folder: str | Path) -> "AnyResult":
    """Open a result that `--out` or `Result.save` wrote. Later runs there do not change it."""
    path = Path(folder).expanduser()
    if not path.exists():
        raise InputError(f"{folder}: there is no such folder")
    path = path.parent if path.name == SUMMARY else path
    while True:  # a writer may be replacing the result at this moment
        before = _summary_bytes(path)
        try:
            result = _open_result(path, before)
        except InputError:
            if _summary_bytes(path) == before:
                raise
        else:
            if _summary_bytes(path) == before:
                return cast("AnyResult", result)


def _summary_bytes(folder: Path) -> bytes | None:
    for path in result_places(folder, SUMMARY):
        with suppress(OSError):
            return path.read_bytes()
    return None


def _open_result(folder: Path, stored: bytes | None) -> Result:
    path = folder / SUMMARY
    if stored is None:
        raise InputError(
            f"{folder}: no finished result here; if a run was cut short, repeat its command"
        )
    try:
        summary = json.loads(stored)
        version, kind = summary["format"], str(summary["kind"])
        names, checksums = list(summary.pop("tables")), dict(summary.pop("checksums", {}))
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: damaged, or not written by agegap") from None
    if version != FORMAT or kind not in _KINDS:
        raise InputError(
            f"{path}: written by a later agegap (format {version}); upgrade to read it"
        )
    if checksums and checksums.get(SUMMARY) != fingerprint(summary):
        message = f"{path}: edited or damaged since it was saved; repeat the command to mend it"
        warnings.warn(message, stacklevel=3)
    import_module(_KINDS[kind])
    summary |= {key: None for key in _CLASSES[kind].later_fields if key not in summary}

    def table(file: str) -> StoredTable:
        *staged, final = result_places(folder, file)
        for place in staged:
            with suppress(InputError):
                return StoredTable(place, checksums.get(file))
        return StoredTable(final, checksums.get(file))

    return _CLASSES[kind](None, summary, {name: table(f"{name}.parquet") for name in names})
