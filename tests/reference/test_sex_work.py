"""Marriage, and sex work that people enter and leave: the reference against ageless equations."""

import numpy as np
import pytest
from role_scenarios import SEX_WORK
from scipy import stats
from scipy.integrate import solve_ivp
from simulator import Scenario, World


def prevalences(initial_prevalence, years):
    """Among women, those who sell sex, and men.

    Each sex numbers 1, and has four states: general and uninfected, general and infected, and the
    same two in its other class. The unknowns are single women, single men, and couples [her, him].
    """
    born = np.array([[0.98, 0, 0.02, 0], [0.8, 0, 0.2, 0]])

    def moves(entry, leaving, force):
        rates = np.kron([[0, entry], [leaving, 0]], np.eye(2))
        rates[2, 3] = force
        return rates - np.diag(rates.sum(axis=1))

    def parts(values):
        hers, his, couples = values[:4], values[4:8], values[8:].reshape(4, 4)
        return hers, his, couples, hers + couples.sum(axis=1), his + couples.sum(axis=0)

    def slopes(_, values):
        hers, his, couples, women, men = parts(values)
        her_moves = moves(0.25 / 49, 0.25, 0.015 * 12 * men[3] / women[2:].sum())
        his_moves = moves(0.025, 0.1, 0.015 * 12 * women[3] / women[2:].sum())
        change = np.outer(hers, his) / his.sum() - (0.2 + 2 * 0.1) * couples
        change += her_moves.T @ couples + couples @ his_moves
        for discordant in (np.s_[::2, 1::2], np.s_[1::2, ::2]):
            change[discordant] -= 0.1 * couples[discordant]
            change[1::2, 1::2] += 0.1 * couples[discordant]
        freed = 0.2 + 0.1  # by separation, or by the other's death
        return np.r_[
            0.1 * born[0] - 1.1 * hers + hers @ her_moves + freed * couples.sum(axis=1),
            0.1 * born[1] - 1.1 * his + his @ his_moves + freed * couples.sum(axis=0),
            change.ravel(),
        ]

    women, men = np.kron(born[:, ::2], [1 - initial_prevalence, initial_prevalence])
    paired = 1 / (1 + 0.2 + 2 * 0.1)
    start = np.r_[(1 - paired) * women, (1 - paired) * men, paired * np.outer(women, men).ravel()]
    *_, women, men = parts(solve_ivp(slopes, (0, years), start, rtol=1e-9, atol=1e-12).y[:, -1])
    return women[1::2].sum(), women[3] / women[2:].sum(), men[1::2].sum()


def test_the_equations_give_the_figures_of_a_separate_solution():
    found = np.transpose([prevalences(0.01, year) for year in SEX_WORK.years])
    assert found == pytest.approx(SEX_WORK.expected, abs=1e-5)


@pytest.mark.slow
def test_the_reference_follows_the_equations():
    """From 20% infected. From 1%, a few sex workers' luck would drown any error."""
    changes = {"years": 5, "infection": {"initial_prevalence": 0.2}}
    scenario, found = Scenario(**SEX_WORK.keys | changes), []
    for seed in range(12):
        run = World(scenario, people=1500, seed=seed).run()
        found.append(
            [
                run[f"{group}infected"][-1, sex].sum() / run[f"{group}population"][-1, sex].sum()
                for group, sex in (("", 0), ("class:seller:", 0), ("", 1))
            ]
        )
    exact, mean = np.array(prevalences(0.2, 5)), np.mean(found, axis=0)
    margin = stats.t.isf(0.01 / 2 / 3, 11) * stats.sem(found)  # 1% over all three
    assert all(abs(mean - exact) < margin) and all(margin < exact / 4)
