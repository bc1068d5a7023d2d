"""Kretzschmar and Dietz (1998): lasting pairs against one-off contacts, at the same R0."""

import numpy as np

from abm.model import HIVModel
from agegap.papers.concurrency.runs import ENGINES, RUNS, Course, claim_row
from agegap.papers.rows import Reproduction, Row
from agegap.plots.epidemic import panels
from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.model.inputs import Inputs
from pde.r0.reproduction import Reproduction as NextGeneration
from pde.solver import Solver

_GROWING, _LEVEL = (5, 15), 15  # the years of growth, and how many at the end are level
_ASSUMED = (
    "The claim names no inputs, so ours are assumed. Our model has two sexes, and a childhood and "
    "a greatest age, which leave its adults nearly ageless."
)


def one_off_contacts(pairs: Scenario) -> Scenario:
    """The scenario with no lasting partnerships, and the risk that gives it the same R0."""
    trial = 0.1
    values = {"partnering.duration": 0, "partnering.max_concurrent": False}
    contacts = pairs.with_values(values | {"infection.per_partnership": trial})
    risk = trial * NextGeneration(pairs).r0 / NextGeneration(contacts).r0
    return contacts.with_values({"infection.per_partnership": risk})


def _first_month(pairs: Scenario, seed: int) -> dict[str, float]:
    """The relative change in prevalence over a month, where everyone is single at its start."""
    start = pairs.start_year
    scenario = pairs.with_values(
        {
            "years": 2,
            "steps_per_year": 12,
            "partnering.multiplier": {str(start): 0, str(start + 1): 1},
            "infection.initial_prevalence": {"15+": 0.2},
        }
    )
    run, infected = Solver(Inputs.of(scenario)), Inputs.of(scenario).stocks["infected"] > 0
    solved, counted = [], np.zeros(2)
    for time in (1, 1 + 1 / 12):
        run.advance(time)
        solved.append(run.by_state()[infected].sum() / run.by_state().sum())
    for index in range(RUNS):
        model = HIVModel(scenario, agents=100_000, seed=seed, replicate=index)
        for moment, steps in enumerate((12, 1)):
            for _ in range(steps):
                model.step()
            counted[moment] += model.prevalence
    return {"continuum": solved[1] / solved[0] - 1, "agents": counted[1] / counted[0] - 1}


def _rows(
    lasting: Course, one_off: Course, first_month: float, engine: str, r0: float
) -> list[Row]:
    first, last = _GROWING
    both = [course[engine] for course in (lasting, one_off)]
    slow, fast = (np.log(shares[last] / shares[first]) / (last - first) for shares in both)
    high, low = (shares[-_LEVEL:].mean() for shares in both)
    shared = f"R0 is {r0:.2f} in both. {_ASSUMED}"
    return [
        claim_row(
            f"Dietz: growth with pairs, over that without ({engine})",
            "below 1",
            slow / fast,
            0 < slow < fast,
            f"{slow:.3f} against {fast:.3f} a year, from year {first} to year {last}. {shared}",
        ),
        claim_row(
            f"Dietz: equilibrium with pairs, over that without ({engine})",
            "above 1",
            high / low,
            high > low,
            f"{high:.1%} against {low:.1%} of adults, over the last {_LEVEL} years. {shared}",
        ),
        claim_row(
            f"Dietz: change in prevalence in the first month ({engine})",
            "can be below 0",
            first_month,
            first_month < 0 and r0 > 1,
            f"As a share of prevalence, with an R0 of {r0:.2f} and everyone single at first. "
            "Seeded among settled couples, as is usual here, prevalence rises at once. "
            f"{_ASSUMED}",
        ),
    ]


def reproduce(*, seed: int = 0) -> Reproduction:
    """Growth, equilibrium and the first month, with and without lasting pairs."""
    pairs = load_scenario("kretzschmar-dietz")
    r0, first_month = NextGeneration(pairs).r0, _first_month(pairs, seed)
    lasting, one_off = (Course.of(each, seed) for each in (pairs, one_off_contacts(pairs)))
    by_engine = (_rows(lasting, one_off, first_month[engine], engine, r0) for engine in ENGINES)
    figure, (axis,) = panels()
    lasting.draw(axis, "lasting pairs", 0)
    one_off.draw(axis, "one-off contacts", 1)
    axis.legend(frameon=False)
    caption = f"Kretzschmar and Dietz: two epidemics with an R0 of {r0:.2f}."
    return Reproduction(
        [r for pair in zip(*by_engine, strict=True) for r in pair], [(caption, figure)]
    )
