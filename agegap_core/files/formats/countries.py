"""Keep the rows of one country, quickly even in a file of millions of rows."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path

from agegap_core.errors import InputError
from agegap_core.files.formats import delimited
from agegap_core.files.formats.delimited import SAMPLE_ROWS, SPACES, Row
from agegap_core.files.formats.header import Header, extent, has_data, split_notes
from agegap_core.files.grammar.ages import is_total
from agegap_core.files.grammar.dates import parse_years
from agegap_core.files.grammar.labels import fold, listing, parse_sex, quoted, suggestion
from agegap_core.files.grammar.numerals import is_missing

MAX_CELLS = 5_000_000
"""The most cells kept, after the rows of other countries have been left out."""

_GARBLED = re.compile(r"^[\W\d]*$|[?#<>\x00-\x1f\ufffd]|^NA$")
_ALIKE = re.compile("[gz]ambia|niger(ia)?|mal(aw)?i|austr(al)?ia|i[cr]eland|slov(ak|en)ia")
_SAME_COUNTRY = (
    {"eswatini", "swaziland"},
    {"tanzania", "unitedrepublicoftanzania", "tanzaniaunitedrepublicof"},
    {"cotedivoire", "ivorycoast"},
    {"democraticrepublicofthecongo", "congodemrep", "congodemocraticrepublic", "drcongo"},
)


def spellings(country: str) -> set[str]:
    """The folded names under which publishers list a country."""
    return next((names for names in _SAME_COUNTRY if fold(country) in names), {fold(country)})


def with_unnamed(header: Header, sample: list[Row]) -> Header:
    """Recognise unnamed columns of ISO codes and countries' names, as UNAIDS has them."""
    roles = list(header.roles)
    rows = [cells for _, cells in sample if has_data(cells)]
    for index in range(len(roles) - 1):
        if "country" not in roles and not any(header.names[index : index + 2]):
            codes = [cells[index] for cells in rows if len(cells) > index + 1]
            if sum(bool(re.fullmatch("[A-Z]{3}", code)) for code in codes) > len(rows) / 2:
                roles[index : index + 2] = ["country", "country"]
    return replace(header, roles=roles)


def skimmed(
    path: Path, header: Header, delimiter: str, country: str | None
) -> Iterator[Row] | None:
    """The rows of a large text file that may be the country's, or None if all must be read.

    Splitting every line is slow, so a mistyped country and a file past the limit are refused here.
    """
    places, most = header.columns("country"), MAX_CELLS // len(header.names)
    if not country or not places:
        lines = delimited.filled_lines(path, most=most + 2 * SAMPLE_ROWS) - 2 * SAMPLE_ROWS
        if country and lines > most:
            raise InputError(
                f"{path} has more than the limit of {MAX_CELLS:,} cells to keep, and no heading "
                'shows a column of countries. Name it with columns = { country = "..." }.'
            )
        refuse_too_many(path, lines * len(header.names), by_country=bool(places))
        return None
    if delimiter == SPACES:
        return None
    wanted = spellings(country)
    if 0 < delimited.occurrences(path, country.lower()) <= most:
        rows = list(delimited.text_rows(path, delimiter=delimiter, containing=country.lower()))
        if any(_matches(cells, places, wanted) for _, cells in rows):
            return iter(rows)
    counts = delimited.census(path, delimiter=delimiter, columns=places)
    own = {names: n for names, n in counts.items() if wanted & set(map(fold, names))}
    if not own:
        place = places.index(naming_column(header))
        seen = [names[place] for names in counts]
        raise _absent(path, country, [name for name in seen if name not in header.names])
    refuse_too_many(path, sum(own.values()) * len(header.names))
    written = {name.lower() for names in own for name in names if fold(name) in wanted}
    containing = written.pop() if len(written) == 1 else ""
    return delimited.text_rows(path, delimiter=delimiter, containing=containing)


