"""What a column says about its rows, from its name in English, French, Portuguese or Spanish."""

import re
from functools import lru_cache

from agegap_core.files.grammar.labels import fold, words

LABELS = ("country", "year", "sex", "age", "age_end", "age_span", "indicator", "unit")
STATISTICS = ("se", "low", "high", "interval", "n")
IGNORED = "ignored"

_AGE = r"(age|idade|edad)"
_NAMES = {
    "country": r"country(name)?|location(name)?|name|entity|refarea|area(name)?|.*countryorarea|"
    r"(dhs)?countrycode|iso[23]?(alpha)?3?(code)?|locid|location(code|id)|areaid|code|pays|pais",
    "year": r"years?|time|(time)?period[eo]?|(survey|calendar)year|survey(yearlabel)?|"
    r"annees?|ano|referencedate.*|timevec|\w*calendarquarter|(survey|year)(date|quarter|month)",
    "quarter": r"quarter|qtr|trimestre",
    "month": r"month|mois|mes",
    "sex": r"(sex[eo]?|gender|genre|genero)(name|label|code|id)?",
    "age": r"age(group|grp|gr|band|range|class|cat|category|bin)?s?((in)?years|name|label|ans)?|"
    rf"agex|{_AGE}(grp|group)?(start|from|min|lo|low|lower)|(start|min|lower)age|"
    rf"((groupe?|grupo|tranche|classe|rango)s?de?)?{_AGE}s?(anos)?|(faixa|grupo)etari[ao]",
    "age_end": rf"{_AGE}(grp|group)?(end|to|max|hi|high|upper)|(end|max|upper)age",
    "age_span": r"age(grp|group)?(span|width|intervaln?)",
    "indicator": r"indicator(name|label)?|seriesname|measure(name)?|indicateur|indicador|"
    r"mesure|medida",
    "unit": r"units?|unitofmeasure|metric(name)?|unite|unidade?",
}
_HINTS = {
    "sex": r"(is)?(sex[eo]?|gender|genre|genero|female|male)(id|code|cat|\d)?",
    "age": rf"{_AGE}(?!n[cdt])\w*|etari[ao]",
    "year": r"years?|yr|date|annees?|ano|fecha|period[eo]?",
    "measure": r"(measure|metric|indicator)(id|code)?",
}
_REMARKS = (
    r"(foot)?notes?|notas?|comments?|remarks?|commentaires?|comentarios?|observaco?(es|ao)|"
    r"observaciones|(data)?sources?|references?|fontes?|fuentes?|citation|url|author"
)
_BOOKKEEPING = (
    r"index|id|sortorder|midperiod|unnamed\d+|variant|sourceyear|lastobserved|precision|"
    r"(var|variant|sex|loctype|parent|data|survey|indicator|characteristic|byvariable|sdr|region|"
    r"time|age|agegroup|category|estimatetype|estimatemethod|measure|metric|cause)id|"
    r"(indicator|series|sdmx|\w*value)code|(indicator|characteristic|area|agegroup)(sort)?order|"
    r"(indicator|survey|estimate|value|location|period|dim\d)type|parent(location)?(code)?|"
    r"is(total|preferred|latestyear)|survey(yearlabel)?|levelrank|loctypename|indicatorshortname|"
    r"estimatemethod|formatted|characteristiccategory|arealevel(label)?|quarterlabel|language|"
    r"(date|last)(modified|updated)|factcomments"
)


@lru_cache(maxsize=1 << 12)
def role(name: str) -> str | None:
    """What a column of this name says about each row, if it is not a column of values."""
    return next((key for key, form in _NAMES.items() if re.fullmatch(form, fold(name))), None)


def hints(name: str) -> set[str]:
    """The roles to which a word of a heading points, as in `Sex of respondent`."""
    found = {fold(word) for word in words(name)} | {fold(name)}
    return {key for key, form in _HINTS.items() if any(re.fullmatch(form, w) for w in found)}


def is_remark(name: str) -> bool:
    """Whether a column of this name holds notes or credits, which are prose about the values."""
    return re.fullmatch(rf"(\d{{4}})?({_REMARKS})", fold(name)) is not None


def is_harmless(name: str) -> bool:
    """Whether a column of this name holds no values: only remarks, or a publisher's keys."""
    return is_remark(name) or re.fullmatch(_BOOKKEEPING, fold(name)) is not None
