"""Wanted against realised partnering, by age."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from agegap_core.history import History, ratio
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import SEXES


def partnering_table(inputs: Inputs, runs: Mapping[str, History]) -> pd.DataFrame:
    """For each engine, sex and active age, over all years: partners per person-year, and gaps.

    A gap is the partner's age less their own. It is given for women, or for the sex of a type that
    has one. The wanted gap is the first year's kernel as written, before the limits of men's ages
    cut it; in a type of one sex that is older less younger, and is left out.
    """
    formation, parts = inputs.first_type.formation, []
    preference, chooser = formation.preference, formation.sexes[0]
    stated = preference is not None and preference.gap.sd is not None and not formation.one_sex
    for engine, history in runs.items():
        years = (history["population"][1:] + history["population"][:-1]).sum(axis=0) / 2
        new, wanted, gaps, squares = (
            history[name].sum(axis=0)
            for name in ("new_partners", "wanted_partners", "gap_sum", "gap_square_sum")
        )
        for sex in sorted(set(formation.sexes)):
            ages = np.flatnonzero(inputs.active[sex, : years.shape[1]])
            formed = np.where((new[sex, ages] > 0) & (sex == chooser), new[sex, ages], np.nan)
            mean = gaps[sex, ages] / formed
            kernel = (
                (preference.mean[0, ages], preference.sd[0, ages])
                if preference and stated and sex == chooser
                else (np.nan, np.nan)
            )
            columns = {
                "wanted_partners": ratio(wanted, years)[sex, ages],
                "new_partners": ratio(new, years)[sex, ages],
                "gap_mean": mean,
                "gap_sd": np.sqrt(np.maximum(squares[sex, ages] / formed - mean**2, 0)),
                "wanted_gap_mean": kernel[0],
                "wanted_gap_sd": kernel[1],
            }
            parts.append(
                pd.DataFrame({"engine": engine, "sex": SEXES[sex], "age": ages, **columns})
            )
    return pd.concat(parts, ignore_index=True)
