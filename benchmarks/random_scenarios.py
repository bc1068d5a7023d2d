"""Seeded random scenarios from the whole space of keys, for `random_models.py`.

Lives and runs are short, so that each is cheap. `CHANCES` and `FORMS` were fixed before any
scenario was run. To change them after seeing a result would bias the benchmark.
"""

import math
import random
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from agegap_core.scenario.partnering import RISK_KEYS

Keys = dict[str, Any]
Item = TypeVar("Item")

YEARS = 12
FORMS = {"one lasting": 43, "several": 25, "yearly": 15, "one-off": 10, "matrix": 7}
CAPS = {1: 40, 2: 25, 3: 10, "by sex": 10, None: 15}
KERNELS = {"gaussian": 45, "proportionate": 25, "laplace": 10, "table": 10, "matrix": 10}
BALANCES = {"harmonic": 60, "female": 20, "male": 20}
CHANCES = {
    "cure": 0.35,
    "classes": 0.4,
    "change of class": 0.35,  # of those with classes, as are the next two
    "assortativity": 0.5,
    "own habits": 0.25,
    "debut": 0.25,
    "kept": 0.6,  # of yearly counts and contact matrices
    "graded concurrency": 0.5,  # of the types that can overlap, as is the next
    "dilution": 0.25,
    "shaped durations": 0.2,  # of lasting types
    "reduced": 0.1,
    "stages": 0.4,
    "trait": 0.3,
    "target": 0.5,  # of traits, as is the next where durations allow it
    "separation": 0.2,
    "intervention": 0.2,
    "migration": 0.15,
    "mother to child": 0.25,
    "by age": 0.3,  # demand, and apart from it susceptibility
    "by year": 0.15,
    "initial ages": 0.15,
    "all-cause": 0.05,
    "outside": 0.05,
    # These are drawn last, so the rest of a seed's scenario does not depend on them.
    "one sex": 0.2,  # of the main types that are sought at a rate
    "a type of one sex": 0.15,  # beside the others
    "notification": 0.5,  # of the cures and markings by rate, where partners can be reached
    "couples": 0.3,  # of the main types that can have them
    "among a state": 0.2,  # of the further types, where there is a trait
    "first cases in the core": 0.2,  # of those with classes
    "continuous": 0.5,  # of yearly counts, as is the next
    "beside yearly counts": 0.4,
    "breastfeeding": 0.5,  # of those with transmission at birth, and a childhood
}
EFFECTS = ("infectivity", "susceptibility", "progression", "mortality", "fertility", "partners")


