"""What a value measures, from the words of its heading, its indicator or its title."""

import re
from functools import lru_cache
from typing import NamedTuple

from agegap_core.files.grammar.ages import age_word_in, split_ages
from agegap_core.files.grammar.dates import parse_years, split_years
from agegap_core.files.grammar.labels import listing, parse_sex, spaced


class Measure(NamedTuple):
    """What is observed.

    Attributes:
        words: Its name in a sentence.
        quantity: A key of `FACTORS`: a share, a number of people, or a plain number.
        yearly: It is for twelve months, which start at its date.
    """

    words: str
    quantity: str = "proportion"
    yearly: bool = False

    @property
    def is_flow(self) -> bool:
        """Whether it counts events, so that a quarter has fewer than a year."""
        return self.yearly and self.quantity == "population"


MEASURES = {
    "prevalence": Measure("prevalence"),
    "incidence": Measure("incidence", yearly=True),
    "art_coverage": Measure("ART coverage"),
    "aware": Measure("the share of the infected who know it"),
    "unaware": Measure("the share of the infected who do not know it"),
    "treated_of_aware": Measure("the share on ART of those who know"),
    "suppressed": Measure("the share of the infected with suppressed virus"),
    "suppressed_of_treated": Measure("the share of the treated with suppressed virus"),
    "living_with_hiv": Measure("people living with HIV", "population"),
    "new_infections": Measure("new infections", "population", yearly=True),
    "aids_deaths": Measure("AIDS deaths", "population", yearly=True),
    "on_art": Measure("people on ART", "population"),
    "population": Measure("the population", "population"),
    "new_partners": Measure("new partners in a year", "number", yearly=True),
    "current_partners": Measure("current partners", "number"),
    "age_gap": Measure("the age gap", "number"),
    "share": Measure("a share of people"),
    "moves": Measure("a transition's count", "population", yearly=True),
}
OF_ANYTHING = ("share", "moves")
"""The scenario says what these are of, so a file may call them by any name."""
OTHER = "other"
"""Something that the file names, and that is none of `MEASURES`."""