def collect(
    path: Path, header: Header, source: Iterable[Row], country: str | None
) -> tuple[Header, list[Row], str, list[str]]:
    """The header, the rows of one country, the notes under the table, and any warnings."""
    places = header.columns("country")
    if country and not places:
        return _collect_by_content(path, header, source, country)
    wanted = spellings(country) if country else None
    naming = naming_column(header) if places else 0
    seen: dict[str, None] = {}
    rows: list[Row] = []
    tail: list[Row] = []
    warningful: dict[str, list[Row]] = {}
    for row in source:
        number, cells = row
        name = cells[naming] if places and naming < len(cells) else ""
        if name and name not in seen and has_data(cells):
            seen[name] = None
        if wanted is None or _matches(cells, places, wanted):
            rows.append(row)
            refuse_too_many(path, len(rows) * len(header.names), by_country=len(seen) > 1)
            continue
        follows = bool(rows) and rows[-1][0] == number - 1
        if _resembles(name, country or "") or (follows and _GARBLED.search(name)):
            warningful.setdefault(name, []).append(row)
        if extent(cells) > 2:
            tail.clear()
        elif len(tail) < SAMPLE_ROWS:
            tail.append(row)
    if country and seen and not rows:
        raise _absent(path, country, seen)
    rows, notes = split_notes(rows) if header.row else (rows, "")  # Stata's files have no prose.
    prose = [cell for _, cells in tail if not has_data(cells) for cell in cells]
    return header, rows, " ".join([notes, *prose]).strip(), list(_lost(header, rows, warningful))


def refuse_too_many(path: Path, cells: int, *, by_country: bool = False) -> None:
    """Refuse to keep more than the limit."""
    if cells > MAX_CELLS:
        raise InputError(
            f"{path} has more than the limit of {MAX_CELLS:,} cells to keep. "
            f"{'Set country, or save' if by_country else 'Save'} the rows that you need as a new "
            "file."
        )


def _collect_by_content(
    path: Path, header: Header, source: Iterable[Row], country: str
) -> tuple[Header, list[Row], str, list[str]]:
    """With no heading for countries, look for the country in every column."""
    _, rows, notes, warnings = collect(path, header, source, None)
    wanted = spellings(country)
    texts = {
        index: dict.fromkeys(cells[index] for _, cells in rows if index < len(cells))
        for index, found in enumerate(header.roles)
        if found is None and not country.isdecimal()
    }
    for index, present in texts.items():
        if wanted & set(map(fold, present)):
            roles = ["country" if i == index else old for i, old in enumerate(header.roles)]
            header, kept, _, warnings = collect(path, replace(header, roles=roles), rows, country)
            return header, kept, notes, warnings
    words = [t for ts in texts.values() for t in ts if not (is_missing(t) or has_data([t]))]
    mentions = fold(" ".join([header.title, notes, path.name, *header.names]))
    if not any(name in mentions for name in wanted):
        raise InputError(
            f"{path} has no column of countries, and does not mention {quoted(country)}."
            f"{suggestion(country, words)} Correct or remove the key country."
        )
    return header, rows, notes, warnings


def _matches(cells: list[str], places: list[int], wanted: set[str]) -> bool:
    return any(place < len(cells) and fold(cells[place]) in wanted for place in places)


def naming_column(header: Header) -> int:
    """The column of names, rather than of codes. Unnamed columns have the code first."""
    places = header.columns("country")
    named = [c for c in places if not re.search("code|iso|id|^$", fold(header.names[c]))]
    named.sort(key=lambda column: fold(header.names[column]) in ("name", "area"))
    return named[0] if named else places[-1]


@lru_cache(maxsize=1 << 12)
def _resembles(name: str, country: str) -> bool:
    """Whether a name is nearly the country's, and is not that of another place."""
    is_other = country.isdecimal() or _ALIKE.fullmatch(fold(name))
    if _GARBLED.search(name) and fold(country) in fold(name):
        return True
    return not is_other and bool(get_close_matches(fold(name), spellings(country), 1, 0.8))


def _lost(header: Header, rows: list[Row], warningful: dict[str, list[Row]]) -> Iterator[str]:
    """Warn of rows that may be the country's. Those of a slip repeat none of its own labels."""
    places = [
        index
        for index, role in enumerate(header.roles if warningful else ())
        if role in ("year", "sex", "age", "indicator")
        or all(
            parse_years(t) or parse_sex(t) for _, cells in rows for t in cells[index : index + 1]
        )
    ]

    def labels(cells: list[str]) -> tuple[str, ...]:
        return tuple(cells[index] for index in places if index < len(cells))

    own = {labels(cells) for _, cells in rows}
    for name, others in warningful.items():
        lost = [row for row in others if has_data(row[1]) and not is_total(row[1][0])]
        if lost and not (name and any(labels(cells) in own for _, cells in lost)):
            said = f"the country {quoted(name)}" if name else "no country"
            yield (
                f"row {', '.join(str(number) for number, _ in lost[:10])} names {said}, and is "
                "left out. Correct the name if it is a slip, and fill in merged cells."
            )


def _absent(path: Path, country: str, names: Collection[str]) -> InputError:
    return InputError(
        f"{path} has no country {quoted(country)}.{suggestion(country, names)} "
        f"Set country to one of {listing(names)}."
    )
