"""Where the exact values of `gap-reference` come from: a computation that shares no code with ours.

Ages are cut into cells of an eighth of a year, and integrals are by the midpoint rule. Women of
15-49 take 2.5 new partners a year, from men of 15-79 by a normal age gap with mean 5 and SD 3.
"""

import numpy as np
import pytest
from scipy.optimize import brentq

STEP, DEATH, AIDS, FERTILITY, PARTNERS, TO_WOMEN, TO_MEN = 0.125, 0.02, 0.2, 0.2, 2.5, 0.3, 0.1
AGES = (np.arange(round(80 / STEP)) + 0.5) * STEP
WOMEN, MEN = (AGES > 15) & (AGES < 50), AGES > 15
CHOICE = np.exp(-(((AGES - AGES[:, None] - 5) / 3) ** 2) / 2) * MEN  # [her age, his age]
CHOICE *= PARTNERS * (WOMEN / CHOICE.sum(axis=1))[:, None]


def daughters(rate):
    return (
        FERTILITY
        / 2
        * (np.exp(-(DEATH + rate) * 15) - np.exp(-(DEATH + rate) * 50))
        / (DEATH + rate)
    )


GROWTH = brentq(lambda rate: daughters(rate) - 1, 0, 1)
STABLE = np.exp(-(DEATH + GROWTH) * AGES)


def cases_per_case(discount):
    """The root of the woman-man-woman cycle's dominant eigenvalue."""
    leaving, since = DEATH + AIDS + discount, AGES[:, None] - AGES  # [age now, age at infection]
    ends = [np.exp(-leaving * np.maximum(since + half, 0)) for half in (-STEP / 2, STEP / 2)]
    years_in_cell = (ends[0] - ends[1]) / leaving
    to_men = TO_MEN * CHOICE.T @ years_in_cell
    to_women = TO_WOMEN * (STABLE[:, None] * CHOICE / STABLE) @ years_in_cell
    return np.abs(np.linalg.eigvals((to_women @ to_men)[WOMEN][:, WOMEN])).max() ** 0.5


def change(people):
    """Rates for people [susceptible or infected, sex, age], without births or ageing."""
    susceptible, infected = people
    everyone = susceptible + infected
    force = [
        TO_WOMEN * (CHOICE @ (infected[1] / everyone[1])),
        TO_MEN * infected[0] @ CHOICE / everyone[1],
    ]
    new = susceptible * force
    return np.array([-new - DEATH * susceptible, new - (DEATH + AIDS) * infected])


def prevalences(years):
    """All ages, and women and men of 15-49. Cohorts move on a cell in the middle of each step."""
    people = np.array([[STABLE * (1 - 0.02 * WOMEN)] * 2, [STABLE * 0.02 * WOMEN] * 2])
    for _ in range(round(years / STEP)):
        people += STEP / 2 * change(people + STEP / 4 * change(people))
        mothers = people[:, 0, WOMEN].sum()
        people = np.roll(people, 1, axis=2)
        mothers = (mothers + people[:, 0, WOMEN].sum()) / 2
        people[0, :, 0], people[1, :, 0] = FERTILITY / 2 * mothers * STEP, 0
        people += STEP / 2 * change(people + STEP / 4 * change(people))
    adults = people[..., WOMEN].sum(axis=2)
    return [people[1].sum() / people.sum(), *(adults[1] / adults.sum(axis=0))]


def test_the_reproduction_numbers():
    prevalence_growth = brentq(lambda rate: cases_per_case(GROWTH + rate) - 1, 0, 0.5, xtol=1e-6)
    found = cases_per_case(0), cases_per_case(GROWTH), prevalence_growth
    assert pytest.approx(0.02116, abs=5e-6) == GROWTH
    assert found == pytest.approx((1.3553, 1.2948, 0.1329), abs=3e-4)


@pytest.mark.parametrize(
    ("years", "exact"), [(30, [0.0917, 0.2636, 0.1324]), (200, [0.0935, 0.2603, 0.1359])]
)
def test_the_prevalences(years, exact):
    assert prevalences(years) == pytest.approx(exact, abs=3e-4)
