"""What a fit with priors warns of: a search or draws that fell short, and data that conflict."""

from collections.abc import Iterator

import numpy as np

from agegap_core.types import Record
from comparison.calibration.covariances import SERIES_SD
from comparison.calibration.measures import scale_of
from comparison.calibration.posterior import Posterior
from comparison.calibration.priors import Priors
from comparison.calibration.sampling import Sample

_UNMIXED = 1.2  # R-hat
_FAR = 3.0  # prior standard deviations
_LARGE_ERROR = 4.0  # times the usual size of a model's error
_LEVELS_APART = 2 * np.sqrt(2) * SERIES_SD
_MOST_CONFLICTS = 3


def search_warnings(found: Posterior, priors: Priors) -> Iterator[str]:
    """Of the peak and of the draws."""
    if not found.peak.reached:
        yield "The search for the peak ran out of steps. Fit the fitted scenario again to go on."
    if found.sample:
        yield from _sample_warnings(found.sample)
    for name, middle in zip(priors.by_name, np.median(found.positions, axis=0), strict=True):
        if abs(middle) > _FAR:
            yield f"The data pull {name} far {'above' if middle > 0 else 'below'} its prior."


def _sample_warnings(sample: Sample) -> Iterator[str]:
    if sample.effective < len(sample.positions):
        yield (
            f"The {len(sample.positions)} draws are worth only {sample.effective:.0f} independent "
            "ones, so the intervals are rough. Fit fewer values, or narrow their priors."
        )
    if sample.r_hat > _UNMIXED:
        yield f"The chains did not mix (R-hat {sample.r_hat:.2f}): there may be several peaks."
    if sample.refused > 0.1:
        yield (
            f"{sample.refused:.0%} of the proposals were not valid scenarios, and were dropped: "
            "the fit lies near a limit of the model."
        )


def data_warnings(
    targets: list[Record], conflicts: list[tuple[str, str]], missed: dict[str, str]
) -> Iterator[str]:
    """Of a result's `targets`, given the pairs that conflict and the warning on each missed one."""
    for first, second in conflicts[:_MOST_CONFLICTS]:
        yield (
            f"The data conflict: {first} and {second} pull the model different ways. Check their "
            "units, dates and ages, or set fitted = false on the target that you trust less."
        )
    for row in targets:
        scale, levels = scale_of(row["measure"]), row["levels"]
        if levels and (gap := np.ptp([*levels.values()])) > _LEVELS_APART:
            low, *_, high = (name or "the rest" for name in sorted(levels, key=levels.get))
            yield (
                f"The data conflict: in {row['name']}, the series {high} lies {gap:.2f} above "
                f"{low} on the {scale.name} scale. The model goes between them."
            )
        if row["name"] in missed:
            yield missed[row["name"]]
        elif (row["model_error"] or 0) > _LARGE_ERROR * scale.usual_error:
            yield (
                f"The model is far from {row['name']} (its error is {row['model_error']:.2f} on "
                f"the {scale.name} scale), so that target has little say in the fit."
            )
