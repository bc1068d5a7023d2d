"""Numbers that may vary by sex, band of age and year."""

import math
import re
from functools import cache
from itertools import pairwise

SEXES = FEMALE, MALE = "female", "male"


def require(condition, refused):
    if not condition:
        raise NotImplementedError(f"the reference has no {refused}")


def only(names, known):
    """Refuse any name but the known ones."""
    require(set(names or ()) <= set(known), f"{set(names or ()) - set(known)} here")


def listed(names):
    return (names,) if isinstance(names, str) else tuple(names)


def span(key):
    """The first and last whole years of "15-49", "15+" or "15"."""
    parts = re.fullmatch(r"(\d+)(?:-(\d+)|(\+))?", str(key))
    require(parts, f"table by {key!r}")
    return int(parts[1]), math.inf if parts[3] else int(parts[2] or parts[1])


def covers(key, sex, age):
    if key.removeprefix("to_") in SEXES:
        return key.removeprefix("to_") == sex
    return span(key)[0] <= age <= span(key)[1]


def by_year(spec):
    return all(re.match(r"\d{4}", str(key)) for key in spec)


def _check(spec):
    if isinstance(spec, dict):
        for key, inner in spec.items():
            covers(str(key), FEMALE, 0)  # it refuses a key that is no sex, band or year
            _check(inner)


class Table:
    """`missing` stands for a sex or age that is left out.

    With None it is a table of targets, which gives None before its first year too.
    """

    def __init__(self, spec, missing=0.0):
        _check(spec)
        self.spec, self.missing = spec, missing
        self.at = cache(lambda sex, age, year: self._look_up(spec, sex, age, year))
        self.band = cache(self.band)

    def __call__(self, who):
        return self.at(who.sex, who.age, who.year)

    def _look_up(self, spec, sex, age, year):
        if not isinstance(spec, dict):
            return float(spec)
        if not by_year(spec):
            inner = [spec[key] for key in spec if covers(key, sex, age)]
            return self._look_up(inner[0], sex, age, year) if inner else self.missing
        values = {end: self._look_up(spec[k], sex, age, year) for k in spec for end in span(k)}
        if None in values.values() or (year < min(values) and self.missing is None):
            return None
        for before, after in pairwise(sorted(values)):
            if before <= year <= after:
                part = (year - before) / (after - before)
                return (1 - part) * values[before] + part * values[after]
        return values[min(values) if year < min(values) else max(values)]

    def band(self, sex, age):
        """The keys of sex and age that lead to a value."""
        spec, path = self.spec, ()
        while isinstance(spec, dict):
            if by_year(spec):
                spec = next(iter(spec.values()))
            else:
                key = next(key for key in spec if covers(key, sex, age))
                spec, path = spec[key], (*path, key)
        return path


def factor(spec):
    return Table(spec, missing=1.0)


def target(spec):
    return Table(spec, missing=None)
