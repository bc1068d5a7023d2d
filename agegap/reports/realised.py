"""What a scenario asks for, beside what its continuum makes of it: for `check`."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import special

from agegap.reports.mistakes import is_ageless
from agegap_core.history import History, class_column, ratio
from agegap_core.idle.reach import changes_class
from agegap_core.model.age_gaps import Preference
from agegap_core.model.events import PartnershipType
from agegap_core.model.formation import Separation
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.model.shorthands.partnership_types import describe_types
from agegap_core.scenario.tables import FEMALE, SEXES
from agegap_core.scenario.words import Words
from agegap_core.types import Array, Record

_AGE_CUTS = (15, 20, 25, 35, 50)
_FEW = 0.02  # of a sex's demand; a band with less is not warned of
_SHORT_OF_PARTNERS = 0.3  # of those wanted
_GAP_OFF, _GAP_OFF_SHARE = 0.5, 0.2  # in years, and of the gap asked for
_CUT_SHORT = 0.5  # of the duration asked for
_COVERAGE_OFF = 0.05
_STEPS = 2000
# Who is covered by each intervention that people join, and out of whom.
_COVERED = {
    "art": ("state:art:on_art", "infected", "both"),
    "circumcision": ("state:circumcision:circumcised", "population", "male"),
    "prep": ("state:prep:on_prep", "state:infection:susceptible", "both"),
}


def partnerships(inputs: Inputs, first_year: History) -> list[Record]:
    """For each type, in the first year: partners and age gaps by age, and the mean duration."""
    people, found = first_year["population"].mean(axis=0), []
    shares = _class_shares(inputs, first_year)
    described = zip(inputs.types, describe_types(inputs.scenario), strict=True)
    for index, (rows, description) in enumerate(described):
        wanted, new, gaps = (
            first_year[column + f":{rows.name}" * (index > 0)][1]
            for column in ("wanted_partners", "new_partners", "gap_sum")
        )
        # A sex that only follows the other's demand needs no rate, and the engines make one up.
        rate = description.keys.new_partners_per_year
        wants = inputs.table(1 if rate is None else rate, 0).max(axis=(0, 2)) > 0
        # For pairs of one sex, the gaps as each partner sees them add up to nothing.
        first_role = rows.formation.sexes[0]
        hers = gaps[first_role] * (np.nan if rows.formation.one_sex else 1)
        preference = None if rows.formation.one_sex else rows.formation.preference
        counts = _Counts(preference, people, wanted * wants[:, None], new, hers)
        active = np.flatnonzero(inputs.active.any(axis=0))
        first, end = (active[0], active[-1] + 1) if active.size else (0, 0)
        edges = [first, *(age for age in _AGE_CUTS if first < age < end), end]
        found.append(
            {
                "name": rows.name,
                "key": description.key,
                "balance": rows.formation.balance,
                "adults": counts.band(15, 50),
                "all": counts.band(0, inputs.max_age),
                "by_age": [counts.band(a, b) for a, b in pairwise(edges) if a < b],
                "duration": _durations(inputs, rows, shares, new[first_role], gaps[first_role]),
            }
        )
    return found


def _class_shares(inputs: Inputs, first_year: History) -> Array:
    """Over the first year, [sex, class, age]."""
    if not changes_class(inputs):
        return inputs.class_share[..., None]
    columns = (class_column("population", name) for name in inputs.space.classes)
    people = np.stack([first_year[column].mean(axis=0) for column in columns], axis=1)
    return ratio(people, people.sum(axis=1, keepdims=True))


class _Counts:
    """One type's person-years, demand, new partnerships and summed gaps, by sex and age."""

    def __init__(
        self, preference: Preference | None, people: Array, wanted: Array, new: Array, gaps: Array
    ) -> None:
        self._people, self._wanted, self._new, self._gaps = people, wanted, new, gaps
        stated = preference is not None and preference.gap.sd is not None
        self._asked = preference.mean[0] if preference and stated else np.nan

    def band(self, first: int, end: int) -> Record:
        people, wanted, new = (
            counts[:, first:end].sum(axis=1) for counts in (self._people, self._wanted, self._new)
        )
        hers = new[FEMALE] if new[FEMALE] > 1e-4 * self._new[FEMALE].sum() else math.nan
        return {
            "ages": f"{first}-{end - 1}",
            "wanted": dict(zip(SEXES, ratio(wanted, people), strict=True)),
            "realised": dict(zip(SEXES, ratio(new, people), strict=True)),
            "demand": dict(zip(SEXES, wanted, strict=True)),
            "wanted_gap": (self._asked * self._new[FEMALE])[first:end].sum() / hers,
            "gap": self._gaps[first:end].sum() / hers,
        }


