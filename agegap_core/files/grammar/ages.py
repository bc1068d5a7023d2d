"""The one grammar of ages, for cells, headings, titles and the key `ages`."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from agegap_core.files.grammar.labels import fold, spaced

OLDEST_AGE = 150

_N = r"\d{1,3}"
_MONTHS = r"(?:months?|mos?|mois|mes(?:es)?)\b"
_UNITS = rf"(?:(?:years?|yrs?|ans?|anos?|y(?! mas))\b|{_MONTHS})"
_UNIT = rf"(?:[ -]?{_UNITS}(?:[ -]olds?| of age)?)?"
_UNDER = r"<|\b(?:under|below|(?:less|younger) than|moins d[e']|menos de|menor(?:es)? de|lt)"
_OVER = r">|\b(?:over|above|(?:more|older) than|plus de|mais de|mas de|mayor(?:es)? de)"
_BAND = re.compile(
    r"(?<![\d/])(?<!\d[-.,])(?:"
    rf"\[(?P<low>{_N}), ?(?P<high>{_N}|inf)\)|\((?P<after>{_N}), ?(?P<through>{_N})\]|"
    rf"(?:(?P<most><=|≤|\bup to)|(?P<least>>=|≥|\bge)|(?P<under>{_UNDER})|(?P<over>{_OVER}))"
    rf" ?(?:age )?(?P<limit>{_N}){_UNIT}|"
    rf"(?:\by)?(?P<first>{_N}){_UNIT} ?(?:"
    rf"(?:-+|to|a|t) ?(?P<short>{_UNDER})? ?(?P<last>{_N})|"
    r"(?P<down>(?:and|or|&) (?:under|younger|below|less))|"
    r"\+|plus|(?:and|or|&) ?(?:over|older|above|more|up)|(?:et|ou) plus|(?:e|ou) mais|[yo] mas"
    rf"){_UNIT})(?![-./,]?\d)"
)
# What only a whole label may say. The apostrophe stops a spreadsheet from making a date.
_LABELS = (
    (r"^'?(total ?)?(ages?d?|de|from|years?|y(?=\d| ?[gl][et]))? ?| ?\*+$|(?<=\d)[.,]0+$", ""),
    (r"^infants?( \(.*\))?$", "<1"),
    (r"(?<=under)-", " "),
    (r"(?<=[ '])(one|un|um|a)(?= (year|an)|$)", "1"),
    (r"(?<= )fives?\b", "5"),
    (r"^(\d+) (\d+)$", r"\1-\2"),
)
_NO_AGE = re.compile(
    r"\b(table(au)?|tab(e)?la|figur[ea]|[cq]uadro|file|pages?|pp|version|cd4) ?\S+|"
    rf"(?<!aged )(?<!age )(?<!adults )(?<!men )({_OVER}) ?\d+"
)
# A unit's range, a bound on a count or a time of recall.
_NO_YEARS = re.compile(rf"^0 ?(-|to) ?1(00)?$|^< ?100$|{_MONTHS}")
_OTHER_UNIT = re.compile(r" ?(%|(\w+ )?(cases|partner)|copies|day|week)")
_OF_AGES = re.compile(r"\b(age[sd]?|years?|ans|anos|edad|idade|under|child|enfant|crianca|nin[oa])")
_EVERY_AGE = r"allages|tous(les)?ages|todas(as|las)?(idades|edades)"
_EVERYONE = re.compile(r"adult[eo]?s(age[sd]?)?(and|et|e|y)(children|enfants|criancas|ninos)")
_NOT_ADULTS = re.compile(
    r"\b(child(ren)?|infants?|pa?ediatric|young|youth|adolescent[es]*|agyw|teenagers|older|elderly|"
    r"girls|boys|enfants?|jeunes?|criancas?|joven[es]*|nin[oa]s)\b(?<!to child)"
)
_NO_BAND = re.compile(
    r".*(months?|mois|meses|weeks?|days|neonatal)|agestandardi[sz]ed|dontknow|dk|"
    r"(age)?(unknown|not(stated|known|reported)|unspecified|missing|inconnu|n[oa][no]?declar\w+)"
)


class Age(NamedTuple):
    """Ages `start <= age < end`. A bare number has no `end`: its neighbours decide."""

    start: int
    end: float | None

    @property
    def band(self) -> tuple[int, float]:
        """The same, with a bare number as one year."""
        return self.start, self.end or self.start + 1


ALL_AGES = Age(0, math.inf)
ADULTS = Age(15, 50)


@lru_cache(maxsize=1 << 12)
def parse_age(text: str) -> Age | None:
    """Read a whole label, such as `7`, `15-19`, `Less than 1 year`, `[15,20)` or `85+`."""
    label = _phrase(text)
    for form, meaning in _LABELS:
        label = re.sub(form, meaning, label)
    if (bare := re.fullmatch(rf"({_N}){_UNIT}", label)) and not re.search(_MONTHS, label):
        return Age(int(bare[1]), None) if int(bare[1]) <= OLDEST_AGE else None
    return _age(found) if (found := _BAND.fullmatch(label)) else None


@lru_cache(maxsize=1 << 12)
def split_ages(text: str) -> tuple[tuple[Age, ...], str]:
    """Whatever could be a band of ages in a phrase, and the phrase without it."""
    phrase = re.sub(r"(?<=[a-z ])15(19|24|49|59|64)\b", r" 15-\1", _phrase(text))
    phrase = re.sub(r"(?<=[a-z] )(\d\d?) (\d\d)$", r"\1-\2", phrase)
    masked = _NO_AGE.sub(lambda found: " " * len(found[0]), phrase)
    ages: list[Age] = []
    for found in reversed(list(_BAND.finditer(masked))):
        age = _age(found)
        is_other = _NO_YEARS.search(found[0]) or _OTHER_UNIT.match(phrase, found.end())
        if age and not is_other and not OLDEST_AGE < age.band[1] < math.inf:
            ages.insert(0, age)
            phrase = f"{phrase[: found.start()]} {phrase[found.end() :]}"
    if _EVERYONE.search(fold(phrase)) or (len(ages) > 1 and fill(ALL_AGES, ages)):
        ages = [ALL_AGES]
    return tuple(dict.fromkeys(ages)), phrase


@lru_cache(maxsize=1 << 12)
def ages_in(text: str) -> tuple[Age, ...]:
    """The bands that a phrase names, without such counts as `2+`."""
    if (whole := parse_age(text)) and whole.end and text[0] not in "<>":
        return (whole,)
    ages = split_ages(text)[0] or ((ALL_AGES,) if re.search(_EVERY_AGE, fold(text)) else ())
    is_of_ages = _OF_AGES.search(spaced(text))
    return tuple(a for a in ages if is_of_ages or a == ALL_AGES or _could_be_ages(a))


def ages_among(texts: Iterable[str]) -> dict[str, tuple[Age, ...]]:
    """The bands that each phrase names, in a table that lists groups of any kind.

    A bare `1-4` could count anything, unless it leads up to bands that are surely of ages.
    """
    said = {
        text: tuple(a for a in ages_in(text) if is_usual_band(a) or re.search("[a-zA-Z]", text))
        for text in texts
    }
    starts = {age.start for ages in said.values() for age in ages}
    young = {text: age for text in said if not said[text] and (age := parse_age(text))}
    for text, age in young.items():
        after = int(min(age.band[1], OLDEST_AGE))
        if any(fill(Age(after, start), young.values()) for start in starts):
            said[text] = (Age(*age.band),)
    return {text: ages for text, ages in said.items() if ages}


def read_together(
    ages: Iterable[Age | None], warnings: list[str], *, fives: bool = False
) -> dict[Age | None, Age]:
    """The bands that leave out their upper number, as `25-30` does beside `30-35`.

    A band that ends as `15-49` does always keeps both ends, and proves nothing of the next.
    Beside `15-19` and `20-25`, the band `25-29` shows only a slip, and nothing is changed.

    Args:
        ages: The labels of one survey or series, each read with both its ends.
        warnings: Gains a warning if the labels are of both kinds.
        fives: It is proof enough that every band spans a multiple of five.
    """
    present = {age for age in ages if age}
    starts = {age.start for age in present}
    lasts = {a: a.band[1] - 1 for a in present if a.start + 1 < a.band[1] < math.inf}
    shared = {last for last in lasts.values() if last in starts and last % 5 != 4}
    if any(a.start and a.end in starts and last not in shared for a, last in lasts.items()):
        return {Age(0, 2): Age(0, 1)} if 1 in shared else {}
    if not shared and not (fives and all((last - a.start) % 5 == 0 for a, last in lasts.items())):
        return {}
    whole: dict[float, Age] = {age.start: age for age, last in lasts.items() if last % 5 == 4}
    warnings += [
        f'the ages "{age_key(*age.band)}" are read as {age_key(age.start, last)}, since '
        f'"{age_key(*whole[last].band)}" includes both its ends. Write them so, or set ages to one '
        "band to read it as it is written."
        for age, last in sorted(lasts.items())
        if last in shared and last in whole and last > 1
    ]
    return {
        age: Age(age.start, last)
        for age, last in lasts.items()
        if last % 5 != 4 and ({age.start, last} & shared or last % 5 == 0 or not shared)
    }


def fill(whole: Age, parts: Iterable[Age]) -> bool:
    """Whether some bands fill this one exactly."""
    reached: set[float] = {whole.start}
    for start, end in sorted(part.band for part in parts):
        if start in reached:
            reached.add(end)
    return whole.end in reached


def is_usual_band(band: Age) -> bool:
    """Whether a band with no word about it, such as `15-24`, is cut as ages nearly always are."""
    is_round = band.start % 5 == 0 or band.start == 18
    return _could_be_ages(band) and is_round and (band.end == math.inf or (band.end or 1) % 5 == 0)


def age_key(start: float, end: float) -> str:
    """The scenario's spelling of the ages `start <= age < end`."""
    if math.isinf(end):
        return f"{start:g}+"
    return f"{start:g}" if end == start + 1 else f"{start:g}-{end - 1:g}"


