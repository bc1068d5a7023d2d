"""The `[fit]` section: what to fit, and to what. docs/fitting.md explains every key."""

import math
from collections.abc import Mapping
from typing import Literal, Self, TypeGuard, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from agegap_core.scenario import fields as kind
from agegap_core.scenario.fields import Names, Section, folder_of
from agegap_core.scenario.tables import parse_span

Share = Literal[
    "prevalence",
    "incidence",
    "aware",
    "unaware",
    "art_coverage",
    "suppressed",
    "treated_of_aware",
    "suppressed_of_treated",
    "share",
]
Number = Literal[
    "population", "living_with_hiv", "new_infections", "aids_deaths", "on_art", "moves"
]
Behaviour = Literal["new_partners", "current_partners", "age_gap"]
Sex = Literal["female", "male", "both"]

SHARES, NUMBERS, BEHAVIOURS = get_args(Share), get_args(Number), get_args(Behaviour)
_OF_EVERYONE = ("aids_deaths", "moves", *BEHAVIOURS)  # a run does not count these by class or state
MOST_PRIORS = 60
_OWN_AGES = "the target's ages"


def _is_file(value: object) -> TypeGuard[Mapping[str, object]]:
    return isinstance(value, Mapping) and "file" in value


class Figure(Section):
    """One value of a target. `n` is the effective sample size.

    The surveys of one `series`, such as "DHS", share a method and so a level.
    """

    year: float
    sex: Sex | None = None
    ages: str | None = None
    value: float
    se: float | None = Field(default=None, ge=0)
    low: float | None = None
    high: float | None = None
    n: float | None = Field(default=None, gt=0)
    series: str | None = None


class Target(Section):
    """Figures of one measure from one source. `sex` and `ages` hold where a figure has none."""

    measure: Literal[Share, Number, Behaviour]
    kind: Literal["survey", "count", "estimate"] = "survey"
    published: float | None = None
    sex: Sex = "both"
    ages: str = "15-49"
    among: Names | None = None
    type: str | None = None
    transition: Names | None = None
    shift: float = Field(default=0.0, ge=-1, le=1)
    model_error: float | None = Field(default=None, ge=0, le=10)
    fitted: bool = True
    values: tuple[Figure, ...] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _note_ages(cls, data: object) -> object:
        """Only here can ages that are written as 15-49 be told from the default."""
        if isinstance(data, Mapping) and "ages" in data and _is_file(data.get("values")):
            return {**data, "values": {**data["values"], _OWN_AGES: data["ages"]}}
        return data

    @field_validator("values", mode="before")
    @classmethod
    def _read(cls, value: object, info: ValidationInfo) -> object:
        if not (_is_file(value) and "measure" in info.data):
            return value
        from agegap_core.files import observed_rows

        own = {key: info.data.get(key) for key in ("sex", "ages")}
        given = {key: said for key, said in own.items() if said != cls.model_fields[key].default}
        keys = {**given, **value}
        ages = str(keys.pop(_OWN_AGES, ""))
        return observed_rows(
            keys, folder=folder_of(info), measure=info.data["measure"], ages=ages, sought=True
        )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.type is not None and self.measure not in BEHAVIOURS:
            raise ValueError(f"type goes with {', '.join(BEHAVIOURS)} only")
        if self.among and self.measure in _OF_EVERYONE:
            raise ValueError(f"among does not go with {self.measure}, which is of everyone")
        if self.measure == "share" and not self.among:
            raise ValueError("a share needs among, the classes or states whose share it is")
        if (self.measure == "moves") != bool(self.transition):
            raise ValueError('measure = "moves" and transition, whose moves they are, go together')
        least = -math.inf if self.measure == "age_gap" else 0
        most = 1 if self.measure in SHARES else math.inf
        for figure in self.values:
            parse_span(figure.ages or self.ages)
            where = f"the figure for {figure.year:g}"
            for number in (figure.value, figure.low, figure.high):
                if number is not None and not least <= number <= most:
                    allowed = "a fraction from 0 to 1" if most == 1 else "0 or more"
                    raise ValueError(f"{where}: {self.measure} is {allowed}, not {number:g}")
            if (figure.low is None) != (figure.high is None):
                raise ValueError(f"{where}: give both low and high, or neither")
            if (figure.low or 0) > (figure.high or 0):
                raise ValueError(f"{where}: low is above high")
            if figure.n is not None and self.measure not in SHARES:
                raise ValueError(f"{where}: n goes with a share; give se, or low and high")
        return self


class Prior(Section):
    """One value to fit, and what is believed of it before the data are seen.

    Attributes:
        key: The dotted key that takes the value, or several that share it.
        range: Holds 95% of the belief.
        limits: Never passed. By default 0 and no upper limit, or none if `range` reaches 0.
        scale: The value is a factor on what the key holds.
        times: The key takes this value times that of the named prior's key.
        applied: With `scale`, the factor that the scenario's values already include.
    """

    key: kind.Names
    range: tuple[float, float]
    limits: tuple[float, float] | None = None
    scale: bool = False
    times: str | None = None
    applied: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        low, high = self.range
        if low >= high:
            raise ValueError("range: write the lower end first")
        if self.limits is not None and not self.limits[0] < low < high < self.limits[1]:
            raise ValueError("range must lie inside limits, and not touch them")
        if self.scale and (low <= 0 or min(self.limits or self.range) < 0):
            raise ValueError("a factor must stay above 0")
        if self.applied is not None and not self.scale:
            raise ValueError("applied goes with scale = true")
        return self


class Fitting(Section):
    """The values to fit, and targets beside the scenario's `observed`."""

    model_error: float | None = Field(default=None, ge=0, le=10)
    priors: dict[kind.Name, Prior] = Field(default_factory=dict, max_length=MOST_PRIORS)
    targets: dict[kind.Name, Target] = Field(default_factory=dict, max_length=100)

    @model_validator(mode="after")
    def _named_well(self) -> Self:
        for name in sorted({"draw", "key"} & {*self.priors}):
            raise ValueError(f'priors: "{name}" heads a column of the results; choose another name')
        if "observed" in self.targets:
            raise ValueError('targets: "observed" names the scenario\'s surveys; choose another')
        for index, (name, prior) in enumerate(self.priors.items()):
            if prior.times is not None and prior.times not in list(self.priors)[:index]:
                raise ValueError(f'priors.{name}.times: "{prior.times}" is not a prior above it')
        return self