class _Draw:
    """One seed's scenario. `risk` scales every type's risk of infection and changes no draw."""

    def __init__(self, seed: int, risk: float) -> None:
        self.random, self.risk = random.Random(seed), risk
        self.form = self.weighted(FORMS)
        self.max_age, self.first_age = self.pick([16, 20, 24]), self.pick([0, 2, 4])
        self.young = f"{self.first_age}-9"
        self.features: set[str] = set()
        self.classes: list[str] = []
        self.transitions: list[Keys] = []
        self.greatest_factor = 1.0  # on a risk, which as a probability may not pass 1
        self.keeps_yearly = self.form == "yearly" and self.has("kept")

    def has(self, feature: str) -> bool:
        if drawn := self.random.random() < CHANCES[feature]:
            self.features.add(feature)
        return drawn

    def pick(self, items: Sequence[Item]) -> Item:
        return items[int(self.random.random() * len(items))]

    def weighted(self, weights: Mapping[Item, int]) -> Item:
        return self.pick([item for item, weight in weights.items() for _ in range(weight)])

    def between(self, low: float, high: float) -> float:
        return round(low + (high - low) * self.random.random(), 3)

    def log_between(self, low: float, high: float) -> float:
        return float(f"{low * (high / low) ** self.random.random():.3g}")

    def scenario(self) -> Keys:
        keys: Keys = {"years": YEARS, "demography": self.demography()}
        keys["infection"] = self.infection()
        if self.has("trait"):
            keys["traits"] = {"mark": self.trait("stages" in keys["infection"])}
        if self.has("intervention"):
            keys["interventions"] = self.intervention()
        keys["partnering"] = self.people()
        main, *others = self.types()
        for key in [key for key in (*RISK_KEYS, "yearly_rule") if key in main]:
            keys["infection"][key] = main.pop(key)
        keys["partnering"] |= main
        if others:
            keys["partnering"]["types"] = dict(zip(("second", "third"), others, strict=False))
        if self.has("reduced"):
            keys["continuum"] = {"pair_states": "reduced"}
        exponential = not any("duration_distribution" in own for own in (main, *others))
        if "traits" in keys and self.form != "yearly" and exponential and self.has("separation"):
            keys["traits"]["mark"]["effects"]["marked"]["separation"] = self.between(1.5, 4)
        self.add_roles(keys)
        self.add_habits(keys)
        return keys | {"transitions": self.transitions}

    def add_roles(self, keys: Keys) -> None:
        """Pairs of one sex, further types, and where infection starts."""
        partnering, infection, more = keys["partnering"], keys["infection"], {}
        one_sex = {"between": [self.pick(["female", "male"])] * 2, "balance": "harmonic"}
        if "new_partners_per_year" in partnering and self.has("one sex"):
            partnering |= one_sex
        elif self.has("a type of one sex"):
            more["alike"] = self.pick([self.one_off, self.lasting])() | one_sex
        if self.form == "yearly" and self.has("beside yearly counts"):
            more["beside"] = self.pick([self.one_off, self.lasting])()
        if self.form == "yearly" and partnering["balance"] != "none" and self.has("continuous"):
            infection["yearly_rule"] = "continuous"
        if more:
            partnering["types"] = partnering.get("types", {}) | more
        if self.classes and self.has("first cases in the core"):
            infection["initial_among"] = "core"
        if "mother_to_child" in infection and self.first_age and self.has("breastfeeding"):
            infection["breastfeeding"] = {"duration": self.between(0.5, 2), "risk": 0.2}

    def add_habits(self, keys: Keys) -> None:
        """What people do because of their own and their partners' health."""
        main, marked = keys["partnering"], "traits" in keys
        types = {"main": main, **main.get("types", {})}
        lasting = [
            n for n, own in types.items() if "duration" in own and "yearly_counts" not in own
        ]
        for move in self.transitions:
            treats = move["name"] in ("cure", "marking") and "rate" in move
            if treats and lasting and self.has("notification"):
                move["partners"] = {"from": move["from"], "to": move["to"], "types": lasting}
                move["partners"]["share"] = self.between(0.2, 1)
        if self.form != "yearly" and self.has("couples"):
            one, other = ("marked", "plain") if marked else ("infected", "susceptible")
            habits = self.pick([["choice"], ["choice"], ["acts"], ["choice", "condom_use"]])
            factors = {habit: self.between(0.2, 0.9) for habit in habits}
            main["couples"] = [{"one": one, "other": other} | factors]
        for own in main.get("types", {}).values():
            if marked and "among" not in own and self.has("among a state"):
                own["among"] = self.pick(["plain", "marked"])

    def demography(self) -> Keys:
        mortality, growth = self.between(0.01, 0.1), self.between(0, 0.03)
        # Lotka's equation, for births from the age of 4.
        net = mortality + growth
        fertility = 2 * net / (math.exp(-4 * net) - math.exp(-self.max_age * net))
        keys: Keys = {"max_age": self.max_age, "mortality": mortality}
        keys["fertility"] = {"4+": round(fertility, 3)}
        if self.has("migration"):
            keys["net_migrants"] = {"5-14": self.pick([-1, 1]) * round(self.between(300, 1500))}
        if self.has("initial ages"):
            keys["initial_ages"] = {"0-7": 40_000, f"8-{self.max_age - 1}": 60_000}
        if self.has("all-cause"):
            keys["mortality_is_all_cause"] = True
        return keys

    def infection(self) -> Keys:
        keys: Keys = {"initial_prevalence": self.log_between(0.02, 0.1)}
        keys["mortality"] = self.between(0, 0.15)
        if self.has("stages"):
            acute = {"name": "acute", "duration": self.log_between(0.1, 1)}
            acute["infectivity"] = self.greatest_factor = self.log_between(1, 10)
            middle = [{"name": "chronic", "duration": self.between(2, 6)}] * self.pick([0, 1])
            late = {"name": "late", "mortality": self.between(0, 0.3)}
            keys["stages"] = [acute, *middle, late]
        if self.has("cure"):
            rate = self.log_between(0.1, 2)
            self.move("cure", "infected", "susceptible", rate=rate)
        if self.has("mother to child"):
            keys["mother_to_child"] = self.between(0.1, 0.4)
        if self.has("by age"):
            keys["susceptibility"] = {"female": {"10+": self.between(0.3, 1)}, "male": 0.7}
        if self.has("outside"):
            keys["incidence"] = self.log_between(0.001, 0.01)
        return keys

    def move(self, name: str, source: str, end: str, **keys: object) -> None:
        self.transitions.append({"name": name, "from": source, "to": end, **keys})

    def trait(self, staged: bool) -> Keys:
        barred = ["progression"] * (not staged) + ["partners"] * self.keeps_yearly
        effects = [effect for effect in EFFECTS if effect not in barred]
        factors = {self.pick(effects): self.log_between(0.1, 2) for _ in range(2)}
        for effect in ("infectivity", "susceptibility"):
            self.greatest_factor *= max(factors.get(effect, 1), 1)
        among = self.pick([{}, {}, {"among": "infected"}])
        if self.has("target"):
            share = {2002: self.between(0, 0.3), 2008: self.between(0.2, 0.7)}
            self.move("marking", "plain", "marked", share=share, dropout=0.2, **among)
        else:
            self.move("marking", "plain", "marked", rate=self.log_between(0.05, 2), **among)
            self.move("lapse", "marked", "plain", rate=self.log_between(0.05, 2))
        return {"states": ["plain", "marked"], "effects": {"marked": factors}}

    def intervention(self) -> Keys:
        name = self.pick(["art", "prep", "circumcision", "condoms", "pmtct"])
        return {name: {"coverage": {2003: 0.1, 2009: self.between(0.2, 0.6)}}}

    def people(self) -> Keys:
        last = self.max_age - self.pick([1, 4])
        keys: Keys = {"ages": f"{self.first_age}-{last}"}
        if self.has("debut"):
            keys["debut"] = {"median": self.first_age + self.between(1.5, 3), "sd": 1.5}
        if self.has("by year"):
            keys["multiplier"] = {2003: 1, 2009: self.between(0.6, 1.3)}
        if not self.has("classes"):
            return keys
        core, middle = self.log_between(0.01, 0.3), self.pick([0, 0, 0, 0.3])
        classes = [("most", round(1 - core - middle, 6), 0.8), ("middle", middle, 1.5)]
        classes.append(("core", core, self.log_between(2, 8)))
        keys["activity"] = [{"name": n, "share": s, "rate": r} for n, s, r in classes if s]
        self.classes = [each["name"] for each in keys["activity"]]
        if self.has("assortativity"):
            keys["assortativity"] = self.between(0, 0.9)
        if self.has("change of class"):
            leaving = self.log_between(0.1, 1)
            self.move("entry", "most", "core", rate=round(leaving * core, 5))
            self.move("exit", "core", "most", rate=leaving)
        return keys

    def types(self) -> list[Keys]:
        if self.form == "several":
            second = self.pick([self.one_off, self.lasting])()
            third = [self.one_off() for _ in range(self.pick([0, 0, 1]))]
            if self.classes and self.has("own habits"):
                second["among"] = "core"
            return [self.lasting(), second, *third]
        makers = {"one lasting": self.lasting, "yearly": self.yearly, "matrix": self.matrix}
        return [makers.get(self.form, self.one_off)()]

    def mixing(self, balances: Mapping[str, int] = BALANCES) -> Keys:
        gap: Keys = {"kernel": self.weighted(KERNELS)}
        if gap["kernel"] in ("gaussian", "laplace"):
            gap |= {"mean": self.between(-1, 3), "sd": self.between(1.5, 5)}
        elif gap["kernel"] == "table":
            gap["weights"] = {"-6": 0, str(self.pick([-1, 1, 3])): 1, "9": 0}
        elif gap["kernel"] == "matrix":
            gap["matrix"] = self.by_both_ages(1)
        return {"age_gap": gap, "balance": self.weighted(balances)}

    def by_both_ages(self, scale: float) -> Keys:
        bands = ("0-9", f"10-{self.max_age - 1}")
        return {
            hers: {his: round(scale * self.log_between(0.4, 2.5), 3) for his in bands}
            for hers in bands
        }

    def demand(self, rate: float) -> object:
        rate = round(rate, 3)
        if not self.has("by age"):
            return rate
        return {"female": {self.young: 1.25 * rate, "10+": rate / 2}, "male": rate}

    def probability(self) -> float:
        chance = -math.expm1(-self.risk * self.log_between(0.2, 0.5))
        return min(chance, 0.98) / self.greatest_factor

    def one_off(self) -> Keys:
        rate = self.log_between(0.2, 2) if self.form == "several" else self.log_between(1, 8)
        keys = self.mixing() | {"new_partners_per_year": self.demand(rate)}
        return keys | {self.pick(["per_partnership", "per_act"]): self.probability()}

    def yearly(self) -> Keys:
        counts: Keys = {"mean": self.log_between(0.7, 2)}
        counts |= self.pick([{}, {"sd": self.between(0.6, 1.2)}])
        keys = self.mixing({**BALANCES, "none": 0 if self.keeps_yearly else 20})
        keys |= {"yearly_counts": counts, "yearly_risk": self.probability()}
        keys["yearly_rule"] = self.pick(["per_partner", "any_partner"])
        return keys | (self.durations(self.log_between(0.5, 10)) if self.keeps_yearly else {})

    def matrix(self) -> Keys:
        if not self.has("kept"):
            rates = {"contact_matrix": self.by_both_ages(self.log_between(2, 12))}
            return rates | {"balance": "matrix", "per_partnership": self.probability()}
        duration = self.log_between(0.1, 2)
        keys = {"contact_matrix": self.by_both_ages(self.log_between(1, 3) / duration**0.5)}
        return keys | {"balance": "matrix"} | self.durations(duration) | self.hazard(duration)

    def durations(self, mean: float) -> Keys:
        if not self.has("shaped durations"):
            return {"duration": mean}
        name = self.pick(["fixed", "weibull", "lognormal"])
        shape = {"weibull": self.log_between(0.5, 3), "lognormal": self.between(0.5, 1.2)}
        keys = {"duration": mean, "duration_distribution": name}
        return keys | ({"duration_shape": shape[name]} if name in shape else {})

    def hazard(self, duration: float) -> Keys:
        hazard = self.risk * self.log_between(0.5, 1) * max(1, 0.5 / duration)
        hazard /= self.greatest_factor**0.5
        per_act = {"per_act": min(hazard / 1000, 1 / self.greatest_factor), "acts_per_year": 1000}
        by_sex = {"hazard": {"to_female": hazard, "to_male": hazard * self.between(0.5, 1)}}
        return self.pick([by_sex, by_sex, per_act, {"per_partnership": self.probability()}])

    def lasting(self) -> Keys:
        duration, cap = self.log_between(0.01, 20), self.weighted(CAPS)
        rate = min(self.log_between(0.7, 3) / duration**0.5, 8)
        rate = rate if cap else min(rate, 1.5 / duration)
        keys = self.mixing() | self.durations(duration) | self.hazard(duration)
        keys["new_partners_per_year"] = self.demand(rate)
        if cap:
            keys["max_concurrent"] = {"female": 1, "male": 2} if cap == "by sex" else cap
        if cap != 1 or self.form == "several":
            if self.has("graded concurrency"):
                keys["concurrency"] = self.log_between(0.05, 1)
            if self.has("dilution"):
                keys["dilution"] = self.between(0.2, 1)
        if self.classes and self.has("own habits"):
            own = self.pick([{"duration": round(duration / 2, 4)}, {"max_concurrent": 2}])
            keys["classes"] = {"core": own}
        return keys


def draw(seed: int, risk: float) -> Keys:
    """A seed's scenario, with every risk of infection scaled by `risk`."""
    return _Draw(seed, risk).scenario()


def features(seed: int) -> set[str]:
    """Those of `CHANCES` that a seed draws."""
    drawing = _Draw(seed, 1)
    drawing.scenario()
    return drawing.features
