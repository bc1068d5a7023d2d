"""The one grammar of dates, for cells, headings and titles."""

import datetime
import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from agegap_core.files.grammar.labels import plain, spaced

_NAMES = (
    "january janvier janeiro enero,february fevrier fevereiro febrero,march mars marco marzo,"
    "april avril abril,may maio mayo,june juin junho junio,july juillet julho julio,"
    "august aout agosto,september septembre setembro septiembre,october octobre outubro octubre "
    "oktober,november novembre novembro noviembre,december decembre dezembro diciembre"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_NAMES.split(","), start=1)
    for name in names.split()
    for length in (3, 4, len(name))
}
_MONTH = rf"(?<![a-z])(?:{'|'.join(_MONTHS)})(?![a-z])\.?"
_YEAR = r"(?:1[6-9]\d\d|2[0-2]\d\d)"
_TO = r" ?(?:-+|/|to|a) ?"
_WORDED = (
    rf"(?:(?P<d>\d\d?)(?:st|nd|rd|th|er)?[- ](?:de )?)?"
    rf"(?P<m>{_MONTH}),?[-/ ]?(?:de )?(?P<y>{_YEAR})",
    rf"(?P<m>{_MONTH}) (?P<d>\d\d?),? (?P<y>{_YEAR})",
    rf"(?P<y>{_YEAR})[- ]?(?P<part>q)(?P<n>[1-4])",
    rf"\b(?P<part>q)(?:uarter |tr ?)?(?P<n>[1-4]),?[-/ ]?(?P<y>{_YEAR})",
    rf"\b(?P<n>[1-4])(?:st|nd|rd|th)? ?(?P<part>q)(?:uarter|tr)?,? ?(?:of )?(?P<y>{_YEAR})",
    rf"\b(?P<part>mid)[- ](?P<y>{_YEAR})",
    rf"\b(?:year[- ])?(?P<end>end|fin)(?: of| de)?[- ](?P<y>{_YEAR})",
)
# In prose these would be a table's number, or the day of a download.
_TERSE = (
    rf"(?P<y>{_YEAR})[-/. ](?P<m>\d\d?|{_MONTH})[-/. ](?P<d>\d\d?)(?:[ t]\d\d?:.*)?",
    rf"(?P<y>{_YEAR})[-/ ]?(?P<m>{_MONTH})",
    rf"(?P<y>{_YEAR})[-/m](?P<m>\d\d?)",
    rf"(?P<m>\d\d?)[-/](?P<y>{_YEAR})",
    rf"(?P<y>{_YEAR})[- ]?(?P<part>[ths])(?P<n>[1-4])",
    rf"(?P<part>[ths])(?P<n>[1-4])[-/ ](?P<y>{_YEAR})",
)
_DAY = re.compile(rf"^(\d\d?)[-/.](\d\d?)[-/.]({_YEAR})(?: \d\d?:.*)?$")
_FORMS = [re.compile(form) for form in (*_WORDED, *_TERSE)]
_PARTS = {"q": 4, "t": 4, "h": 2, "s": 2, "mid": 1}  # Quarters, trimestres, halves, semestres.
_POINT = re.sub(r"\?P<\w+>", "?:", "|".join(_WORDED))
_IN_PROSE = re.compile(
    rf"(?<![\d.])(?:(?:(?:{_POINT}|{_MONTH}|q[1-4]){_TO})?(?:{_POINT})(?:{_TO}q[1-4])?|"
    rf"{_YEAR}(?:{_TO}{_YEAR}| ?[-/] ?\d\d)?)(?![-/.]?\d)"
)
_NO_DATE = re.compile(r"(per|pour|por) \d+|\d{4} revision|[(]c[)] \d+|© ?\d+|\b(set|out|ago)\b")
_AROUND = re.compile(r"^(x|yr?|cy|year) ?(?=\d)| \[yr\d+\]$| (dhs|ais|mis|mics|phia|eds)$|\*+$")
_FROM_A_BAND = re.compile(
    rf"\d+[-/. ]+{_MONTH}([-/. ]+\d+)?|{_MONTH}[-/. ]+\d+(,? \d+)?|\d+/\d+"
    r"|\d+[-/.]\d+[-/.]\d+([ t].*)?|[34]\d{4}(\.0)?"  # The last is a spreadsheet's day number.
)


class Years(NamedTuple):
    """A year (`first == last`) or a span of years, as written.

    Attributes:
        part: How far into the year the middle of a quarter or a month is, or a day.
        survey: The name that tells two surveys of one date apart.
        months: How long that quarter or other run of months is. A day and a bare year have 0.
    """

    first: float
    last: float
    part: float = 0.0
    survey: str = ""
    months: int = 0


