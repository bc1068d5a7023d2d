"""Every figure that a fit sees, in one table, with its sampling error and its part in the fit."""

import math

import numpy as np
import pandas as pd
from scipy.special import betaincinv, digamma, polygamma

from agegap_core.errors import InputError, require
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.fitting import BEHAVIOURS, SHARES, Figure, Target
from agegap_core.scenario.tables import SEXES, parse_span
from agegap_core.types import Array, Record
from comparison.calibration.measures import FLOWS, LOG, Indicator, scale_of
from comparison.calibration.priors import Z_95
from comparison.calibration.targets import (
    NOBODY,
    assumed_errors,
    assumption,
    check_standard_error,
    empty_group,
)

SURVEYS = "observed"
FITTED, HELD_OUT, SHOWN = "fitted", "held out", "shown"
MOST_FIGURES = 2000
_ASSUMED_SHARE = 0.05  # of a number, or of a year of age gap, that comes with no error


class Evidence:
    """A scenario's `observed` and `fit.targets`, as far as its run covers them.

    Args:
        scenario: The model and its data.
        until: The last calendar year whose data are fitted.
        standard_error: For shares with no sample size, standard error or interval.

    Attributes:
        targets: By name; the scenario's surveys are `observed`.
        figures: A row for each figure. `centre` and `sd` are on its measure's scale, `time` is the
            census that it is read at, and `indicator` is its place in `indicators`.
        indicators: The curves that the figures are read from, and adults' prevalence by sex.
        warnings: What was left out or assumed.
    """

    def __init__(
        self, scenario: Scenario, until: int | None = None, standard_error: float | None = None
    ) -> None:
        check_standard_error(standard_error)
        self.start_year, self.targets = scenario.start_year, _targets(scenario)
        self.indicators = [Indicator("prevalence", sex, "15-49") for sex in SEXES]
        self.warnings: list[str] = []
        count = sum(len(target.values) for target in self.targets.values())
        require(count <= MOST_FIGURES, f"at most {MOST_FIGURES:,} figures can be fitted by draws")
        rows = []
        for name, target in self.targets.items():
            own = self._rows(scenario, name, target)
            for row, error in zip(own, _assumed_errors(target, own), strict=True):
                row |= _sampling(row, standard_error or error) | {"role": _role(target, row, until)}
            if assumed := sum(row.pop("assumed") for row in own):
                self._warn_of_assumed(name, target, assumed, standard_error)
            rows += own
        self.figures = pd.DataFrame(rows)
        last = scenario.start_year + scenario.years
        require(rows, f"every figure is outside the run ({scenario.start_year} to {last})")
        self.fitted = (self.figures["role"] == FITTED).to_numpy()
        if not self.fitted.any():
            hint = f"--until: no data are from {until} or before"
            raise InputError(hint if until is not None else "fit.targets: none of them is fitted")

    def _rows(self, scenario: Scenario, name: str, target: Target) -> list[Record]:
        endings, flow = _endings(scenario, name, target), target.measure in FLOWS
        first, last = scenario.start_year, scenario.start_year + scenario.years
        rows, zeros, among = [], 0, _among(scenario, name, target)
        for figure in target.values:
            sex, ages = figure.sex or target.sex, figure.ages or target.ages
            indicator = Indicator(target.measure, sex, ages, endings, among)
            time = figure.year + target.shift + flow
            if indicator.measure == "age_gap" and indicator.sex == "male":
                raise InputError(f"fit.targets.{name}: age gaps are kept by the woman's age")
            if not first + flow <= time <= last:
                continue
            if parse_span(indicator.ages)[0] >= scenario.demography.max_age:
                continue
            if figure.value == 0 and scale_of(target.measure) is LOG:
                zeros += 1
                continue
            self.indicators += [indicator] * (indicator not in self.indicators)
            rows.append(
                {"target": name, "measure": target.measure, "kind": target.kind, "time": time}
                | figure.model_dump()
                | {
                    "sex": indicator.sex,
                    "ages": indicator.ages,
                    "indicator": self.indicators.index(indicator),
                }
                | {"among": ", ".join(among)}
            )
        if zeros:
            self.warnings.append(f"Left out of {name}: {zeros} of 0, which has no logarithm.")
        if outside := len(target.values) - len(rows) - zeros:
            self.warnings.append(
                f"Left out of {name}: {outside}, outside the run ({first} to {last}, "
                f"ages below {scenario.demography.max_age})."
            )
        return rows

    def _warn_of_assumed(self, name: str, target: Target, count: int, given: float | None) -> None:
        share = target.measure in SHARES
        if target.kind == "survey" and not (share and given):
            error = assumption(target.measure) if share else f"{_ASSUMED_SHARE:.0%} is assumed."
            self.warnings.append(
                f"No standard error for {count} of the figures of {name}, so {error}"
            )

    def read(self, curves: Array) -> Array:
        """The model at each figure, on its scale, from curves [..., indicator, year].

        A figure after the curves' end takes their last value.
        """
        place = np.minimum(self.figures["time"].to_numpy() - self.start_year, curves.shape[-1] - 1)
        before, after = (
            curves[..., self.figures["indicator"].to_numpy(), edge(place).astype(int)]
            for edge in (np.floor, np.ceil)
        )
        return self.transformed(before + (after - before) * (place % 1))

    def curves(self, history: History) -> Array:
        """One run's, [indicator, year]."""
        return np.array([indicator.curve(history) for indicator in self.indicators])

    def __len__(self) -> int:
        return int(self.fitted.sum())

    @property
    def last_year(self) -> int:
        """The last census that the fitted figures need."""
        return math.ceil(self.figures["time"][self.fitted].max())

    def residuals(self, history: History) -> Array:
        """The model less each fitted figure, in standard errors on its measure's scale."""
        errors = (self.read(self.curves(history)) - self.figures["centre"]) / self.figures["sd"]
        return np.asarray(errors[self.fitted])

    def require_modelled(self, curves: Array) -> None:
        """Refuse to fit a figure of something that none of some runs [run, indicator, year] has."""
        absent = np.flatnonzero(~np.nan_to_num(curves).any(axis=(0, 2)))
        figures = self.figures[self.fitted & (self.figures["value"] > 0)]
        for row in figures[figures["indicator"].isin(absent)].to_dict("records"):
            raise InputError(
                f"{'fit.targets.' * (row['target'] != SURVEYS)}{row['target']}: the model's "
                f"{row['measure']} is always 0 ({row['sex']}, ages {row['ages']}); add what "
                "gives rise to it, or leave those figures out"
            )

    def require_people(self, history: History) -> None:
        """Refuse a figure of prevalence for a group that is empty in a run."""
        for row in self.figures.query("measure == 'prevalence'").to_dict("records"):
            part = self.indicators[row["indicator"]].part(history)
            curve = part.prevalence(sex=row["sex"], ages=row["ages"])
            if np.isnan(np.interp(row["time"], history.years, curve)):
                ages = row["ages"] + f" among {row['among']}" * bool(row["among"])
                raise empty_group(row["sex"], ages, row["time"])

    def transformed(self, values: Array, *, back: bool = False) -> Array:
        """Values [..., figure] on their measures' scales, or `back` from them."""
        changed = np.empty_like(values)
        for measure, own in self.figures.groupby("measure").indices.items():
            scale = scale_of(str(measure))
            changed[..., own] = (scale.back if back else scale.to)(values[..., own])
        return changed


