"""What a reader took from a file, said in one line on the logger `agegap.files`."""

import logging
from collections.abc import Collection, Iterable

from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.formats.text import MIXED
from agegap_core.files.grammar.ages import age_key
from agegap_core.files.grammar.dates import Years, year_key
from agegap_core.files.grammar.labels import PEOPLE, listing, quoted
from agegap_core.files.grammar.numerals import printed

LOGGER = logging.getLogger("agegap.files")

_ENCODINGS = {"cp1252": "Windows-1252", MIXED: MIXED}


def announce(grid: TextGrid, taken: Iterable[str], *, unused: Iterable[str] = ()) -> None:
    """Log what was taken as information, and then each of the grid's warnings."""
    about = [f"sheet {quoted(grid.sheet)}"] if len(grid.sheets) > 1 else []
    about += [_ENCODINGS[grid.encoding]] if grid.encoding in _ENCODINGS else []
    about += grid.chosen
    where = f" ({', '.join(about)})" if about else ""
    left = f" Columns not used: {names}." if (names := listing(unused, most=40)) else ""
    LOGGER.info("Read %s%s: %s.%s", grid.path.name, where, "; ".join(filter(None, taken)), left)
    for warning in dict.fromkeys(grid.warnings):
        LOGGER.warning("%s: %s", grid.path.name, warning)


def note_flagged(grid: TextGrid, texts: Iterable[str]) -> None:
    """Warn of values in brackets or with a footnote's sign."""
    values = ((text, printed(text)) for text in texts)
    if flagged := [text for text, value in values if value and (value.bracketed or value.marked)]:
        grid.warnings.append(
            f"the marks on {listing(flagged, most=3)} are passed over. "
            "They often mean a small sample."
        )


def values_taken(subject: str, sources: Collection[str], unit: str) -> str:
    """Such words as `mortality from "nqx", as qx`. Headings are named if they are few."""
    named = f" from {listing(sorted(sources))}" if len(sources) <= 3 else ""
    return f"{subject}{named}" + ("" if unit == "number" else f", as {unit}")


def sexes_taken(sexes: Iterable[str | None]) -> str:
    """Such words as `women and men`."""
    present = {sex or "both" for sex in sexes}
    named = [words for sex, words in PEOPLE.items() if sex in present]
    return (" and " if len(named) == 2 else ", ").join(named)


def ages_taken(bands: Iterable[tuple[float, float]]) -> str:
    """Such words as `ages 15-49 in 7 bands`."""
    distinct = sorted(set(bands))
    if not distinct or distinct == [(0, float("inf"))]:
        return "all ages"
    if len(distinct) <= 3:
        return f"ages {', '.join(age_key(*band) for band in distinct)}"
    whole = age_key(distinct[0][0], max(end for _, end in distinct))
    return f"ages {whole} in {len(distinct)} bands"


def years_taken(periods: Iterable[Years | None]) -> str:
    """Such words as `1990 to 2015`."""
    distinct = sorted({years._replace(survey="") for years in periods if years})
    if len(distinct) <= 4:
        return ", ".join(map(year_key, distinct)) or "all years"
    return f"{distinct[0].first:g} to {distinct[-1].last:g}"
