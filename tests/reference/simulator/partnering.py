"""The keys of `[partnering]`: who seeks partners of each type, and what a partnership risks."""

from functools import cache
from types import SimpleNamespace

from .tables import SEXES, Table, factor, listed, only, require, span


def activity_class(*, name, share, rate):
    return SimpleNamespace(name=name, share=Table(share), rate=factor(rate))


def debut_of(*, median, sd):
    return Table(median), Table(sd)


def age_gap_of(*, kernel="gaussian", mean=None, sd=None):
    """A Gaussian gap's mean and SD, or None for proportionate mixing."""
    require(kernel in ("gaussian", "proportionate"), f"{kernel} kernel")
    return (float(mean), float(sd)) if kernel == "gaussian" else None


def couple_entry(*, one, other=(), choice=1, acts=1, condom_use=None):
    return SimpleNamespace(
        one=listed(one),
        other=listed(other),
        choice=factor(choice),
        acts=factor(acts),
        condom_use=None if condom_use is None else Table(condom_use),
    )


def by_sex(value):
    value = value if isinstance(value, dict) else dict.fromkeys(SEXES, value)
    only(value, SEXES)
    return value


class Partnering:
    def __init__(
        self,
        infection,
        *,
        ages,
        debut=None,
        activity=({"name": "all", "share": 1, "rate": 1},),
        multiplier=1,
        types=None,
        casual=None,
        **main,
    ):
        self.ages = {sex: span(band) for sex, band in by_sex(ages).items()}
        self.debut = debut and debut_of(**debut)
        self.classes = {keys["name"]: activity_class(**keys) for keys in activity}
        self.multiplier = factor(multiplier)
        shared = {
            key: main.pop(key) for key in ("age_gap", "balance", "assortativity") if key in main
        }
        given = ({"main": main} if main else {}) | (types or {})
        if casual:
            only(casual, ["new_partners_per_year", "age_gap"])
            given["casual"] = casual | {"per_partnership": infection.per_casual_partner}
        self.types = []
        for name, keys in given.items():
            risk = {} if set(keys) & set(infection.risk) else infection.risk
            self.types.append(PartnershipType(self, name, **shared | risk | keys))


class PartnershipType:
    def __init__(
        self,
        partnering,
        name,
        /,
        *,
        age_gap,
        new_partners_per_year=None,
        yearly_counts=None,
        balance="harmonic",
        assortativity=0,
        duration=0,
        max_concurrent=None,
        concurrency=1,
        dilution=0,
        acts_per_year=None,
        condom_use=0,
        among=(),
        between=SEXES,
        couples=(),
        classes=None,
        per_partnership=None,
        per_act=None,
        hazard=None,
        yearly_risk=None,
    ):
        self.partnering, self.name, self.gap = partnering, name, age_gap_of(**age_gap)
        only(between, SEXES)
        self.other_sex = dict(zip(between, reversed(between), strict=True))
        self.one_sex = len(self.other_sex) == 1
        self.balance, self.assortativity = "harmonic" if self.one_sex else balance, assortativity
        self.couples = [couple_entry(**keys) for keys in couples]
        self.concurrency, self.dilution, self.lasts = concurrency, dilution, duration != 0
        self.yearly = yearly_counts is not None
        self.rate = self._yearly(**yearly_counts) if self.yearly else Table(new_partners_per_year)
        self.acts, self.condom_use = Table(acts_per_year), Table(condom_use)
        risks = {"partnership": per_partnership, "act": per_act}
        risks |= {"time": hazard, "year": yearly_risk}
        [(self.per, self.risk)] = [
            (k, Table(risk)) for k, risk in risks.items() if risk is not None
        ]

        def own(default_rate, /, *, rate=None, duration=duration, max_concurrent=max_concurrent):
            rate = default_rate if rate is None else factor(rate)
            return SimpleNamespace(rate=rate, duration=Table(duration), cap=by_sex(max_concurrent))

        self.classes = {
            name: own(each.rate, **(classes or {}).get(name, {}))
            for name, each in partnering.classes.items()
        }
        self.among = listed(among)
        only(classes, self.classes)
        self.of_class, self.sought = cache(self.of_class), cache(self.sought)
        require(balance in ("harmonic", *SEXES), f"balance {balance!r}")
        require(not (self.yearly and (self.one_sex or couples)), "such yearly partners")
        require(not (self.yearly and (self.lasts or self.gap)), "yearly partners kept or by age")
        require(
            not (self.gap and partnering.debut and balance in SEXES), "kernel weighted by debut"
        )

    @staticmethod
    def _yearly(*, mean):
        return Table(mean)

    def of_class(self, states):
        """The rate, duration and cap of someone's class."""
        return next(keys for name, keys in self.classes.items() if name in states)

    def sought(self, who):
        """The partners that someone who is single and past debut seeks in a year, states aside."""
        first, last = self.partnering.ages[who.sex]
        if not first <= who.age <= last or who.sex not in self.other_sex:
            return 0.0
        return (
            self.rate(who) * self.partnering.multiplier(who) * self.of_class(who.states).rate(who)
        )

    def duration(self, woman, man):
        """A couple's mean: the shorter of their classes' two, by her age."""
        return min(self.of_class(each.states).duration(woman) for each in (woman, man))

    def fitting(self, states, one, other):
        """The entries of `couples` that fit two people, in either order."""
        return [
            entry
            for entry in self.couples
            if any(
                states.has(a.states, entry.one) and states.has(b.states, entry.other)
                for a, b in ((one, other), (other, one))
            )
        ]

    def plain_risk(self, exposed, duration):
        """Before any factor: a hazard if the type lasts, and otherwise a probability."""
        risk = self.risk(exposed)
        if self.lasts and self.per == "act":
            return risk * self.acts(exposed)
        if self.lasts and self.per == "partnership":
            return risk / (1 - risk) / duration  # so that risk = hazard / (hazard + 1 / duration)
        return risk