def _targets(scenario: Scenario) -> dict[str, Target]:
    targets = dict(scenario.fit.targets) if scenario.fit else {}
    require(
        scenario.observed or targets,
        "nothing to fit to: give --data FILE, or `observed` or `fit.targets` in the scenario",
    )
    if not scenario.observed:
        return targets
    require(
        all(isinstance(o.ages, str) for o in scenario.observed),
        'observed: give each observation one range of ages, such as "15-49"',
    )
    figures = (
        Figure(value=o.prevalence, **o.model_dump(exclude={"prevalence"}))
        for o in scenario.observed
    )
    surveys = Target.model_construct(
        measure="prevalence",
        model_error=scenario.fit.model_error if scenario.fit else None,
        values=tuple(figures),
    )
    return {SURVEYS: surveys} | targets


def _endings(scenario: Scenario, name: str, target: Target) -> tuple[str, ...]:
    """The endings of the names of a target's columns of partnering or of moves."""
    inputs = Inputs.of(scenario)
    if target.transition:
        named = [c.removeprefix("moves:") for c in inputs.columns if c.startswith("moves:")]
        require(
            set(target.transition) <= set(named),
            f"fit.targets.{name}.transition: the transitions are {', '.join(named) or 'none'}",
        )
        return tuple(f":{each}" for each in dict.fromkeys(target.transition))
    if target.measure not in BEHAVIOURS:
        return ()
    endings = {each.name: f":{each.name}" * (i > 0) for i, each in enumerate(inputs.types)}
    require(
        target.type in (None, *endings),
        f"fit.targets.{name}.type: the types of partnership are {', '.join(endings)}",
    )
    return tuple(ending for each, ending in endings.items() if target.type in (None, each))