@lru_cache(maxsize=1 << 12)
def is_total(text: str) -> bool:
    """Whether an age label marks a sum over other rows."""
    return is_all_ages(text) or fold(text).startswith(("total", "ensemble"))


def is_all_ages(text: str) -> bool:
    """Whether an age label takes in everyone, as a bare `Total` need not."""
    return re.fullmatch(rf"(total)?({_EVERY_AGE}).*|all|tous|tod[ao]s", fold(text)) is not None


def is_no_band(text: str) -> bool:
    """Whether a label is for part of a year, for an unknown age or for a standardised rate."""
    return not parse_age(text) and _NO_BAND.fullmatch(fold(text)) is not None


def age_word_in(text: str) -> str | None:
    """A word such as `children`, which limits the ages without saying to what."""
    found = _NOT_ADULTS.search(spaced(text).replace("-", " "))
    return found[0] if found else None


def _phrase(text: str) -> str:
    return re.sub(r"(between|entre) (\d+) (and|et|e|y) (?=\d)", r"\2-", spaced(text))


def _could_be_ages(band: Age) -> bool:
    return band.start >= 10 or 15 <= (band.end or 0) < math.inf


def _age(found: re.Match[str]) -> Age | None:
    """The band that a match stands for, if it is one of whole years."""
    start = float(found["low"] or found["after"] or found["limit"] or found["first"])
    end = math.inf
    if found["low"]:
        end = float(found["high"])
    elif found["after"]:
        start, end = start + 1, int(found["through"]) + 1
    elif found["under"] or found["most"] or found["down"]:
        start, end = 0, start + (not found["under"])
    elif found["over"]:  # People write both `over 49` and `over 50` for 50+.
        start += bool(start % 5 and start != 18)
    elif found["last"] and found["last"] != "999":
        end = int(found["last"]) + (not found["short"])
    units = re.findall(rf"\d[ -]?({_UNITS})", found[0]) or [""]
    first, last = (12 if re.match(_MONTHS, unit) else 1 for unit in (units[0], units[-1]))
    start, end = start / first, (end - (last == 12 and end % 12 == 1)) / last
    if start % 1 or not start < end or start > OLDEST_AGE:
        return None
    if math.isinf(end):
        return Age(int(start), end)
    return None if end % 1 else Age(int(start), int(end))