HIV = re.compile(r"\b(hiv|vih)")
HIV_PREVALENCE = re.compile(r"(hiv|vih) ?(sero)?prev|prevalen\w+ (\w+ ){0,2}(hiv|vih)")
BIRTHS = re.compile(r"fertilit|\basfr|^births|fecondite|fecundidad|naissances|nascimentos")
_DEATHS = r"death|mortal|\bdeces|\bmortes?\b|\bobitos|\bmuertes|defuncion"
DEATHS = re.compile(rf"{_DEATHS}|dying")
_TREATED = re.compile(r"cover|couvert|cobert|receiv|rece[bv]|recib|treated|\b(on|sous|e[mn]) ")
_ART = r"\b(on ?)?(art|arvs?|tarv?)\b|anti-?r+etro|treat(ed|ment)|traite|tratad|tratami?ento"
_AWARE = r"\baware|\bknow\w* .*status|diagnos|\bconna|\bconhec|\bconoc"
_UNAWARE = r"\bun(aware|diagnosed)\b"
_AMONG = r"\b(among|of|parmi|entre) [^,(]*?"
# For each topic: its words, its measure as a share and as a count, and which is the usual one.
_TOPICS = (
    (
        r"\bratio\b|circumcis|circonci|circunci|condom|preservati|syphilis|sifilis|\btb\b|tubercul|"
        r"\bhsv|herpes|hepatit|malaria|ana?emia|contracep|orphan|\bprep\b|pmtct|mother.to.child|"
        r"needing|couples?\b|fertility|not hiv alone|women.s share|\bdalys?\b|\byl[dl]s?\b|"
        r"diarrh|mosquito|\bitns?\b|attitude|\bcum(ulative)?\b|"
        rf"(?!{_UNAWARE})\b(not (\w+ )?|un|non.?)(art\b|treated|aware|diagnosed|suppress)|"
        rf"\bnon.?aids|prevalen.*{_UNAWARE}|{_UNAWARE}.*prevalen",
        OTHER, OTHER, False,
    ),
    (_UNAWARE, "unaware", OTHER, False),
    (r"suppress|supprim|supres|suprim|\bvls\b|viral load|charge viral|carga viral",
     "suppressed", OTHER, False),
    (_AWARE, "aware", OTHER, False),
    (rf"(^|, )(people|persons|patients) (on|receiving) ({_ART})", "art_coverage", "on_art", True),
    (_ART, "art_coverage", "on_art", False),
    (_DEATHS, OTHER, "aids_deaths", True),
    (r"inciden|\bincid\b|\binc\b", "incidence", "new_infections", False),
    (r"new(ly)? (hiv )?infect|nouve\w+ infect|n(o|ue)v[ao]s infec|\binfections$",
     "incidence", "new_infections", True),
    (r"prevalen|\b(hiv ?)?prev(\b|\d)", "prevalence", "living_with_hiv", False),
    (r"living with|\bplw?ha?iv\b|\bpvvih\b|vivant avec|viv\w+ co[mn]\b|\b(n|number) infected",
     "prevalence", "living_with_hiv", True),
    (r"positiv|positif", "prevalence", OTHER, False),
    (r"coverage|couverture|cobertura", OTHER, OTHER, False),
)  # fmt: skip
# These words stand in phrases of every kind, so they count only where such a measure is wanted.
_WHEN_WANTED = {
    OTHER: r"%|percent|density|growth|lifetime",
    "age_gap": r"\b(gap|difference|ecart|diferenc[ai]a?)\b",
    "new_partners": r"\b(new|nouve\w+|n(o|ue)v[ao]s) (\w+ )?par[tce]|partner change",
    "current_partners": r"\b(current|ongoing|concurrent) (\w+ )?partner",
    "population": r"\bpop(ula\w+)?\b|poblacion|\balive|habitant",
}
_SHARE = re.compile(
    r"%|‰|\b(per ?cent\w*|pct|pourcent\w*|porcent\w+|fraction|proportion|share|rate|taux|ta[xs]a|"
    r"coverage|couverture|cobertura|prevalen\w+|inciden\w+|(per|pour|por) ?(10+|mil|cent|thous))"
)
_COUNT = re.compile(
    r"\b(number|nombre|numero|num|count|thousands|millions|current residents|n(?= [a-z]))\b|"
    r"^(people|persons)$"
)
# A share's name may also name those of whom it is a share.
_AMONG_WHOM = {
    "treated_of_aware": ("aware", "art_coverage", "prevalence"),
    "suppressed_of_treated": ("suppressed", "art_coverage", "prevalence"),
    **dict.fromkeys(("aware", "unaware", "art_coverage", "on_art", "suppressed"), ("prevalence",)),
    "living_with_hiv": ("prevalence",),
}
_ALSO = {
    "incidence": r"uninfected|susceptible|negative|at risk|(non|nao|no) infe[ct]",
    "aids_deaths": r"dying|related causes",
    **{name: f"{form}|partner" for name, form in _WHEN_WANTED.items()},
}
# Words that narrow no measure: of HIV, of people at large, of estimates, and of grammar.
_PLAIN = re.compile(
    r"(hiv|vih|aids|sida|sero|related|due|infect(ed|ion)|vir(al|ally|us)|load|status|therapy|"
    r"people|person(ne)?|pessoa|persona|pop(ulation)?|populacao|poblacion|patient|resident|"
    r"adult[eo]?|children|sexe?|general|national|overall|current(ly)?|receiving|"
    r"(obs|data)?val(ue)?|valeur|valor|estima\w+|mean|median|average|observed|reported|modell?ed|"
    r"weighted|numeric|fact|prop|ci|survey|dhs|ais|\w*phia|unaids|spectrum|"
    r"age[ds]?|year|yr|old|annual|an|ano|edade?|idade|toda|py|"
    r"and|the|for|among|of|in|on|at|to|by|from|with|who|are|their|those|have|per|"
    r"l[aeo]|d[aeou]|el|e[mnt]|au|chez|parmi|entre|sous|com|con|avec|par|por|pour)s?"
)
NEGATION = re.compile(
    r"not|non|never|without|exclud\w+|except|sans|pas|sem|sin|nao|(sero)?negati[vf]\w*|"
    r"(un|non)(treat|aware|diagnos|suppress|infect)\w*"
)
"""A word that turns a measure into its opposite."""


