"""The sections of a scenario. docs/scenario.md explains every key."""

from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from agegap_core.scenario import fields as kind
from agegap_core.scenario.fields import Section, exactly_one
from agegap_core.scenario.partnering import RISK_KEYS, Risks


class Demography(Section):
    """Births, background deaths and the starting population."""

    max_age: int = Field(default=80, ge=2, le=500)
    population: float | None = Field(default=None, gt=0, le=1e11)
    initial_ages: kind.People | None = None
    female_birth_share: kind.YearlyShare = 0.5
    mortality: kind.DeathRate
    fertility: kind.BirthRate
    births_per_partner: bool = False
    mortality_is_all_cause: bool | None = None
    net_migrants: kind.Migrants | None = None


class Stage(Section):
    """One stage of infection; its length is exponential."""

    name: str
    duration: kind.StageDuration | None = None
    infectivity: kind.Factor = 1.0
    mortality: kind.DeathRate = 0.0
    initial_share: kind.Probability | None = None
    entry_share: kind.Probability | None = None
    then: dict[str, kind.Probability] | None = None
    fertility: kind.Factor | None = None
    mother_to_child: kind.Factor | None = None
    partners: kind.Factor | None = None


class Breastfeeding(Section):
    """Infection after birth: the years to weaning, and an infected mother's risk over them all."""

    duration: float = Field(ge=0.1, le=5)
    risk: kind.Probability


class Infection(Risks):
    """Transmission and the course of infection."""

    name: kind.Name | None = None
    yearly_rule: Literal["per_partner", "any_partner", "continuous"] = "per_partner"
    per_casual_partner: kind.Probability | None = None
    susceptibility: kind.Factor = 1.0
    mortality: kind.DeathRate = 0.0
    stages: tuple[Stage, ...] = Field(default=(), max_length=24)
    initial_prevalence: kind.Probability
    initial_among: kind.Names | None = None
    mother_to_child: kind.Probability = 0.0
    breastfeeding: Breastfeeding | None = None
    fertility_factor: kind.Factor = 1.0
    incidence: kind.Rate | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        exactly_one(self, RISK_KEYS, or_none=True)
        for index, stage in enumerate(self.stages):
            if (stage.duration is None) != (index == len(self.stages) - 1):
                raise ValueError(
                    f'stage "{stage.name}": each needs a duration but the last, which ends in death'
                )
        if len({stage.initial_share is None for stage in self.stages}) > 1:
            raise ValueError("stages: give initial_share for every stage or for none")
        return self


Within = Literal["band", "age"]


class ART(Section):
    """Antiretroviral therapy, among the infected."""

    coverage: kind.Probability
    within: Within | None = None
    transmission_reduction: kind.Probability = 0.92
    mortality_reduction: kind.Probability = 0.8
    dropout: kind.Rate = 0.05


class Circumcision(Section):
    """Male circumcision, among uninfected males."""

    coverage: kind.Probability
    within: Within | None = None
    efficacy: kind.Probability = 0.6
    among: Literal["susceptible"] | None = None


class PrEP(Section):
    """Pre-exposure prophylaxis, among the uninfected."""

    coverage: kind.Probability
    within: Within | None = None
    efficacy: kind.Probability = 0.75
    dropout: kind.Rate = 0.5


class Condoms(Section):
    """Condoms, as a share of exposures."""

    coverage: kind.Probability
    efficacy: kind.Probability = 0.8


class PMTCT(Section):
    """Prevention of mother-to-child transmission, as a share of infected mothers' births."""

    coverage: kind.Probability
    efficacy: kind.Probability = 0.9


INTERVENTIONS: dict[str, Any] = {
    "art": ART,
    "circumcision": Circumcision,
    "prep": PrEP,
    "condoms": Condoms,
    "pmtct": PMTCT,
}


class Interventions(Section):
    """Interventions of treatment and prevention."""

    art: ART | None = None
    circumcision: Circumcision | None = None
    prep: PrEP | None = None
    condoms: Condoms | None = None
    pmtct: PMTCT | None = None


class Continuum(Section):
    """Settings of the continuum's numerical methods."""

    cells_per_year: int | None = Field(default=None, ge=1, le=64)
    tolerance: float = Field(default=0.005, ge=1e-6, le=0.1)
    duration_phases: int | None = Field(default=None, ge=1, le=32)
    pair_states: Literal["exact", "reduced"] | None = None
    closure: Literal["pair", "effective-degree"] | None = None
    age_groups: tuple[int, ...] | None = None

    @field_validator("age_groups")
    @classmethod
    def _ascending(cls, starts: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if starts is not None and (starts[:1] != (0,) or any(b <= a for a, b in pairwise(starts))):
            raise ValueError("list each group's first age, rising from 0")
        return starts


class Observation(Section):
    """A surveyed prevalence, shown beside the model's. `n` is the effective sample size."""

    year: float
    sex: Literal["female", "male", "both"]
    ages: kind.AgeRange
    prevalence: float = Field(ge=0, le=1)
    se: float | None = Field(default=None, ge=0)
    low: float | None = Field(default=None, ge=0, le=1)
    high: float | None = Field(default=None, ge=0, le=1)
    n: float | None = Field(default=None, gt=0)
    series: str | None = None
