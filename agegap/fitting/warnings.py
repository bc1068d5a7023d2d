"""What either method warns of in its fitted scenario: data that it misses, and unmet targets."""

import numpy as np
import pandas as pd

from agegap.reports.fit import writer
from agegap.reports.health import describe_health, health_parts
from agegap_core.countries.suitability import recipe_warnings
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Record
from comparison.calibration.targets import NOBODY

_FAR = 2.0  # times too high or too low


def far_from(observations: pd.DataFrame) -> dict[str, str]:
    """A warning for each target of which the model is far from half of the figures, or more.

    Args:
        observations: The fitted rows of a fit's table, with `target` and `measure`.
    """
    warnings = {}
    rows = observations[
        (observations["measure"] != "age_gap") & (observations["observed"] > NOBODY)
    ]
    for name, own in rows.groupby("target", sort=False):
        factors = np.maximum(own["continuum"], NOBODY) / own["observed"]
        distance = np.abs(np.log(factors)).where(~own["inside"], 0)
        if 2 * (far := (distance > np.log(_FAR)).sum()) >= len(own):
            worst = own.iloc[int(distance.argmax())]
            write = writer(worst["measure"])
            warnings[str(name)] = (
                f"The model is far from {name}: over twice, or under half, {far} of its "
                f"{len(own)} figures, as in {worst['year']:g} with {write(worst['continuum'])} for "
                f"{write(worst['observed'])}. Do not rely on this fit: its ranges may rule the "
                "data out, or the model may not suit them."
            )
    return warnings


def with_warnings(fields: Record, scenario: Scenario, history: History) -> Record:
    """A result's fields with `unmet_targets`, as `solve` has, and the scenario's own warnings."""
    unmet = {"unmet_targets": describe_health(scenario, history)["unmet_targets"]}
    warnings = [*fields["warnings"], *recipe_warnings(scenario), *map(str, health_parts(unmet))]
    return fields | unmet | {"warnings": warnings}
