"""Whether a model has one sex alone."""

from collections.abc import Mapping

import numpy as np

from agegap_core.model.shorthands.partnership_types import describe_types
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.tables import FEMALE, MALE, SEXES, evaluate, varies_by
from agegap_core.types import Table


def only_sex(scenario: Schema) -> int | None:
    """The sex of everyone who is ever in the model; None if there can be both.

    Either `initial_ages` and `partnering.ages` have that sex alone, or all births are of that sex
    and `initial_ages` has no other. Nor are there migrants of the other sex by name. A model with
    partnerships between women and men has both sexes, and dies out if no girls are born.
    """
    if any(len(set(each.keys.sexes)) == 2 for each in describe_types(scenario)):
        return None
    demography, ages = scenario.demography, scenario.partnering.ages
    years = scenario.start_year + np.arange(scenario.years)

    def sexes_in(table: Table | None) -> set[int]:
        if table is None:
            return set()
        values = evaluate(table, years, demography.max_age, fill=0)
        return {sex for sex in (FEMALE, MALE) if values[:, sex].any()}

    girls = evaluate(demography.female_birth_share, years, 1, fill=0)
    born = {sex for sex, share in ((FEMALE, girls), (MALE, 1 - girls)) if share.any()}
    partnering = {*map(SEXES.index, ages)} if isinstance(ages, Mapping) else {FEMALE, MALE}
    if len(born) == len(partnering) == 2:
        return None
    present = sexes_in(demography.initial_ages)
    if len(born) == 1 or present != partnering:
        present |= born
    if varies_by(demography.net_migrants or 0, "sex"):
        present |= sexes_in(demography.net_migrants)
    return present.pop() if len(present) == 1 else None
