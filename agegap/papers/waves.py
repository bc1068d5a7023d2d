"""The cohort-wave slides. They print formulas and claims but no numbers, so inputs are assumed."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from abm.model import HIVModel
from agegap.papers.rows import Reproduction, Row, numeric_row
from agegap.plots.epidemic import panels
from agegap_core.history import History, per_head, ratio
from agegap_core.loading.scenarios import load_scenario
from agegap_core.types import Array
from pde import waves
from pde.solver import solve
from pde.theory import Solution
from pde.waves.kernels import Kernel

PAPER = "cohort-waves"
_TRANSMISSION, _REMOVAL = 0.6, 0.2
_ASSUMED = f"Assumed: beta {_TRANSMISSION}, gamma {_REMOVAL} a year."
_KERNELS: dict[str, Kernel] = {
    "Gaussian kernel, SD 2": waves.GaussianKernel(sd=2),
    "Gaussian kernel, SD 0.5": waves.GaussianKernel(sd=0.5),
    "Laplace kernel, SD 2": waves.LaplaceKernel(sd=2),
    "triangular table of gaps": waves.TabulatedKernel(
        gaps=range(-4, 5), weights=[1, 2, 3, 4, 5, 4, 3, 2, 1]
    ),
}


def reproduce(*, seed: int = 0) -> Reproduction:
    """Simulate the fronts, the elimination and the shift in peak incidence."""
    return Reproduction.join(_fronts(), _elimination(), _peak_shift(), _in_agents(seed))


def _fronts() -> Reproduction:
    rows = []
    for name, kernel in _KERNELS.items():
        step = min(0.4, kernel.sd / 4)
        front = waves.solve_wave(
            kernel=kernel,
            transmission_rate=_TRANSMISSION,
            removal_rate=_REMOVAL,
            infected=lambda cohort: 0.1 * (cohort > 0),
            min_age=-step * round(280 * kernel.sd / step),
            max_age=4,
            years=300,
            step=step,
            coordinates="cohort",
        )
        speed = waves.minimal_speed(
            kernel=kernel, transmission_rate=_TRANSMISSION, removal_rate=_REMOVAL
        )
        rows.append(
            numeric_row(
                PAPER,
                f"Speed of a simulated front (years of age a year), {name}",
                published=speed,
                ours=waves.front_speed(front),
                tolerance=0.02,
                note="Against the slides' minimal speed with its signs corrected; the front is "
                f"timed over years 150 to 300, when it still lags slightly. {_ASSUMED}",
            )
        )
    # The printed -(beta L + gamma) / k is positive only for k < 0, where L is the same.
    decays = np.linspace(0.01, 3, 3000)
    moments = np.exp([kernel.log_moment(decay) for decay in decays])
    rows.append(
        numeric_row(
            PAPER,
            f"The same against the formula as printed, {name}",
            published=((_TRANSMISSION * moments + _REMOVAL) / decays).min(),
            ours=waves.front_speed(front),
            tolerance=0.02,
            note="A sign is wrong on the slides: as printed, removal would speed the wave up.",
        )
    )
    return Reproduction(rows, [])


def _by_age(*, sd: float, transmission_rate: float, step: float) -> Solution:
    return waves.solve_wave(
        kernel=waves.GaussianKernel(sd=sd),
        transmission_rate=transmission_rate,
        removal_rate=_REMOVAL,
        infected=lambda age: 0.05 * (age > 25) * (age < 30),
        min_age=15,
        max_age=65,
        years=300,
        step=step,
    )


def _elimination() -> Reproduction:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    sides = figure.subplots(1, 2, sharey=True)
    rows = []
    for axes, sd, lasts in zip(sides, (2, 0.5), (True, False), strict=True):
        run = _by_age(sd=sd, transmission_rate=_TRANSMISSION, step=0.125)
        first, last = run["infected"].mean(axis=1).max(), run["infected"][-1].mean()
        rows.append(
            Row(
                PAPER,
                f"Fate of infection with beta/gamma = {_TRANSMISSION / _REMOVAL:g}, gap SD {sd}",
                "persists if faster than ageing" if lasts else "dies out if slower than ageing",
                f"prevalence peaks at {first:.2g} and is {last:.2g} in year 300",
                bool(first > 0.01 and (last > 0.01 if lasts else last < 1e-9)),
                "Criterion: a peak above 0.01, and an end "
                f"{'above 0.01' if lasts else 'below 1e-9'}. Ages 15 to 65. {_ASSUMED}",
            )
        )
        shown = run["infected"][run.times <= 80].T
        image = axes.imshow(
            shown, origin="lower", extent=(0, 80, 15, 65), aspect="auto", vmin=0, vmax=0.35
        )
        axes.set(xlabel="Time (years)", title=f"Gap SD {sd} years")
    sides[0].set_ylabel("Age (years)")
    figure.colorbar(image, ax=sides, label="Share infected")
    caption = "With the same beta/gamma, a fast wave reaches new entrants and a slow one ages out."
    return Reproduction(rows, [(caption, figure)])


def _peak_shift() -> Reproduction:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    rates = (1.0, 0.8, 0.6, 0.5)
    ages, heights = [], []
    for rate, colour in zip(rates, colormaps["viridis"](np.linspace(0, 0.85, 4)), strict=True):
        run = _by_age(sd=2, transmission_rate=rate, step=0.25)
        incidence = run["incidence"][-1]
        ages.append(run.ages[incidence.argmax()])
        heights.append(incidence.max())
        axes.plot(run.ages, incidence, color=colour, label=f"beta = {rate} a year")
    axes.set(xlabel="Age (years)", ylabel="Infections per susceptible person a year")
    axes.legend(frameon=False)
    falling = f"as beta falls ({', '.join(map(str, rates))})"
    note = (
        "Criterion: so at every fall, in year 300. "
        f"Assumed: gamma {_REMOVAL} a year, Gaussian gaps with SD 2, ages 15 to 65."
    )
    rows = [
        Row(
            PAPER,
            f"Age of peak incidence {falling}",
            "moves older",
            ", ".join(f"{age:.1f}" for age in ages),
            bool(np.all(np.diff(ages) > 0)),
            note,
        ),
        Row(
            PAPER,
            f"Peak incidence a year {falling}",
            "falls",
            ", ".join(f"{height:.3f}" for height in heights),
            bool(np.all(np.diff(heights) < 0)),
            note,
        ),
    ]
    caption = "Settled incidence by age: less transmission lowers the peak and moves it older."
    return Reproduction(rows, [(caption, figure)])


def _front_ages(history: History) -> Array:
    """By year, the youngest age at which a tenth have ever been infected; NaN if there is none."""
    reached = ratio(history["infected"].sum(axis=1), history["population"].sum(axis=1)) > 0.1
    return np.where(reached.any(axis=1), reached.argmax(axis=1) + 0.5, np.nan)


def _in_agents(seed: int) -> Reproduction:
    figure, sides = panels(2, width=4.2)
    rows = []
    for axes, sd in zip(sides, (2, 0.5), strict=True):
        scenario = load_scenario("cohort-wave", {"partnering.age_gap.sd": sd})
        model = HIVModel(scenario, agents=100_000, seed=seed)
        model.run_model()
        agents = History.from_frame(model.by_age())
        fronts = _front_ages(agents), _front_ages(solve(scenario))
        speeds = [1 - (front[40] - front[15]) / 25 for front in fronts]
        least = waves.minimal_speed(
            kernel=waves.GaussianKernel(sd=sd),
            transmission_rate=_TRANSMISSION,
            removal_rate=_REMOVAL,
        )
        rows.append(
            Row(
                PAPER,
                f"Speed of the front among 100,000 agents, gap SD {sd}",
                f"{'faster' if least > 1 else 'slower'} than ageing (c = {least:.2f})",
                f"{speeds[0]:.2f}; the two-sex continuum has {speeds[1]:.2f}",
                bool(speeds[0] > 1 if least > 1 else 0 < speeds[0] < 1),
                "Criterion: on the same side of 1 as c. Preset cohort-wave, years 15 to 40. "
                "A young front lags c, and one made of whole people lags further.",
            )
        )
        new = per_head(*(agents[c][1:].sum(axis=1) for c in ("new_infections", "population")))
        image = axes.imshow(
            100 * new.T, origin="lower", extent=(0, 60, 0, 80), aspect="auto", vmin=0, vmax=12
        )
        axes.plot(fronts[1], color="white", label="front in the continuum")
        axes.set(xlabel="Time (years)", ylabel="Age (years)", title=f"Gap SD {sd} years")
        axes.set_ylim(15, 80)
        axes.grid(False)
    sides[1].legend(frameon=False, labelcolor="white", loc="lower right")
    figure.colorbar(image, ax=sides, label="New infections (% of agents a year)")
    return Reproduction(rows, [("The same two fates among agents, seeded at ages 50-54.", figure)])
