"""The top level of a scenario: one validated description that both engines run."""

from collections.abc import Mapping
from typing import Any, Literal

import tomli_w
from pydantic import Field, ValidationInfo, field_validator

from agegap_core.scenario.fields import Name, Section, folder_of
from agegap_core.scenario.fitting import Fitting
from agegap_core.scenario.partnering import Partnering
from agegap_core.scenario.sections import (
    Continuum,
    Demography,
    Infection,
    Interventions,
    Observation,
)
from agegap_core.scenario.subgroups import Subgroup
from agegap_core.scenario.traits import Cascade, Trait, Transition


class Schema(Section):
    """A scenario's keys and their values. `Scenario` adds the making of changed copies."""

    format: Literal[1] = 1
    name: str = "scenario"
    description: str = ""
    start_year: int = Field(default=2000, ge=0, le=9000)
    years: int = Field(default=30, ge=1, le=1000)
    steps_per_year: int = Field(default=12, ge=1, le=366)
    demography: Demography
    partnering: Partnering
    infection: Infection
    traits: dict[Name, Trait] = Field(default_factory=dict, max_length=12)
    transitions: tuple[Transition, ...] = Field(default=(), max_length=200)
    cascade: Cascade | None = None
    interventions: Interventions = Interventions()
    subgroups: dict[Name, Subgroup] = Field(default_factory=dict, max_length=20)
    continuum: Continuum = Continuum()
    sources: dict[str, str] = Field(default_factory=dict)
    observed: tuple[Observation, ...] = ()
    fit: Fitting | None = None

    @field_validator("observed", mode="before")
    @classmethod
    def _read_observed(cls, value: Any, info: ValidationInfo) -> Any:
        if not (isinstance(value, Mapping) and "file" in value):
            return value
        from agegap_core.files import observed_rows

        return observed_rows(
            value, folder=folder_of(info), measure="prevalence", under="prevalence"
        )

    def to_dict(self) -> dict[str, Any]:
        """The resolved scenario as plain data, with its files' contents written in."""
        data = self.model_dump(mode="json", exclude_none=True, by_alias=True)
        return {key: value for key, value in data.items() if value not in ({}, [])}

    def to_toml(self) -> str:
        """The resolved scenario as TOML that loads to an equal scenario."""
        return tomli_w.dumps(self.to_dict())

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {self.start_year} to {self.start_year + self.years})"

    __str__ = __repr__
