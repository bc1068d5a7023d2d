"""The points of a sweep: grids, Latin hypercubes and Saltelli's sample."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import product
from numbers import Real
from types import ModuleType

import numpy as np

from agegap_core.errors import InputError, missing_extra, whole_number
from agegap_core.loading.editing import lookup
from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.tables import scaled
from agegap_core.types import Array, Record, Values

DESIGNS = ("grid", "lhs", "sobol")
MOST_POINTS = 100_000
_USUAL_SAMPLES = {"grid": 5, "lhs": 50, "sobol": 64}
_WHOLE = {"start_year", "years", "steps_per_year", "max_age", "max_concurrent", "cells_per_year"}
_WHOLE |= {"extra", "count_from"}


@dataclass(frozen=True)
class Axis:
    """One key to vary: over listed levels, or else from `low` to `high`.

    A key that ends in `*` takes factors on the scenario's own value or table.
    """

    key: str
    levels: tuple[object, ...] = ()
    low: float = 0.0
    high: float = 0.0

    @property
    def whole(self) -> bool:
        """Whether the key takes whole numbers only."""
        return bool(_WHOLE & set(self.key.split(".")))

    def at(self, share: float) -> object:
        """The value that a share of a uniform sample lies below."""
        if self.levels:
            return self.levels[min(int(share * len(self.levels)), len(self.levels) - 1)]
        if self.whole:
            return int(min(self.low + math.floor(share * (self.high - self.low + 1)), self.high))
        return float(self.low + share * (self.high - self.low))

    def steps(self, count: int) -> Sequence[object]:
        """The values on a grid."""
        if self.levels:
            return self.levels
        even = np.linspace(self.low, self.high, count)
        if self.whole:
            return sorted({round(value) for value in even})
        return [float(f"{value:.12g}") for value in even]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def read_axis(key: str, given: object) -> Axis:
    """An axis from a list of levels, or a range as `(low, high)` or "low:high"."""
    if isinstance(given, str):
        try:
            low, high = map(float, given.split(":"))
            given = low, high
        except ValueError:
            given = None
    if isinstance(given, tuple) and len(given) == 2 and all(map(_is_number, given)):
        axis = Axis(key, low=float(given[0]), high=float(given[1]))
        if not (math.isfinite(axis.high - axis.low) and axis.low < axis.high):
            raise InputError(f"--vary {key}: a range is two finite numbers, the lower first")
        if axis.whole and (axis.low % 1 or axis.high % 1):
            raise InputError(f"--vary {key}: this key takes whole numbers")
        return axis
    if not isinstance(given, list | tuple | range | np.ndarray):
        raise InputError(f"--vary {key}: give a range, 0.1:0.5, or a list, [0.1, 0.3, 0.5]")
    if not 1 <= len(given) <= MOST_POINTS:
        raise InputError(f"--vary {key}: list from 1 to {MOST_POINTS:,} values")
    levels = tuple(value.item() if isinstance(value, np.generic) else value for value in given)
    if key.endswith("*") and not all(map(_is_number, levels)):
        raise InputError(f"--vary {key}: factors must be numbers")
    return Axis(key, levels)


def _salib(module: str) -> ModuleType:
    try:
        return import_module(f"SALib.{module}.sobol")
    except ImportError:
        raise missing_extra("--design sobol needs SALib", "sobol") from None


def _problem(count: int) -> Record:
    return {"num_vars": count, "names": [f"x{i}" for i in range(count)], "bounds": [[0, 1]] * count}


def lay_out(axes: Sequence[Axis], design: str, samples: int | None, seed: int) -> list[Record]:
    """Each point's values by key. `samples` is as for `agegap.sweep`."""
    if design not in DESIGNS:
        raise InputError(f'--design: "{design}" is unknown; choose from {", ".join(DESIGNS)}')
    if samples is not None and design == "grid" and all(axis.levels for axis in axes):
        raise InputError("--samples: a grid of listed values has no use for it; give a range")
    samples = _USUAL_SAMPLES[design] if samples is None else samples
    samples = whole_number(samples, "--samples", least=2, most=MOST_POINTS)
    steps = [axis.steps(samples) for axis in axes] if design == "grid" else []
    count = math.prod(map(len, steps)) if steps else samples
    count *= len(axes) + 2 if design == "sobol" else 1
    if count > MOST_POINTS:
        raise InputError(
            f"--vary: {count:,} points, and the limit is {MOST_POINTS:,}; use fewer --samples"
        )
    keys = [axis.key for axis in axes]
    if design == "grid":
        return [dict(zip(keys, point, strict=True)) for point in product(*steps)]
    if design == "lhs":
        from scipy.stats import qmc

        shares = qmc.LatinHypercube(len(axes), seed=seed).random(samples)
    elif samples & (samples - 1):
        raise InputError(f"--samples: Sobol's sequence needs a power of 2, not {samples}")
    else:
        problem = _problem(len(axes))
        shares = _salib("sample").sample(problem, samples, calc_second_order=False, seed=seed)
    return [{a.key: a.at(share) for a, share in zip(axes, row, strict=True)} for row in shares]


@contextmanager
def at_point(point: Values) -> Iterator[None]:
    """Say which point an error is at."""
    try:
        yield
    except InputError as error:
        where = ", ".join(f"{key}={value}" for key, value in point.items())
        raise InputError(f"at {where}: {error.args[0]}") from None


def scenario_at(base: Scenario, point: Values) -> Scenario:
    """The scenario at one point."""
    values = {}
    for key, value in point.items():
        if key.endswith("*"):
            key = key[:-1].strip()
            try:
                value = scaled(lookup(base, key), float(value))
            except TypeError:
                raise InputError(f"{key}: only a number or a table of them can be scaled") from None
        values[key] = value
    return base.with_values(values)


def sobol_indices(keys: Sequence[str], values: Array, seed: int) -> list[Record]:
    """For each key, its first-order and total index with the half-widths of 95% intervals.

    `values` are in the order of `lay_out`. The indices are NaN where there is no variance to share.
    """
    names = {"first": "S1", "first_half": "S1_conf", "total": "ST", "total_half": "ST_conf"}
    if not np.isfinite(values).all() or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return [{"key": key, **dict.fromkeys(names, math.nan)} for key in keys]
    # SALib takes a seed of 0 for no seed.
    found = _salib("analyze").analyze(
        _problem(len(keys)), values, calc_second_order=False, seed=seed % 2**31 + 1
    )
    return [
        {"key": key, **{ours: float(found[theirs][i]) for ours, theirs in names.items()}}
        for i, key in enumerate(keys)
    ]
