"""Priors. A position is a value on its prior's own scale, on which the prior is standard normal."""

import copy
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy.special import expit, logit, ndtri

from agegap_core.errors import InputError
from agegap_core.loading.editing import assign, lookup
from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.fitting import Prior
from agegap_core.scenario.tables import scaled
from agegap_core.types import Array, Table
from comparison.calibration.unknowns import Unknown, fittable, leaves, other_shares

Z_95 = float(ndtri(0.975))


def _unbounded(prior: Prior, value: Array) -> Array:
    if prior.limits is not None:
        return np.asarray(logit((value - prior.limits[0]) / np.ptp(prior.limits)))
    return np.log(value) if prior.range[0] > 0 else value


def value_at(prior: Prior, position: Array | float) -> Array:
    """The value at a position; never beyond the limits."""
    low, high = _unbounded(prior, np.array(prior.range))
    free = np.asarray((low + high) / 2 + position * (high - low) / (2 * Z_95))
    if prior.limits is not None:
        return np.asarray(prior.limits[0] + np.ptp(prior.limits) * expit(free))
    return np.exp(free) if prior.range[0] > 0 else free


def position_of(prior: Prior, value: float) -> float:
    """The inverse of `value_at`; not finite for a value that the prior rules out."""
    with np.errstate(all="ignore"):
        low, high, free = _unbounded(prior, np.array([*prior.range, value]))
    return float((free - (low + high) / 2) * 2 * Z_95 / (high - low))


def prior_within(unknown: Unknown) -> Prior:
    """A broad prior for a key that was given only bounds."""
    return Prior(
        key=(unknown.key,),
        range=(unknown.value_at(0.05), unknown.value_at(0.95)),
        limits=(unknown.low, unknown.high),
        scale=unknown.table is not None,
    )


class Priors:
    """Some priors, tied to the scenario whose keys they set."""

    def __init__(self, scenario: Scenario, priors: Mapping[str, Prior]) -> None:
        self.scenario, self.by_name = scenario, dict(priors)
        sections = {key.split(".")[0] for prior in priors.values() for key in prior.key}
        self._data = scenario.model_dump(
            mode="json", include=sections, exclude_none=True, by_alias=True
        )
        for name, prior in priors.items():
            try:
                self._check(prior)
            except InputError as error:
                raise InputError(f"fit.priors.{name}: {error}") from None
        uses = [(key, prior.scale) for prior in priors.values() for key in prior.key]
        for (first, scales), (second, also_scales) in combinations(uses, 2):
            a, b = (f"{key}.".replace(".to_", ".") for key in (first, second))
            if (a.startswith(b) or b.startswith(a)) and not (scales and also_scales):
                raise InputError(f"fit.priors: {first} and {second} name the same value")

    def _check(self, prior: Prior) -> None:
        for key in prior.key:
            held = fittable(self._data, key)
            if isinstance(held, Mapping) and not prior.scale:
                raise InputError(
                    f"{key} is a table. Add scale = true for a factor on all of it, "
                    f"or name one entry, such as {key}.{next(iter(held))}"
                )
            if prior.scale and not any(leaves(held)):
                raise InputError(f"{key} is 0, which no factor changes; leave out scale")

    def __len__(self) -> int:
        return len(self.by_name)

    def values(self, positions: Array) -> Array:
        """The values at some positions, [..., prior]."""
        columns = [value_at(p, positions[..., i]) for i, p in enumerate(self.by_name.values())]
        return np.stack(columns, axis=-1)

    def own_positions(self) -> Array:
        """Where the scenario stands, or the median where its prior all but rules that out."""
        held = {
            name: (prior.applied or 1.0) if prior.scale else lookup(self._data, prior.key[0])
            for name, prior in self.by_name.items()
        }
        positions = np.array(
            [
                position_of(prior, held[name] / (held[prior.times] or 1 if prior.times else 1))
                for name, prior in self.by_name.items()
            ]
        )
        return np.where(np.abs(positions) < 5, positions, 0.0)

    def products(self, values: Sequence[float]) -> dict[str, float]:
        """What each prior's keys take, or are multiplied by, once `times` is followed."""
        found: dict[str, float] = {}
        for (name, prior), value in zip(self.by_name.items(), values, strict=True):
            found[name] = float(value) * (found[prior.times] if prior.times else 1)
        return found

    def changes(self, values: Sequence[float]) -> dict[str, Table]:
        """The dotted keys that put these values into the scenario."""
        data = copy.deepcopy(self._data)
        for name, value in self.products(values).items():
            prior = self.by_name[name]
            for key in prior.key:
                factor = value / (prior.applied or 1)
                assign(data, key, scaled(lookup(data, key), factor) if prior.scale else value)
        changes = {key: lookup(data, key) for prior in self.by_name.values() for key in prior.key}
        return changes | other_shares(self.scenario, changes)

    def scenario_at(self, values: Sequence[float]) -> Scenario:
        """The scenario with these values, and with priors that still mean what they did."""
        products = self.products(values).items()
        factors = {name: {"applied": value} for name, value in products if self.by_name[name].scale}
        return self.scenario.with_values(self.changes(values) | {"fit.priors": factors})
