"""The sections of a scenario that describe partnerships. docs/scenario.md explains every key."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from agegap_core.scenario import fields as kind
from agegap_core.scenario.fields import Section, exactly_one
from agegap_core.scenario.tables import SEXES

DEMAND_KEYS = ("new_partners_per_year", "yearly_counts", "contact_matrix")
RISK_KEYS = ("per_partnership", "per_act", "hazard", "yearly_risk")
KERNEL_KEYS = {
    "gaussian": {"mean", "sd"},
    "laplace": {"mean", "sd"},
    "table": {"weights"},
    "matrix": {"matrix"},
    "proportionate": set(),
}

Sex = Literal["female", "male"]
Balance = Literal["female", "male", "harmonic", "matrix", "none"]


class AgeGap(Section):
    """The distribution of the man's age minus the woman's, by her age."""

    kernel: Literal["gaussian", "laplace", "table", "matrix", "proportionate"] = "gaussian"
    mean: kind.Gap | None = None
    sd: kind.GapSpread | None = None
    weights: dict[float, float] | None = None
    matrix: kind.Matrix | None = None

    @model_validator(mode="after")
    def _fits_kernel(self) -> Self:
        needed = KERNEL_KEYS[self.kernel]
        given = {key for key, value in self if key != "kernel" and value is not None}
        if given != needed:
            takes = " and ".join(sorted(needed)) or "no other key"
            raise ValueError(f'kernel "{self.kernel}" takes {takes}')
        values = list((self.weights or {}).values())
        if self.weights is not None and (len(values) < 2 or min(values) < 0 or max(values) == 0):
            raise ValueError("weights needs two or more gaps, none negative and not all zero")
        return self


class Debut(Section):
    """Age at first sex: a Coale-McNeil curve."""

    median: kind.Age
    sd: kind.AgeSpread


class YearlyCounts(Section):
    """Partners in a year: Poisson, or a rounded normal where `sd` is given."""

    mean: kind.Count
    sd: kind.CountSpread | None = None
    extra: int = Field(default=0, ge=0, le=20)


class Casual(Section):
    """One-off contacts beside the main partnerships, outside the concurrency cap."""

    new_partners_per_year: kind.Rate
    age_gap: AgeGap | None = None


class ActivityClass(Section):
    """A relative rate of partner acquisition, and the share of people who are born to it."""

    name: kind.Name | None = None
    share: kind.Probability
    rate: kind.Factor


class ClassHabits(Section):
    """What one activity class does differently in one type of partnership."""

    rate: kind.Factor | None = None
    duration: kind.Duration | None = None
    max_concurrent: kind.Cap | None = None


class Couple(Section):
    """What two people do differently where one is in some states, and the other in others."""

    one: kind.Names
    other: kind.Names | None = None
    choice: kind.YearlyShare | None = None
    acts: kind.Factor | None = None
    condom_use: kind.Probability | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.choice is None and self.acts is None and self.condom_use is None:
            raise ValueError("give one or more of choice, acts and condom_use")
        return self


class Habits(Section):
    """The keys that every type of partnership takes, the main one included."""

    new_partners_per_year: kind.Rate | None = None
    yearly_counts: YearlyCounts | None = None
    contact_matrix: kind.Matrix | None = None
    max_concurrent: kind.Cap | None = None
    age_gap: AgeGap | None = None
    duration: kind.Duration = 0.0
    duration_distribution: Literal["exponential", "fixed", "weibull", "lognormal"] = "exponential"
    duration_shape: float | None = Field(default=None, ge=0.3, le=10)
    acts_per_year: kind.Rate | None = None
    concurrency: float | None = Field(default=None, ge=0, le=10)
    dilution: float | None = Field(default=None, ge=0, le=10)
    condom_use: kind.Probability | None = None
    among: kind.Names | None = None
    classes: dict[str, ClassHabits] | None = None
    between: tuple[Sex, Sex] | None = None
    couples: tuple[Couple, ...] | None = Field(default=None, min_length=1, max_length=12)

    @field_validator("between", mode="before")
    @classmethod
    def _two_sexes(cls, value: object) -> object:
        if value is not None and not (isinstance(value, list | tuple) and len(value) == 2):
            raise ValueError('list two sexes, such as ["male", "male"]')
        return value

    @field_validator("yearly_counts", mode="before")
    @classmethod
    def _bare_mean(cls, value: object) -> object:
        named = isinstance(value, Mapping) and set(value) & set(YearlyCounts.model_fields)
        return value if value is None or named else {"mean": value}

    @property
    def sexes(self) -> tuple[int, int]:
        """The sex in each of a couple's two roles. A woman and a man are in that order."""
        first, second = sorted(map(SEXES.index, self.between or SEXES))
        return first, second

    @property
    def has_demand(self) -> bool:
        """Whether anyone is said to seek such partners."""
        return any(getattr(self, key) is not None for key in DEMAND_KEYS)


class Risks(Section):
    """The rival ways of giving the risk of infection from a partner."""

    per_partnership: kind.Probability | None = None
    per_act: kind.Probability | None = None
    hazard: kind.Rate | None = None
    yearly_risk: kind.Probability | None = None

    @property
    def risk_key(self) -> str | None:
        """The one that is given."""
        return next((key for key in RISK_KEYS if getattr(self, key) is not None), None)


class PartnershipType(Risks, Habits):
    """A named type. Its age gap, balance, assortativity and risk default to the scenario's."""

    balance: Balance | None = None
    assortativity: float | None = Field(default=None, ge=0, le=1)

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        exactly_one(self, DEMAND_KEYS)
        exactly_one(self, RISK_KEYS, or_none=True)
        return self


class Partnering(Habits):
    """Who partners whom, how often and for how long."""

    ages: kind.AgeRange
    debut: Debut | None = None
    multiplier: kind.Factor = 1.0
    balance: Balance = "harmonic"
    casual: Casual | None = None
    activity: tuple[ActivityClass, ...] = Field(default=(), max_length=6)
    assortativity: float = Field(default=0.0, ge=0, le=1)
    types: dict[kind.Name, PartnershipType] | None = Field(default=None, max_length=8)

    @model_validator(mode="after")
    def _one_demand(self) -> Self:
        exactly_one(self, DEMAND_KEYS, or_none=bool(self.types))
        return self
