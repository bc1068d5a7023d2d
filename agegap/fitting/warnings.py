"""What either method warns of in its fitted scenario: data that it misses, and too much ART."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from agegap.reports.fit import writer
from agegap.reports.health import describe_health, health_parts
from agegap_core.countries.suitability import recipe_warnings
from agegap_core.files.grammar.labels import PEOPLE
from agegap_core.history import History, ratio
from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.tables import SEXES
from agegap_core.scenario.words import Words
from agegap_core.types import Record
from comparison.calibration.evidence import FITTED
from comparison.calibration.measures import scale_of
from comparison.calibration.targets import NOBODY

# Times too high or too low. But for the first, they are of a share's odds.
_FAR = 2.0
_MISSED = 1.25
_MISSED_LOOSELY = 1.5  # for another model's estimates, and for what was not fitted
_DRIFTED = 1.1
# Many infections at these ages are recent, so some of the infected are always untreated.
_YOUNG = ("15-24", "25-34")
_SATURATED = 0.95


def missed_targets(observations: pd.DataFrame) -> dict[str, str]:
    """A warning for each target that the model misses, from a fit's table."""
    rows = observations[
        (observations["measure"] != "age_gap") & (observations["observed"] > NOBODY)
    ]
    warnings: dict[str, str] = {}
    for name, own in rows.groupby("target", sort=False):
        fitted = own[own["role"] == FITTED]
        if own["measure"].iloc[0] == "population":
            warning = _drifted(own)
        else:
            warning = _far(fitted) or _missed(fitted) or _missed(own[own["role"] != FITTED])
        warnings |= {str(name): warning} if warning else {}
    return warnings


def _distances(figures: pd.DataFrame) -> "pd.Series[float]":
    """From the model, on the measure's scale; 0 where it is inside the interval."""
    scale = scale_of(figures["measure"].iloc[0])
    model, observed = (scale.to(figures[name].to_numpy()) for name in ("continuum", "observed"))
    return ~figures["inside"] * np.abs(model - observed)


def _worst(figures: pd.DataFrame, distances: "pd.Series[float]") -> str:
    row = figures.iloc[int(distances.argmax())]
    write = writer(row["measure"])
    return (
        f"as in {row['year']:g} with {write(row['continuum'])} for {write(row['observed'])} "
        f"({PEOPLE[row['sex']]}, ages {row['ages']})"
    )


def _far(figures: pd.DataFrame) -> str:
    factors = np.maximum(figures["continuum"], NOBODY) / figures["observed"]
    distances = ~figures["inside"] * np.abs(np.log(factors))
    if 2 * (far := (distances > np.log(_FAR)).sum()) < max(len(figures), 1):
        return ""
    return (
        f"The model is far from {figures['target'].iloc[0]}: over twice, or under half, {far} of "
        f"its {len(figures)} figures, {_worst(figures, distances)}. Do not rely on this fit: its "
        "ranges may rule the data out, or the model may not suit them."
    )


def _missed(figures: pd.DataFrame) -> str:
    """For half of the figures, or half of the latest, from which any projection starts."""
    if figures.empty:
        return ""
    name, role, kind = figures[["target", "role", "kind"]].iloc[0]
    most = _MISSED if role == FITTED and kind != "estimate" else _MISSED_LOOSELY
    distances = _distances(figures)
    missed = distances > np.log(most)
    if max(missed.mean(), missed[figures["year"] == figures["year"].max()].mean()) < 0.5:
        return ""
    return (
        f"The model misses {name} in {missed.sum()} of its {len(figures)} figures"
        f"{' that were not fitted' * (role != FITTED)}, {_worst(figures, distances)}."
    )


def _drifted(figures: pd.DataFrame) -> str:
    distances = _distances(figures)
    if not (drifted := (distances > np.log(_DRIFTED)).sum()):
        return ""
    return (
        f"The population drifts from {figures['target'].iloc[0]} by over {_DRIFTED - 1:.0%} in "
        f"{drifted} of its {len(figures)} figures, {_worst(figures, distances)}. Numbers of "
        "infections and deaths drift with it: check migration and mortality."
    )


def _saturation(history: History, words: Words) -> Iterator[str]:
    groups = list(product(SEXES, _YOUNG))
    treated, infected = (
        np.array([history.total(column, sex=sex, ages=ages) for sex, ages in groups]).T
        for column in ("on_art", "infected")
    )
    coverage = ratio(treated, infected)
    for census, group in np.argwhere(coverage > _SATURATED)[:1]:
        sex, ages = groups[group]
        yield words.capitalised(
            f"ART saturates: in {history.years[census]} it covers {coverage[census, group]:.0%} of "
            f"infected {PEOPLE[sex]} aged {ages}, so infections from then on may be far too few. "
            "Check the numbers on ART, and fit who is treated to a survey of coverage by age."
        )


def with_warnings(fields: Record, scenario: Scenario, history: History) -> Record:
    """A result's fields with `unmet_targets`, as `solve` has, and the scenario's own warnings."""
    unmet = {"unmet_targets": describe_health(scenario, history)["unmet_targets"]}
    saturation = _saturation(history, Words.of(scenario))
    own = [*recipe_warnings(scenario), *saturation, *map(str, health_parts(unmet))]
    return fields | unmet | {"warnings": [*fields["warnings"], *own]}
