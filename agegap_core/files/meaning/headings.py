"""What the heading of a column of values says: `PopFemale` is the subject `pop`, for women."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from agegap_core.errors import InputError
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import (
    ALL_AGES,
    Age,
    age_word_in,
    is_all_ages,
    parse_age,
    read_together,
    split_ages,
)
from agegap_core.files.grammar.dates import Years, is_date, parse_years, split_years, years_in
from agegap_core.files.grammar.labels import (
    fold,
    parse_sex,
    quoted,
    sex_letters,
    sexes_within,
    spaced,
    words,
)
from agegap_core.files.grammar.roles import STATISTICS, hints, is_harmless

PLAIN_VALUE = r"(obs|data)?val(ue)?|estimate|mean|valeur|valor|estima(tion|tiva|cion)"

_UNIT = r"(percent|pct|fraction|proportion)?"
_AROUND = (
    r"(prev|prevalence|incidence|coverage|hiv|ci|ic|ui|9[059]|bound|limite?|borne|estimate|value|"
    r"confidence|uncertainty|credible)*"
)
_STATISTICS = {
    "se": r"se|stderr|stderror|standarderror|erreurtype|erropadrao|errorestandar",
    "low": r"l|lo|low|lower|lb|lcl|lci|ll|lwr|inf|inferi(or|eure?)",
    "high": r"u|hi|high|upper|ub|ucl|uci|ul|upr|sup|superi(or|eure?)",
    "interval": r"ci|ic|ui|interval|range|bounds|interval(le|o)(deconfian[cz][ea])?",
}
_SAMPLE_SIZE = (
    r"(effective|(un)?weighted)?(n|number|samplesize|denominator)((un)?weighted|eff\w*|obs\w*)?|"
    r"(n|number)?tested|effectif"
)


@dataclass(frozen=True)
class Column:
    """A column that is no label of the rows.

    Attributes:
        index: Its position.
        subject: The letters of its heading, without the sex, the years and the ages.
        sex: As the heading gives it. Likewise `years` and `age`.
        statistic: One of `STATISTICS`, if it gives the uncertainty of another column.
        about: The subject of that other column, if the heading repeats it.
    """

    index: int
    subject: str
    sex: str | None
    years: Years | None
    age: Age | None
    statistic: str | None = None
    about: str = ""

    @property
    def place(self) -> tuple[str | None, Years | None, Age | None]:
        """Whom and when the column is about."""
        return self.sex, self.years, self.age


def describe_columns(grid: TextGrid) -> list[Column]:
    """Every column that may hold values, or their uncertainty."""
    header = grid.header
    letters = _letters(grid)
    indices = [
        index
        for index, name in enumerate(header.names)
        if header.roles[index] in STATISTICS
        or (header.roles[index] is None and (name == "%" or (name and not is_harmless(name))))
    ]
    own = {index: _parts(header.names[index], letters)[0] for index in indices}
    subjects = ["", *sorted(set(own.values()), key=len, reverse=True)[:100]]
    described = {index: describe(grid, index, letters) for index in indices}
    aged = {column.subject for column in described.values() if column.age}
    for index, column in described.items():
        # A bare number is no age in `lower 95`, but it is in `pop 0` beside `pop 1-4`.
        if not column.age and (other := describe(grid, index, letters, aged)).age:
            described[index] = other
    series = {i: (c.sex, c.years or years_in(grid.label(i))) for i, c in described.items()}
    bands = {
        own: read_together((c.age for i, c in described.items() if series[i] == own), [])
        for own in {series[i] for i, c in described.items() if c.age}
    }
    columns = []
    for index, column in described.items():
        statistic, about = _statistic(own[index], subjects)
        column = replace(column, age=bands.get(series[index], {}).get(column.age, column.age))
        if "age" in hints(header.names[index]) and not column.age:
            statistic = None  # `Upper age` is no end of an interval.
        columns.append(replace(column, statistic=header.roles[index] or statistic, about=about))
    if any(column.age for column in columns):
        for column in columns:
            if is_date(header.names[column.index]):
                raise date_error(grid, header.row, header.names[column.index])
    return columns


def describe(
    grid: TextGrid, index: int, letters: Mapping[str, str] | None = None, aged: Collection[str] = ()
) -> Column:
    """Read one heading, and the one over it. A number after an `aged` subject is an age."""
    letters = _letters(grid) if letters is None else letters
    subject, sex, years, age = _parts(grid.header.names[index], letters, aged)
    over, their_sex, their_years, their_age = _parts(grid.header.groups[index], letters)
    sex = their_sex or sex if sex in (None, "both") else sex
    return Column(index, subject + over, sex, years or their_years, age or their_age)


def date_error(grid: TextGrid, row: int, text: str) -> InputError:
    """The error for an age band that has become a date."""
    return grid.error(
        row,
        f"the age {quoted(text)} is a date, which is what a spreadsheet makes of a band such as "
        '5-9 or 10-14. Type the band again as "5 to 9", or format the cells as text first.',
    )


def _letters(grid: TextGrid) -> dict[str, str]:
    headings = {*grid.header.names, *grid.header.groups}
    return sex_letters(word for heading in headings for word in words(heading))


def _statistic(subject: str, others: list[str]) -> tuple[str | None, str]:
    if re.fullmatch(_SAMPLE_SIZE, subject):
        return "n", ""
    for other in others:
        rest = subject.replace(other, "", 1) if other != subject and len(other) > 1 else subject
        if other and rest == subject:
            continue
        for name, form in _STATISTICS.items():
            if re.fullmatch(f"{_AROUND}({form}){_AROUND}{_UNIT}", rest):
                named = re.search("prev|incidence|coverage", rest)
                return name, other or (named[0] if named else "")
    return None, ""


def _parts(
    text: str, letters: Mapping[str, str], aged: Collection[str] = ()
) -> tuple[str, str | None, Years | None, Age | None]:
    """The subject, the sex, the date and the ages. Of several, none is chosen here."""
    sex, years, age = None, parse_years(text), parse_age(text)
    if years or age or (len(fold(text)) > 1 and parse_sex(text)):
        return "", parse_sex(text), years, age
    bands, phrase = split_ages(text)
    if len(bands) == 1 and (bands[0] != ALL_AGES or not age_word_in(text)):
        age = bands[0]
    else:
        phrase = spaced(text)
    pieces, named, rest = words(phrase), sexes_within(text), []
    dates, undated = split_years(phrase)
    terse = [date for date in map(parse_years, pieces) if date and len(pieces) <= 3]
    if terse and all(date[:3] <= terse[0][:3] for date in dates):
        years, pieces = terse[0], [piece for piece in pieces if parse_years(piece) != terse[0]]
    elif len(dates) == 1 and len(words(undated)) <= 2:
        years, pieces = dates[0], words(undated)
    count = len(pieces) + bool(age or years)
    for position, piece in enumerate(pieces):
        found = letters.get(fold(piece)) or parse_sex(piece)
        is_loose = (count > 2 or "(" in text) and not _is_tag(piece, text)
        if len(fold(piece)) == 1 and (is_loose or found == "both"):
            found = None  # The m of m(x) is not a man.
        every_age = is_all_ages("".join(pieces[position:])) and position + 1 < len(pieces)
        if len(named) > 1 or (found == "both" and (named or count > 3 or every_age)):
            found = None
        if found:
            sex = found if sex in (None, "both") else sex
        elif fold(piece) not in ("sexes", "age", "aged", "ages"):
            rest.append(piece)
    if not age and rest and (last := parse_age(rest[-1])):
        subject = fold("".join(rest[:-1]))
        age, rest = (last, rest[:-1]) if len(rest) == 1 or subject in aged else (None, rest)
    return fold("".join(rest)), sex, years, age


def _is_tag(letter: str, text: str) -> bool:
    """Whether a letter is joined on, as in `prev_f_15-24` and `F15-24` but not in `m_x`."""
    tag = rf"(?i)_{re.escape(letter)}(?![a-z(]|_x)|(?<![a-z]){re.escape(letter)}(_(?!x)|\d)"
    return re.search(tag, text) is not None
