"""One engine's runs of every arm, and what each arm changes against the baseline."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from scipy.special import stdtrit

from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array, Record
from comparison.studies.estimates import paired
from comparison.studies.estimates.paired import Estimate, jackknife
from comparison.studies.valuing import outcomes as read
from comparison.studies.valuing.arm_run import ArmRun
from comparison.studies.valuing.outcomes import kind_of, suffixed
from comparison.verdict.checks import ERROR_RATE
from comparison.verdict.summaries import Moments, Summary

AVERTED = ("infections", "aids_deaths", "dalys")
_GROUPS = 20  # replicates are pooled in at most this many groups for the jackknife
_AgeOf = Callable[[Array, Array], float]
_AGES: dict[str, _AgeOf] = {"peak_age": read.peak_age, "mean_age": read.mean_age}
_PEOPLE = ("women", "men")
PRICED = {
    "cost_per_infection_averted": "discounted_infections_averted",
    "cost_per_daly_averted": "discounted_dalys_averted",
}


class PairedSample:
    """Arm 0 is the baseline. Only a few numbers a run are kept.

    Attributes:
        runs: For each outcome, its values [arm, replicate].
        yearly: For each arm, the moments of each yearly figure.
        targets: For each arm, the moments of each of `ArmRun.targets`.
        transmissions: For each arm, the moments of who infected whom.
    """

    def __init__(self, names: Sequence[str], replicates: int, start_year: int) -> None:
        self.names, self.replicates, self._start_year = list(names), replicates, start_year
        self.runs: dict[str, Array] = defaultdict(lambda: np.zeros((len(names), replicates)))
        self.summaries = [Summary() for _ in names]
        self.yearly: list[dict[str, Moments]] = [defaultdict(Moments) for _ in names]
        self.targets: list[dict[str, Moments]] = [defaultdict(Moments) for _ in names]
        self.transmissions = [Moments() for _ in names]
        self._groups = np.zeros(0)  # [group, arm, infections or person-years, sex, age]

    def add(self, replicate: int, found: Mapping[str, ArmRun]) -> None:
        """Take in one run of every arm."""
        baseline = found[self.names[0]]
        if not self._groups.size:
            shape = min(_GROUPS, self.replicates), len(found), *baseline.arrays["exposure"].shape
            self._groups = np.zeros(shape)
        for arm, name in enumerate(self.names):
            own = found[name]
            for outcome, value in own.totals.items():
                self.runs[outcome][arm, replicate] = value
            averted = {
                suffixed(key, "averted"): baseline.yearly[key] - values
                for key, values in own.yearly.items()
                if kind_of(key) in AVERTED
            }
            for figure, values in (own.yearly | averted).items():
                self.yearly[arm][figure].add(values)
            for target, values in own.targets.items():
                self.targets[arm][target].add(values)
            self._groups[replicate % _GROUPS, arm] += own.arrays["exposure"]
            if "counts" in own.arrays:
                self.summaries[arm].add(own.history(self._start_year))
            if "transmissions" in own.arrays:
                self.transmissions[arm].add(own.arrays["transmissions"])

    def estimates(self, arm: int) -> dict[str, Estimate]:
        """One arm's own outcomes and, but for the baseline, its changes."""
        found = {}
        for name, runs in self.runs.items():
            base, own = runs[0], runs[arm]
            if name == "died_out":
                found[name] = paired.proportion(int(own.sum()), len(own))
                continue
            found[name] = paired.mean(own)
            if arm and kind_of(name).removeprefix("discounted_") in AVERTED:
                found[suffixed(name, "averted")] = paired.difference(base, own)
                if kind_of(name) in AVERTED:
                    found[suffixed(name, "averted_share")] = paired.share_averted(base, own)
            elif arm:
                found[suffixed(name, "change")] = paired.difference(own, base)
        if arm and "cost" in self.runs:
            extra = self.runs["discounted_cost"][arm] - self.runs["discounted_cost"][0]
            for price, benefit in PRICED.items():
                runs = self.runs[benefit.removesuffix("_averted")]
                found[price] = paired.cost_per_unit(extra, runs[0] - runs[arm])
        return found | dict(self._ages(arm))

    def _ages(self, arm: int) -> Iterator[tuple[str, Estimate]]:
        # One run has too few infections to show a peak, so the runs are pooled first.
        for name, age in _AGES.items():
            for sex, people in enumerate(_PEOPLE):
                groups = self._groups[:, [arm, 0]][:, :, :, sex]

                def own(counts: Array, age: _AgeOf = age) -> float:
                    return float(age(*counts[0]))

                def change(counts: Array, age: _AgeOf = age) -> float:
                    return float(age(*counts[0]) - age(*counts[1]))

                yield f"{name}_{people}", jackknife(own, groups)
                if arm:
                    yield f"{name}_{people}_change", jackknife(change, groups)

    def incidence_by_age(self) -> Iterator[Record]:
        """Rows of smoothed incidence in the last years, with the jackknife's standard error."""
        groups = len(self._groups)
        for arm, name in enumerate(self.names):
            for sex, label in enumerate(SEXES):
                parts = self._groups[:, arm, :, sex]
                total = parts.sum(axis=0)
                rate = read.smooth_incidence(*total)
                without = [read.smooth_incidence(*(total - part)) for part in parts]
                error = np.std(without, axis=0) * math.sqrt(groups - 1)
                half = stdtrit(groups - 1, 1 - ERROR_RATE / 2) * error
                for age in np.flatnonzero(np.isfinite(rate)):
                    row = {"arm": name, "sex": label, "age": int(age), "incidence": rate[age]}
                    low = max(rate[age] - half[age], 0.0)
                    yield row | {"low": low, "high": rate[age] + half[age]}

    def ages_by_year(self) -> Iterator[Record]:
        """Rows of the peak and the mean age of infection in each calendar year."""
        for name, summary in zip(self.names, self.summaries, strict=True):
            history = summary.mean
            counts = read.exposure(history)
            for index, year in enumerate(history.years[:-1]):
                for sex, label in enumerate(SEXES):
                    ages = {key: age(*counts[:, index, sex]) for key, age in _AGES.items()}
                    yield {"arm": name, "sex": label, "year": int(year), **ages}
