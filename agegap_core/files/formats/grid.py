"""Any supported file as named columns and numbered rows of text."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from agegap_core.errors import InputError
from agegap_core.files.formats.delimited import Row
from agegap_core.files.formats.header import Header
from agegap_core.files.grammar import numerals
from agegap_core.files.grammar.ages import parse_age
from agegap_core.files.grammar.labels import quoted


@dataclass(frozen=True)
class TextGrid:
    """A table of text. Every row has one cell for each name.

    Attributes:
        path: The file.
        header: The names of the columns, and the title.
        rows: The rows under the header, without the empty ones.
        notes: The prose under the table.
        decimal: The file's decimal mark, if it shows one.
        sheet: The name of the sheet, in a workbook.
        sheets: The names of all its sheets.
        encoding: That of a text file.
        unread: The variables of a Stata file that were not asked for.
        implied_unit: The unit in which the publisher of this layout gives its values.
        chosen: The choices that have narrowed the rows, in words.
        warnings: What the user should be warned of. Copies made while reading share the list.
    """

    path: Path
    header: Header
    rows: list[Row]
    notes: str
    decimal: str | None
    sheet: str = ""
    sheets: tuple[str, ...] = ()
    encoding: str = ""
    unread: tuple[str, ...] = ()
    implied_unit: str | None = None
    chosen: tuple[str, ...] = ()
    warnings: list[str] = field(default_factory=list)

    def columns(self, wanted: str) -> list[int]:
        """The columns that have a role, such as `age`."""
        return self.header.columns(wanted)

    def label(self, column: int) -> str:
        """The name of a column, after whatever stands over it."""
        return self.header.label(column)

    def find(self, name: str) -> int:
        """The column that a key names."""
        return self.header.find(name, self.path)

    def distinct(self, column: int) -> list[str]:
        """The different cells of a column that are not missing, in the file's order."""
        texts = dict.fromkeys(cells[column] for _, cells in self.rows)
        return [text for text in texts if not numerals.is_missing(text)]

    def has_values(self, column: int) -> bool:
        """Whether a column holds numbers. `<1` is none among bands such as `1-4`."""
        texts = self.distinct(column)
        labels = [text for text in texts if not numerals.printed(text)]
        return len(texts) - len(labels) > sum(bool(parse_age(text)) for text in labels)

    def with_roles(self, roles: dict[int, str | None]) -> "TextGrid":
        """The same table, with new roles for some columns."""
        changed = [roles.get(index, old) for index, old in enumerate(self.header.roles)]
        return replace(self, header=replace(self.header, roles=changed))

    def error(self, row: int, message: str, *, column: int | None = None) -> InputError:
        """An error that names the file, the row and perhaps the column."""
        name = "" if column is None else self.header.names[column]
        place = f", column {quoted(name)}" if name else ""
        return InputError(f"{self.path}, row {row}{place}: {message}")

    def number(self, text: str, *, row: int, column: int) -> float | None:
        """The value of a cell, or None if it is missing."""
        if numerals.is_missing(text):
            return None
        found = numerals.readings(text)
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self.decimal in found:
            return found[self.decimal]
        if found:
            problem = (
                f"{quoted(text)} could be {found['.']:g} or {found[',']:g}. "
                'Give the decimal mark, as decimal = "." or decimal = ",".'
            )
        else:
            problem = f"{quoted(text)} is not a number. Write a plain number there."
        raise self.error(row, problem, column=column)

    def figure(self, text: str, *, row: int, column: int) -> float | None:
        """The same, for a value as reports print it. `<0.1` gives its bound."""
        value = numerals.printed(text) or numerals.Printed(text)
        number = self.number(value.number, row=row, column=column)
        return number if number is None or value.scale == 1 else round(number * value.scale, 6)
