"""A contact matrix from births by parents' ages (Medlock and Galvani, equations 8 to 12)."""

import math
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from agegap_core.errors import InputError
from agegap_core.files import read_table
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import SEXES, CellError, Rule, span_mask
from agegap_core.types import Array, Table

_FINE = 16  # points in each year of age at which the population is sampled


def _by_five_years(*values: float) -> dict[str, float]:
    return {f"{15 + 5 * i}-{19 + 5 * i}": value for i, value in enumerate(values)}


# Their Table 4, which they take from Mineau and Trussell (1982).
_FECUNDITY = {
    "female": _by_five_years(1.199, 1.243, 1.285, 1.229, 1.115, 0.773, 0.179, 0.179),
    "male": _by_five_years(0.919, 1.082, 1.066, 1.12, 1.054, 0.9, 0.887, 0.79, 0.522, 0.522),
}


def _checked(table: object, name: str, axes: tuple[str, ...]) -> Any:
    try:
        return Rule("a value", 0, 1e12, axes=axes).check(table, Path())
    except CellError as error:
        raise InputError(f"{'.'.join([name, *error.cell])}: {error}") from None


def _read_births(births: object) -> dict[str, dict[str, float]]:
    if isinstance(births, str | Path):
        births = {"file": str(births)}
    if isinstance(births, Mapping) and "file" in births:
        births = read_table(births, quantity="matrix", folder=Path())
    table = _checked(births, "births", ("age",))
    rows = list(table.values()) if isinstance(table, dict) else [table]
    if not all(isinstance(r, dict) and {*map(type, r.values())} == {float} for r in rows):
        raise InputError('births: expected a file, or {"15-19": {"20-24": 310, ...}, ...}')
    table = {her: {his: n for his, n in row.items() if n} for her, row in table.items()}
    if not any(table.values()):
        raise InputError("births: every entry is 0; give some births")
    return {her: row for her, row in table.items() if row}


def contact_matrix(
    scenario: ScenarioLike,
    *,
    births: Mapping[str, Any] | str | Path,
    fecundity: "Table | None" = None,
    most_contacts: float = 120.0,
) -> dict[str, dict[str, float]]:
    """Derive a value for `partnering.contact_matrix` from registered births.

    Contacts between two age bands are taken to be their births over both parents' fecundity.

    Args:
        scenario: Gives the starting population and the sexually active ages.
        births: By the mother's band, then the father's: nested dicts, a file, or a
            `{"file": ...}` as in a scenario.
        fecundity: A table by sex and age, in any unit; by default that of Medlock and Galvani,
            which covers women of 15-54 and men of 15-64.
        most_contacts: Contacts a year for each person in the busiest band, at the start.
    """
    if not (isinstance(most_contacts, Real) and 0 < float(most_contacts) < math.inf):
        raise InputError(f"most_contacts: expected a number above 0, not {most_contacts!r}")
    inputs, table = Inputs.of(load_scenario(scenario)).basic, _read_births(births)
    fecundity = _FECUNDITY if fecundity is None else fecundity
    by_age = inputs.table(_checked(fecundity, "fecundity", ("sex", "age")), 0)[0]
    density = StartingPopulation(inputs).density((np.arange(inputs.max_age * _FINE) + 0.5) / _FINE)
    people = density.reshape(2, -1, _FINE).mean(axis=2) * inputs.active

    def members(sex: int, band: str) -> Array:
        within = people[sex] * span_mask(band, inputs.ages)
        if not within @ by_age[sex] > 0:
            lacks = "has no fecundity" if within.any() else "has nobody within partnering.ages"
            raise InputError(
                f'births: the {SEXES[sex]} band "{band}" {lacks}; cover it or drop its births'
            )
        return np.asarray(within)

    # Equation 3 solved for the rate, with equation 8's contacts; the scale is fixed below.
    relative: dict[str, dict[str, float]] = {her: {} for her in table}
    per_person = np.zeros_like(people)
    for her, row in table.items():
        for his, count in row.items():
            women, men = members(0, her), members(1, his)
            rate = count / ((women @ by_age[0]) * (men @ by_age[1]))
            relative[her][his] = rate
            per_person[0, women > 0] += rate * men.sum() / people.sum()
            per_person[1, men > 0] += rate * women.sum() / people.sum()
    scale = most_contacts / per_person.max()
    return {her: {his: float(scale * r) for his, r in row.items()} for her, row in relative.items()}