def _among(scenario: Scenario, name: str, target: Target) -> tuple[str, ...]:
    among, classes = target.among or (), Inputs.of(scenario).space.classes
    require(
        target.measure not in FLOWS or set(among) <= set(classes if classes[1:] else ()),
        f"fit.targets.{name}.among: infections are counted by activity class and not by state, "
        f"so for {target.measure} list only classes, of a scenario that has several",
    )
    return among


def _role(target: Target, row: Record, until: int | None) -> str:
    """Another model's estimate for an early year has seen all the data up to its publication."""
    if not target.fitted:
        return SHOWN
    if until is None:
        return FITTED
    published = target.published or (math.inf if target.kind == "estimate" else 0)
    return FITTED if max(row["year"], published) < until + 1 else HELD_OUT


def _assumed_errors(target: Target, rows: list[Record]) -> list[float]:
    """For a target's figures, if they are shares. Only a survey's have a sample in common."""
    surveys = [row["year"] if target.kind == "survey" else index for index, row in enumerate(rows)]
    values = [max(row["value"], 0) for row in rows]
    return assumed_errors(values, surveys, target.measure).tolist() if rows else []


def _sampling(row: Record, error_of_share: float) -> Record:
    """A figure's 95% interval, and its likelihood as a normal curve on its measure's scale."""
    value, scale = row["value"], scale_of(row["measure"])
    given = None if row["low"] is None or row["high"] is None else (row["low"], row["high"])
    width = given[1] - given[0] if given else 0
    error = row["se"] or width / (2 * Z_95)
    if row["measure"] in SHARES and min(value, 1 - value) < NOBODY:
        value, error = round(value), error * (error > NOBODY)
    assumed = not (error or row["n"])
    if row["measure"] in SHARES:
        error = error or error_of_share
        size = row["n"] or max(value * (1 - value) / error**2, 1)
        if not row["n"] and value in (0, 1):
            size = max(0.75 / error, 1)  # by the rule of three, the interval ends at 3 / n
        yes, no = max(size * value, 0.5), max(size * (1 - value), 0.5)
        # The mean and variance of the binomial likelihood, as a curve over the logit.
        centre, sd = digamma(yes) - digamma(no), math.sqrt(polygamma(1, yes) + polygamma(1, no))
        ends = betaincinv(size * value + 0.5, size * (1 - value) + 0.5, [0.025, 0.975])
        ends = np.where([value == 0, value == 1], value, ends)
        error = math.sqrt(value * (1 - value) / size) if row["n"] else error
    else:
        size, centre, unit = math.nan, float(scale.to(value)), value if scale is LOG else 1
        error = error or _ASSUMED_SHARE * unit
        sd = error / unit
        if given and given[0] > 0 and width and not row["se"]:
            sd = float(np.ptp(scale.to(np.array(given)))) / (2 * Z_95)
        ends = scale.back(centre + np.array([-Z_95, Z_95]) * sd)
    low, high = given or ends
    found = {"se": error, "n": size, "low": low, "high": high, "centre": centre, "sd": sd}
    return found | {"assumed": assumed}
