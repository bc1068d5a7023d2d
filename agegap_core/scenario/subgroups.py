"""The `[subgroups]` section: people whose outcomes are reported apart."""

from typing import Literal

from pydantic import field_validator

from agegap_core.scenario.fields import Names, Section
from agegap_core.scenario.tables import parse_span


class Subgroup(Section):
    """The people of a sex and a range of ages who are in some classes or states."""

    among: Names
    sex: Literal["female", "male", "both"] = "both"
    ages: str = "15-49"

    @field_validator("ages")
    @classmethod
    def _is_a_range(cls, ages: str) -> str:
        parse_span(ages)
        return ages