@lru_cache(maxsize=1 << 12)
def words_beyond(text: str, measure: str | None) -> tuple[str, ...]:
    """The words of a phrase that are not of this measure, nor of a unit, a sex, ages or a date."""
    phrase = split_years(split_ages(text)[1])[1]
    own = {measure, *_AMONG_WHOM.get(measure or "", ())}
    forms = [form for form, share, count, _ in _TOPICS if own & {share, count}]
    forms += [_ALSO[measure]] if measure in _ALSO else []
    forms += [_SHARE.pattern, _COUNT.pattern, r"\bno(\.| of)"]
    spans = [found.span() for form in forms for found in re.finditer(form, phrase)]

    def is_known(word: re.Match[str]) -> bool:
        within = [(a, b) for a, b in spans if a < word.end() and word.start() < b]
        if NEGATION.fullmatch(word[0]):
            return any(a == word.start() for a, _ in within)
        is_plain = _PLAIN.fullmatch(word[0].rstrip("0123456789")) or parse_years(word[0])
        return bool(within or is_plain or parse_sex(word[0]) or age_word_in(word[0]))

    found = re.finditer(r"[^\W\d]\w+", phrase) if not parse_years(text) else ()
    return tuple(word[0] for word in found if not is_known(word))


@lru_cache(maxsize=1 << 12)
def is_counted(text: str) -> bool | None:
    """Whether the words speak of a number of people (True) or of a share (False)."""
    phrase = spaced(text)
    share, count = _SHARE.search(phrase), _COUNT.search(phrase)
    if share and count:
        return "%" not in phrase and not re.search(r"\b(per|pour|por) ?\d|percent", phrase)
    return True if count else False if share else None


@lru_cache(maxsize=1 << 12)
def measures_in(
    text: str, units: tuple[str, ...] = (), wanted: str | None = None
) -> tuple[str, ...]:
    """The measures that a phrase names, the most particular first.

    In `ART coverage among people living with HIV` only the first is meant. A title may mean more.

    Args:
        text: The phrase.
        units: Texts that may tell a share from a number of people, the surest first. The phrase
            itself comes last.
        wanted: The user's measure, which settles what the words leave open, as `on ART` does.
    """
    phrase = spaced(text)
    counted = next((said for said in map(is_counted, (*units, text)) if said is not None), None)
    if counted is None and wanted in ("on_art", "art_coverage") and re.search(_ART, phrase):
        counted = wanted == "on_art"
    found = [
        count if (usually if counted is None else counted) else share
        for form, share, count, usually in _TOPICS
        if re.search(form, phrase)
    ]
    if not found and wanted in _WHEN_WANTED:
        found = [measure for measure, form in _WHEN_WANTED.items() if re.search(form, phrase)]
    if found[:1] == ["suppressed"] and re.search(f"{_AMONG}({_ART})", phrase):
        found[0] = "suppressed_of_treated"
    elif found[:2] == ["aware", "art_coverage"]:
        found[0] = "treated_of_aware"
    return tuple(dict.fromkeys(found))


def measure_in_prose(text: str, units: tuple[str, ...], wanted: str | None = None) -> str | None:
    """The measure of the values under a title or beside a remark, which may only mention one."""
    found, phrase = next(iter(measures_in(text, units, wanted)), None), spaced(text)
    is_aside = found in ("art_coverage", "on_art") and not _TREATED.search(phrase)  # `before ART`
    is_unclear = found != "prevalence" and HIV_PREVALENCE.search(phrase)  # `... and incidence`
    return OTHER if is_aside or is_unclear else found


def known_measures() -> str:
    """All their keys, for a message."""
    return listing(MEASURES, most=len(MEASURES))


def described(measure: str) -> str:
    """A measure's name in a sentence."""
    return MEASURES[measure].words if measure in MEASURES else "another measure"
