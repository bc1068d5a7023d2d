"""The sections that describe health as data. docs/traits.md explains every key."""

from typing import Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from agegap_core.scenario import fields as kind
from agegap_core.scenario.fields import Section, exactly_one

AMOUNT_KEYS = ("rate", "share", "people")
TARGET_KEYS = ("counting", "release", "dropout", "within")


class Effects(Section):
    """Factors that hold while a person is in one state."""

    infectivity: kind.Factor | None = None
    susceptibility: kind.Factor | None = None
    progression: kind.Factor | None = None
    mortality: kind.Factor | None = None
    fertility: kind.Factor | None = None
    mother_to_child: kind.Factor | None = None
    partners: kind.Factor | None = None
    separation: kind.Increase | None = None


class Trait(Section):
    """States of which each person is in exactly one."""

    states: tuple[kind.Name, ...] = Field(min_length=2)
    among: Literal["infected", "susceptible"] | None = None
    shares: dict[str, kind.Probability] | None = None
    effects: dict[str, Effects] | None = None


class PartnerMove(Section):
    """What becomes of the current partners of someone who makes a transition."""

    source: kind.Names = Field(alias="from")
    to: kind.NamesOrNone
    share: kind.Probability = 1.0
    types: kind.Names | None = None


class Transition(Section):
    """A move between states: at a rate, or toward a target that is met at each review."""

    name: kind.Name | None = None
    source: kind.Names = Field(alias="from")
    to: kind.NamesOrNone
    among: kind.Names | None = None
    rate: kind.Rate | None = None
    share: kind.Probability | None = None
    people: kind.People | None = None
    weights: dict[str, kind.Factor] | None = None
    counting: kind.Names | None = None
    release: bool | None = None
    dropout: kind.Rate | None = None
    within: Literal["band", "age"] | None = None
    partners: PartnerMove | None = None

    @property
    def entered(self) -> tuple[str, ...]:
        """The states that it leads people to, or their partners."""
        return self.to + (self.partners.to if self.partners else ())

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        exactly_one(self, AMOUNT_KEYS)
        for key in TARGET_KEYS:
            if self.rate is not None and getattr(self, key) is not None:
                raise ValueError(f"{key} goes with share or people, not with rate")
        if self.rate is None and self.partners is not None:
            raise ValueError("partners goes with rate, not with share or people")
        if self.rate is None and not self.to:
            raise ValueError("to = [], which only counts people, goes with rate")
        if self.people is not None and self.within == "age":
            raise ValueError('within = "age" goes with share, not with people')
        return self


class Cascade(Section):
    """The states that count toward each step of the care cascade."""

    diagnosed: kind.Names | None = None
    on_art: kind.Names | None = None
    suppressed: kind.Names | None = None
