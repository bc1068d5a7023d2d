"""Plain words from any text, the spellings of the sexes, and names for messages."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_SEX_WORDS = {
    "female": r"f|w|females?|wom[ae]n|womans|wife|girls|fem|fmle|femmes?|filles|feminin[eoa]?s?|"
    r"femenin[oa]s?|mulher(es)?|raparigas|meninas|mujer(es)?|weiblich|frauen",
    "male": r"m|males?|m[ae]n|mans|husband|boys|masc|mle|hommes?|garcons|masculin[eoa]?s?|"
    r"home(m|ns)|rapazes|hombres?|varon(es)?|mannlich|manner",
    "both": r"b|t|both(sexes(combined)?)?|total|all(sexes)?|persons|btsx|(fe)?males?and(fe)?males?|"
    r"ensemble|tous|(les)?deuxsexes|ambos((os|los)?sexos)?|todos",
}
_NO_SEX = re.compile(
    r"\b(per|pour|par|por|cada) [\d,. ]*(mil(le)? |thousand )?\w+|isle of man|man years|"
    r"\b(fe)?male (sex(ual)? )?partner"
)
PEOPLE = {"female": "women", "male": "men", "both": "both sexes"}

_WOMEN = re.compile(r"\b(agyw|pregnant|enceintes?|gravidas?|embarazadas?)\b")


@lru_cache(maxsize=1 << 14)
def plain(text: str) -> str:
    """Lower case, without accents, with ordinary dashes and single spaces."""
    letters = unicodedata.normalize("NFKD", text.translate(_DASHES))
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).casefold().split())


@lru_cache(maxsize=1 << 14)
def fold(text: str) -> str:
    """Only the letters and digits, for comparing names."""
    return re.sub(r"[\W_]", "", plain(text))


def words(text: str) -> list[str]:
    """Split at spaces, underscores, brackets and the capitals of `PopFemale`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])\.(?=\w)", " ", text)
    return re.findall(r"[^\s_,:;/\\()\[\]]+", re.sub(r"['\u2019]s\b", "", plain(spaced)))


@lru_cache(maxsize=1 << 12)
def spaced(text: str) -> str:
    """Plain words, from prose or from such names as `prev_15_24` and `PopFemale`."""
    text = re.sub(r"(?<!\d)(\d{1,3})_(?=\d{1,3}(?!\d))", r"\1-", text)
    text = re.sub(r"(?<=\d{4})_(?=(\d\d|\d{4})(?![-+\d]|_?plus))", "-", text)
    text = re.sub(r"(?<=[A-Z]{3})(?=[A-Z][a-z]{3})", " ", text)  # as in `ARTCoverage`
    return plain(re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]{2})\.(?=\w)", " ", text))


@lru_cache(maxsize=1 << 12)
def parse_sex(text: str) -> str | None:
    """Read a whole cell as `female`, `male` or `both`."""
    word = re.sub(r"^sex[eo]?(?=\w{3})", "", fold(text))
    return next((sex for sex, form in _SEX_WORDS.items() if re.fullmatch(form, word)), None)


def sex_letters(labels: Iterable[str]) -> dict[str, str]:
    """What `H` and `M` mean among these labels: beside *hombres*, `M` is for *mujeres*."""
    letters = set(map(fold, labels))
    if {"h", "f"} <= letters:
        return {"h": "male"}
    return {"h": "male", "m": "female"} if {"h", "m"} <= letters else {}


def sexes_within(text: str) -> list[str]:
    """The sexes that a phrase names in full words, in the order of their mention."""
    named = (parse_sex(word) for word in words(text) if len(fold(word)) > 1)
    return list(dict.fromkeys(sex for sex in named if sex in ("female", "male")))


@lru_cache(maxsize=1 << 12)
def sex_in(text: str) -> str | None:
    """The sex that a phrase is about: `both` if it names the two, and None if neither."""
    if parse_sex(text) in ("female", "male") and len(fold(text)) > 1:
        return parse_sex(text)
    phrase = re.sub(r"[^a-z ]", " ", _NO_SEX.sub(" ", spaced(text)))
    named = sexes_within(_WOMEN.sub("women", phrase))
    if len(named) > 1 or re.search(r"both sexes|deux sexes|ambos (l?os )?sexos", phrase):
        return "both"
    return named[0] if named else None


def listing(names: Iterable[str], *, most: int = 15) -> str:
    """Distinct names for a message, cut short if there are many."""
    distinct = [quoted(name) for name in dict.fromkeys(names) if name]
    rest = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + rest


def quoted(text: str) -> str:
    """A cell for a message, on one line and of bounded length."""
    line = " ".join(text.split())
    return f'"{line}"' if len(line) <= 100 else f'"{line[:97]}..."'


def suggestion(wanted: str, names: Iterable[str]) -> str:
    """A sentence naming the nearest of `names`, or nothing."""
    known = {fold(name): name for name in names if fold(name)}
    near = get_close_matches(fold(wanted), known, n=1, cutoff=0.7)
    near = near or [name for name in known if fold(wanted) in name]
    return f" Did you mean {quoted(known[near[0]])}?" if near else ""