@lru_cache(maxsize=1 << 12)
def parse_years(text: str, *, months: bool = False) -> Years | None:
    """Read a whole label, such as `1990`, `1990-1995`, `2001-02 DHS`, `CY2020Q3` or `May 2016`.

    Args:
        text: The label.
        months: `2001-02` is February, and no span of years.
    """
    label = _AROUND.sub("", plain(re.sub(r"(?<=\d)_(?=\d)", "-", text).replace("_", " ")))
    if len(label) > 60 or not re.search(_YEAR, label):
        return None
    if re.fullmatch(rf"{_YEAR}([.,]\d+)?", label):
        return Years(year := float(label.replace(",", ".")), year)
    if found := _DAY.fullmatch(label):  # Alone, only its year is sure.
        return Years(int(found[3]), int(found[3]))
    if found := re.fullmatch(rf"({_YEAR}){_TO}(\d\d|\d{{4}})", label):
        first, last = int(found[1]), int(found[2])
        last = first + (last - first) % 100 if last < 100 else last
        if 0 <= last - first <= 50 and not (months and _period(label)):
            return Years(first, last)
    period = _period(label)
    for to in () if period else re.finditer(_TO, label):
        start, end = label[: to.start()], label[to.end() :]
        until = _period(end) or _period(f"{start[:4]} {end}")
        since = until and (_period(start) or _period(f"{start} {int(until[0])}"))
        if since and until and since <= until:
            period = (since[0], max(until[1], until[0] + 1 / 365.25))  # The last day counts.
    if not period:
        return None
    year, part = divmod(round(sum(period) / 2, 3), 1)
    return Years(year, year, round(part, 3), months=round(12 * (period[1] - period[0])))


def read_dates(labels: Collection[str], warnings: list[str]) -> dict[str, Years | None]:
    """Read a column's labels, of which one may show what the others mean.

    Beside `2016-07`, `2003-07` is a month. Beside `31/01/2016`, `01/02/2016` is in February.
    """
    months = any(
        re.fullmatch(r"\d{4}[-/]\d\d", text) and (date := parse_years(text)) and date.part
        for text in labels
    )
    days = [found for found in map(_DAY.fullmatch, labels) if found]
    orders = {int(day[1]) > 12 for day in days if max(int(day[1]), int(day[2])) > 12}
    order = r"\3-\2-\1" if orders == {True} else r"\3-\1-\2" if orders == {False} else r"\g<0>"
    if days and len(orders) != 1:
        warnings.append(
            f'"{days[0][0]}" may have the day or the month first, so only the years are read. '
            "Write dates as 1990-07-31."
        )
    return {text: parse_years(_DAY.sub(order, text), months=months) for text in labels}


@lru_cache(maxsize=1 << 12)
def split_years(text: str) -> tuple[tuple[Years, ...], str]:
    """The dates that a phrase names, and the phrase without them."""
    phrase = spaced(text)
    masked = _NO_DATE.sub(lambda found: "#" * len(found[0]), phrase)
    dates: list[Years] = []
    for found in reversed(list(_IN_PROSE.finditer(masked))):
        if (years := parse_years(found[0])) and years.first >= 1900:
            dates.insert(0, years)
            phrase = f"{phrase[: found.start()]} {phrase[found.end() :]}"
    return tuple(dict.fromkeys(dates)), phrase


def years_in(text: str) -> tuple[Years, ...]:
    """The dates alone."""
    return split_years(text)[0]


def year_key(years: Years) -> str:
    """The scenario's spelling of a date or an inclusive period."""
    first = f"{years.first + years.part:.7g}"
    return first if years.first == years.last else f"{first}-{years.last:g}"


def is_date(text: str) -> bool:
    """Whether this is what a spreadsheet makes of a band such as `5-9` or `10-14`."""
    return _FROM_A_BAND.fullmatch(plain(text)) is not None


def _period(label: str) -> tuple[float, float] | None:
    """When a day, a month, a quarter or a half starts and ends, in years."""
    found = next(filter(None, (form.fullmatch(label) for form in _FORMS)), None)
    if not found:
        return None
    said = {name: text for name, text in found.groupdict().items() if text}
    said |= {"m": "12", "d": "31"} if "end" in said else {}
    year, number, parts = (
        int(said["y"]),
        int(said.get("n", 1)),
        _PARTS.get(said.get("part", ""), 12),
    )
    if "m" in said:
        number = _MONTHS.get(said["m"].rstrip(".")) or int(said["m"])
    if not (day := int(said.get("d", 0))):
        is_possible = 1 <= number <= parts
        return (year + (number - 1) / parts, year + number / parts) if is_possible else None
    try:
        days = [datetime.date(year, *on).timetuple().tm_yday for on in ((number, day), (12, 31))]
    except ValueError:
        return None
    return (year + (days[0] - 1) / days[1],) * 2