def _unseparated(separation: Separation, lengths: Array) -> Array:
    """The share of partnerships that would outlast each length, given in means."""
    shape = separation.shape or 1.0
    if separation.distribution == "fixed":
        return (lengths < 1).astype(float)
    if separation.distribution == "lognormal":
        return np.asarray(special.ndtr(-(np.log(lengths) + shape**2 / 2) / shape))
    return np.asarray(np.exp(-((lengths * math.gamma(1 + 1 / shape)) ** shape)))


def _durations(
    inputs: Inputs, rows: PartnershipType, class_shares: Array, new: Array, gaps: Array
) -> Record | None:
    """The mean years of a new partnership: until separation, and until that or a death.

    Deaths are those without HIV, and each woman's partner is taken to be of the mean age.
    """
    ages, separation = np.flatnonzero(new > 0), rows.separation
    if not (separation.duration[0].max() > 0 and ages.size):
        return None
    seeking = (class_shares * rows.formation.demand_rate[0]).sum(axis=2) + 1e-300
    first, second = sexes = list(rows.formation.sexes)
    hers, his = (seeking / seeking.sum(axis=1, keepdims=True))[sexes]
    start, asked, lived = StartingPopulation(inputs), 0.0, 0.0
    for age in ages:
        span, her_age = inputs.max_age - age, age + 0.5
        his_age = min(max(her_age + gaps[age] / new[age], 0), inputs.max_age - 0.5)
        edges = span * np.linspace(0, 1, _STEPS + 1) ** 3  # finest where brief ones end
        years = np.r_[0, (edges[1:] + edges[:-1]) / 2]
        alive = start.survival(her_age + years)[first] * start.survival(his_age + years)[second]
        weights = np.diff(edges) * ratio(alive[1:], alive[0])
        means, shares = (
            separation.duration[0, :, :, age],
            np.outer(hers, his) * new[age] / new.sum(),
        )
        asked += (means * shares).sum()
        for mean in np.unique(means[means > 0]):
            lived += (
                shares[means == mean].sum() * _unseparated(separation, years[1:] / mean) @ weights
            )
    return {"asked": asked, "with_deaths": lived}


def partnership_warnings(inputs: Inputs, figures: Record) -> Iterator[str]:
    """Where one of `partnerships` is far from what was asked."""
    key, whole = figures["key"], figures["all"]
    miss = abs(whole["gap"] - whole["wanted_gap"])
    if miss > max(_GAP_OFF, _GAP_OFF_SHARE * abs(whole["wanted_gap"])):
        yield (
            f"{key}.age_gap asks for a mean gap of {whole['wanted_gap']:.1f} years, but it comes "
            f"out as {whole['gap']:.1f}: partners of the ages asked for are too few, or are "
            "outside partnering.ages."
        )
    for sex, people in zip(SEXES, ("Women", "Men"), strict=True):
        if figures["balance"] not in ("harmonic", sex):  # this sex's own rate is not meant to hold
            continue
        bands = [b for b in figures["by_age"] if b["demand"][sex] > _FEW * whole["demand"][sex]]
        shares = {band["ages"]: band["realised"][sex] / band["wanted"][sex] for band in bands}
        if short := [f"{s:.0%} at {ages}" for ages, s in shares.items() if s < _SHORT_OF_PARTNERS]:
            yield (
                f"{people} find few of the {figures['name']} partners that they want: "
                f"{', '.join(short)}. The other sex seeks few partners of those ages."
            )
    years, words = figures["duration"], Words.of(inputs.scenario)
    if years and years["with_deaths"] < _CUT_SHORT * years["asked"] and not is_ageless(inputs):
        yield (
            f"{key}.duration is {years['asked']:.3g} years until separation, but deaths end "
            f"partnerships after {years['with_deaths']:.3g} years on average, "
            + words("even without HIV.")
        )


def coverage_reached(history: History) -> dict[str, Array]:
    """At ages 15-49 at the end of each year, for the interventions that people join."""
    return {
        name: ratio(*(history.total(c, sex=sex, ages="15-49")[1:] for c in (covered, among)))
        for name, (covered, among, sex) in _COVERED.items()
        if covered in history.columns
    }


def coverage_warning(inputs: Inputs, name: str, asked: float, reached: float) -> Iterator[str]:
    """Where a target is met over a band that reaches beyond 15-49, and not within those ages."""
    adult = (inputs.ages >= 15) & (inputs.ages < 50)
    bands = next((target.band for target in inputs.events.targets if target.name == name), None)
    pooled = bands is not None and np.intersect1d(bands[:, adult], bands[:, ~adult]).size
    if pooled and abs(reached - asked) > _COVERAGE_OFF:
        yield (
            f"interventions.{name} reaches {reached:.1%} at 15-49, not {asked:.0%}, because "
            "coverage is met over a wider band of ages as a whole. For the same coverage at each "
            f'age, set interventions.{name}.within = "age".'
        )
