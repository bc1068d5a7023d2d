"""Primary infection (Eaton and others 2011), and coital dilution (Sawers and others 2011)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from abm.model import HIVModel
from agegap.papers.concurrency.network import LAW, at_level
from agegap.papers.concurrency.runs import AGENTS, ENGINES, PAPER, RUNS, Course, claim_row
from agegap.papers.rows import Reproduction, Row, numeric_row
from agegap.plots.epidemic import panels
from agegap_core.loading.editing import lookup
from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Values
from pde.solver import Solver

_LEVELS = (0, 0.25, 1)
_SETTLED = 10  # years after which the mix of stages and couples no longer shows the seeding
_MOMENT = 1e-3  # years
_STAGES = (
    "Our stages have exponential lengths, and whoever replaces a dead person takes over their "
    "partners."
)


@dataclass(frozen=True)
class _Staged:
    """An epidemic, and each engine's share of transmissions that come from primary infection."""

    course: Course
    primary: dict[str, float]


def _staged(scenario: Scenario, seed: int) -> _Staged:
    run = Solver(Inputs.of(scenario))
    run.advance((_SETTLED + scenario.years) // 2)
    shares = {"continuum": _primary_share(run, scenario)}
    run.advance(scenario.years)
    histories, stages = [], []
    for index in range(RUNS):
        model = HIVModel(
            scenario, agents=AGENTS, seed=seed, replicate=index, record_infections=True
        )
        model.run_model()
        infections = model.infections()
        stages += list(
            infections["source_stage"][infections["year"] > scenario.start_year + _SETTLED]
        )
        histories.append(model.run_state.history())
    shares["agents"] = stages.count("primary") / len(stages)
    return _Staged(Course.among(run.history(), histories), shares)


def _primary_share(run: Solver, scenario: Scenario) -> float:
    """The share of the next moment's infections that go if primary infection does not transmit."""
    susceptible = Inputs.of(scenario).stocks["infected"] == 0

    def left_uninfected(values: Values) -> float:
        branch = run.branch(Inputs.of(scenario.with_values(values)))
        branch.advance(run.time + _MOMENT)
        return float(branch.by_state()[susceptible].sum())

    as_it_is = left_uninfected({})
    from_primary = left_uninfected({"infection.stages.primary.infectivity": 0}) - as_it_is
    return from_primary / (left_uninfected({"infection.hazard": 0}) - as_it_is)


def constant_infectivity() -> Values:
    """The keys that spread the same total infectivity evenly over the stages of `eaton`."""
    scenario = load_scenario("eaton")
    stages = scenario.infection.stages
    last = 1 / lookup(scenario, "transitions.replacement.rate")
    lengths = [stage.duration or last for stage in stages]
    mean = np.average([stage.infectivity for stage in stages], weights=lengths)
    return {f"infection.stages.{stage.name}.infectivity": float(mean) for stage in stages}


def _growth(course: Course, engine: str) -> float:
    """Of prevalence, per year."""
    shares = course[engine][_SETTLED:]
    return float(np.log(shares[-1] / shares[0]) / (len(shares) - 1))


def _eaton_rows(
    staged: Mapping[float, _Staged], constant: Mapping[float, Course], engine: str
) -> list[Row]:
    growths = [_growth(each.course, engine) for each in staged.values()]
    shares = [each.primary[engine] for each in staged.values()]
    found = "; ".join(
        f"{share:.1%} at concurrency {level:g}, where prevalence changes by {growth:+.1%} a year"
        for level, share, growth in zip(staged, shares, growths, strict=True)
    )
    # Their range is over the epidemics that spread, so its low end is where growth passes 0.
    ends = {
        "least concurrency that spreads": (0.16, np.interp(0, growths, shares)),
        "most concurrency": (0.28, shares[-1]),
    }
    rows = [
        numeric_row(
            PAPER,
            f"Eaton: share from primary infection, {end} ({engine})",
            published=published,
            ours=float(ours),
            absolute=0.03,
            note=f"Found {found}; interpolated between. {_STAGES} {LAW}",
            reason="The agents' growth rates are noisy at this size." * (engine == "agents"),
        )
        for end, (published, ours) in ends.items()
    ]
    with_stages = growths[-1] - growths[0]
    without = _growth(constant[1], engine) - _growth(constant[0], engine)
    note = (
        f"From monogamy to the most concurrency, yearly growth rises by {with_stages:.3f} with "
        f"stages, and by {without:.3f} with the same total infectivity spread evenly. Met if the "
        "second is under half of the first."
    )
    quantity = f"Eaton: concurrency's effect without stages, over that with ({engine})"
    return [
        *rows,
        claim_row(quantity, "much less", without / with_stages, 2 * without < with_stages, note),
    ]


def _sawers_row(diluted: Mapping[float, Course], engine: str) -> Row:
    growths = {level: _growth(course, engine) for level, course in diluted.items()}
    found = ", ".join(f"{growth:+.3f} at {level:g}" for level, growth in growths.items())
    note = (
        f"Yearly growth of prevalence by level of concurrency: {found}. Met if all are below 0; "
        "the runs are too short to see the last case go. They keep a primary partnership whole "
        "and thin the others. We thin all of a person's partnerships alike, by both partners' "
        f"numbers, and the strength is assumed. {_STAGES} {LAW}"
    )
    fastest = max(growths.values())
    quantity = f"Sawers: fastest growth at any concurrency, with dilution ({engine})"
    return claim_row(quantity, "dies out", fastest, fastest < 0, note)


def reproduce(*, seed: int = 0) -> Reproduction:
    """Eaton's model with stages, with constant infectivity, and with dilution."""
    staged = {level: _staged(at_level("eaton", level), seed) for level in _LEVELS}
    even = constant_infectivity()
    constant = {level: Course.of(at_level("eaton", level, even), seed) for level in (0.0, 1.0)}
    diluted = {0.0: staged[0].course}  # under monogamy there is nothing to dilute
    diluted |= {level: Course.of(at_level("sawers", level), seed) for level in _LEVELS[1:]}
    by_engine = (_eaton_rows(staged, constant, engine) for engine in ENGINES)
    rows = [row for pair in zip(*by_engine, strict=True) for row in pair]
    rows += [_sawers_row(diluted, engine) for engine in ENGINES]

    figure, axes = panels(3, width=3.4)
    parts = {
        "Constant infectivity": constant,
        "With primary infection": {level: each.course for level, each in staged.items()},
        "And coital dilution": diluted,
    }
    for axis, (title, courses) in zip(axes, parts.items(), strict=True):
        for level, course in courses.items():
            course.draw(axis, f"concurrency {level:g}", _LEVELS.index(level))
        axis.set_title(title, fontsize=10)
        axis.sharey(axes[0])
    axes[1].legend(frameon=False)
    axes[0].set_ylim(bottom=0)
    caption = "Eaton, Hallett and Garnett (left and middle); Sawers, Isaac and Stillwaggon (right)."
    return Reproduction(rows, [(caption, figure)])
