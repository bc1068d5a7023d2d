"""d'Albis et al. (2012): the endemic state, the simplified model, R(lambda) and the R0 surface."""

import math

import numpy as np

from agegap.papers.rows import Reproduction, Row, numeric_row
from agegap.plots.epidemic import COLOURS, PEOPLE, panels
from agegap.plots.surface import surface_figure
from agegap_core.history import History, per_head, ratio
from agegap_core.loading.scenarios import load_scenario
from agegap_core.scenario.tables import MALE, SEXES
from agegap_core.types import Array
from comparison.execution.ensemble import Ensemble
from comparison.execution.store import Store
from comparison.execution.workers import Workers
from comparison.experiments.surface import surface_tables
from pde.r0.reproduction import Reproduction as NextGeneration
from pde.solver import endemic_state, solve

PAPER = "dalbis"
_PRESETS = {3.4: "dalbis", 5.7: "dalbis-high"}
_PREVALENCE = {3.4: 0.015, 5.7: 0.05}
_MEANS = (0, 4, 8.78, 12)
_POINTS = ((8.78, 2.62), (4, 5), (2, 1.5))
_MEASURE = "r0_prevalence"
_SURFACE_MEANS = tuple(1.5 * step for step in range(9))
_SURFACE_SDS = (0.3, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0)
_AS_PRINTED = {"partnering.ages.male": "15-49"}


def reproduce(*, seed: int = 0) -> Reproduction:
    """Solve the full and simplified models, and map R0 in the continuum and the agents."""
    trend = Row(
        PAPER,
        "Table 1: change in the mean gap per year of marriage",
        -0.0311,
        None,
        False,
        "Needs the survey records, which we do not have. `agegap couples` runs the test on yours.",
    )
    return Reproduction.join(
        _endemic(), _forces(), _discounted(), _claims(), _surfaces(seed), Reproduction([trend], [])
    )


def _endemic() -> Reproduction:
    figure, axes = panels(2, rows=2, height=3.0)
    rows = []
    for (rate, preset), profile, partners in zip(_PRESETS.items(), axes[:2], axes[2:], strict=True):
        full, simple = (
            endemic_state(load_scenario(preset), name, tolerance=1e-5)[0]
            for name in ("classic", "simplified")
        )
        ages = np.arange(full.counts.shape[3]) + 0.5
        women, men = (full.prevalence(sex=sex)[-1] for sex in SEXES)
        hers, his = full["infected"][-1] @ ages / full["infected"][-1].sum(axis=1)
        rows += [
            numeric_row(
                PAPER,
                f"Endemic prevalence, eta {rate}",
                published=_PREVALENCE[rate],
                ours=full.prevalence()[-1],
                tolerance=0.2,
                reason=f"Not established. The simplified model gives {simple.prevalence()[-1]:.3f}"
                ", and the stated rates put R0 far above 1, where so low a level is not expected.",
            ),
            Row(
                PAPER,
                f"Women beside men in the endemic state, eta {rate}",
                "more often infected, and younger",
                f"{women:.1%} and {men:.1%}; aged {hers:.1f} and {his:.1f}",
                bool(women > men and hers < his),
                "Criterion: both claims hold. Ages are the means among the infected.",
            ),
        ]
        for s, sex in enumerate(SEXES):
            for state, style, model in ((full, "-", "full"), (simple, "--", "simplified")):
                share = 100 * per_head(state["infected"], state["population"])[-1, s]
                profile.plot(ages, share, style, c=COLOURS[sex], label=f"{PEOPLE[sex]}, {model}")
            rates = ratio(full["new_partners"][-1], full["population"].mean(axis=0))[s]
            partners.plot(ages, rates, color=COLOURS[sex])
        profile.set(xlabel="Age (years)", ylabel="Prevalence (%)", title=f"eta = {rate} a year")
        partners.set(xlabel="Age (years)", ylabel="New partners per person-year")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    caption = "Figures 8 to 11: endemic prevalence, and the partner rate that it implies for men."
    return Reproduction(rows, [(caption, figure)])


def _force_on_men(run: History) -> Array:
    """Men's force of infection, summed over ages, in each year."""
    at_risk = (run["population"] - run["infected"])[:, MALE]
    return np.asarray(
        ratio(run["new_infections"][1:, MALE], (at_risk[1:] + at_risk[:-1]) / 2).sum(1)
    )


def _forces() -> Reproduction:
    figure, axes = panels(2)
    rows = []
    for axis, rate, endemic in zip(axes, (1.0, 3.4), (False, True), strict=True):
        values = {"partnering.new_partners_per_year": rate, "years": 200}
        forces = {
            model: _force_on_men(solve(load_scenario("dalbis", values), name))
            for model, name in (("full (7)", "classic"), ("simplified (14)", "simplified"))
        }
        for (model, force), style in zip(forces.items(), ("-", "--"), strict=True):
            axis.plot(np.arange(len(force)) + 0.5, force, style, label=model)
        axis.set(xlabel="Time (years)", ylabel="Force on men (per year), summed over ages")
        axis.set(title=f"eta = {rate} a year", xlim=(0, 100), ylim=(0, None))
        lasts = [force[-1] > 0.1 * force.max() for force in forces.values()]
        ends = [force[-1] < 1e-6 * force.max() for force in forces.values()]
        rows.append(
            Row(
                PAPER,
                f"Full and simplified forces of infection in year 200, eta {rate}",
                "both persist" if endemic else "both vanish",
                " and ".join(f"{force[-1]:.3g}" for force in forces.values()),
                all(lasts if endemic else ends),
                f"Criterion: {'above a tenth' if endemic else 'below a millionth'} of the peak. "
                "The values of eta are assumed. The two are equal only while infection is rare.",
            )
        )
    axes[0].legend(frameon=False)
    return Reproduction(rows, [("Figures 5 and 6: the two forces of infection on men.", figure)])


def _discounted() -> Reproduction:
    found = NextGeneration(load_scenario("dalbis"))
    growth = found.population_growth_rate
    bare = NextGeneration(load_scenario("dalbis", {"demography.births_per_partner": False}))
    rare = {"infection.initial_prevalence": {"15-24": 1e-40}, "years": 100}
    prevalence = solve(load_scenario("dalbis", rare)).prevalence()
    observed = math.log(prevalence[-1] / prevalence[-11]) / 10
    rows = [
        numeric_row(
            PAPER,
            "Population growth per year (12), eta 3.4",
            published=0.076,
            ours=growth,
            tolerance=0.03,
            note="An input, not a test: the age pattern of fertility is fitted to it. Without "
            f"the factor eta on births it is {bare.population_growth_rate:.3f}.",
        ),
        numeric_row(
            PAPER,
            "R(lambda) at the growth rate of prevalence (Lemma 3)",
            published=1,
            ours=found.discounted(growth + observed),
            tolerance=0.01,
            note=f"That rate, {observed:.3f} a year, is timed in a run with very few infected.",
        ),
    ]
    figure, (axis,) = panels(width=5.6)
    rates = np.linspace(-0.1, 1, 34)
    axis.plot(rates, [found.discounted(growth + rate) for rate in rates], label="R(lambda)")
    axis.plot(-growth, found.r0, "s", label="secondary cases (r0)")
    axis.plot(0, found.r0_prevalence, "o", label="their R0 (r0_prevalence)")
    axis.plot(observed, 1, "D", label="growth of prevalence in a run")
    axis.set(xlabel="lambda (per year)", ylabel="Discounted cases per case", ylim=(0, None))
    axis.legend(frameon=False)
    return Reproduction(rows, [("R(lambda) for eta = 3.4.", figure)])


def _listed(values: Array) -> str:
    return ", ".join(f"{value:.2f}" for value in values)


def _plotted_r0(means: tuple[float, ...], sds: tuple[float, ...], **values: str) -> Array:
    """What their Figures 12 and 13 call R0, exp(growth rate), along the means or the SDs."""
    gaps = [{"partnering.age_gap": {"mean": mean, "sd": sd}} for mean in means for sd in sds]
    return np.exp([NextGeneration(load_scenario("dalbis", g | values)).growth_rate for g in gaps])


def _claims() -> Reproduction:
    by_sd = _plotted_r0((8.78,), (0.5, 1, 1.5, 2, 2.5, 3))
    flat = _plotted_r0((8.78,), (3, 6))
    narrow, wide = _plotted_r0(_MEANS, (0.5,)), _plotted_r0(_MEANS, (5,))
    printed = _plotted_r0(_MEANS, (0.5,), **_AS_PRINTED)
    means = "at means 0, 4, 8.78 and 12"
    rising = bool(np.all(np.diff(by_sd) > 0) and np.all(np.diff(by_sd, 2) < 0))
    claims = [
        ("at SDs 0.5 to 3", "rising and concave", by_sd, rising, "So at every half year."),
        ("at SDs 3 and 6", "almost flat", flat, np.ptp(flat) < 0.1 * flat[0], "Within 10%."),
        (f"{means}, SD 0.5", "below 1", narrow, narrow.max() < 1, "Men are active to 80."),
        (
            f"{means}, SD 0.5, with men only to 50 as printed",
            "below 1",
            printed,
            printed.max() < 1,
            "Older women then all partner men just under 50, and that pile-up sets R0.",
        ),
        (
            f"{means}, SD 5",
            "above 1 and rising",
            wide,
            wide.min() > 1 and np.diff(wide).min() > 0,
            "So at each mean.",
        ),
        (
            f"{means}, SD 5: the effect of the mean",
            "barely any",
            wide,
            np.ptp(wide) < 0.1 * wide[0],
            "Within 10%. In so young a population older men are few, so a wider gap gives each "
            "more partners, by exp((growth + mortality) x gap) in their equation 14.",
        ),
    ]
    note = "exp(growth rate) at eta 3.4, as in their Figure 12."
    rows = [
        Row(PAPER, f"Plotted R0 {where}", claim, _listed(ours), bool(holds), f"{note} {more}")
        for where, claim, ours, holds, more in claims
    ]
    return Reproduction(rows, [])


def _surfaces(seed: int) -> Reproduction:
    rows, figures = [], []
    for number, (rate, preset) in enumerate(_PRESETS.items(), start=12):
        scenario, points = load_scenario(preset), _POINTS if preset == "dalbis" else ()
        tables = surface_tables(
            Ensemble(Workers(), Store(None, {})),
            scenario,
            None,
            _MEASURE,
            _SURFACE_MEANS,
            _SURFACE_SDS,
            points,
            seed=seed,
        )
        rows += [
            numeric_row(
                PAPER,
                f"R0 among agents at mean {point['mean']:g} and SD {point['sd']:g}, eta {rate}",
                published=point["continuum"],
                ours=point["agents"],
                tolerance=0.02,
                note="Against the value of their Definition 1. The agents' 95% interval is "
                f"{point['low']:.3f} to {point['high']:.3f}.",
                reason="Four measurements leave sampling error; see the interval.",
            )
            for point in tables["points"].to_dict("records")
        ]
        caption = f"Figure {number}, for eta = {rate}, with the R0 of their Definition 1."
        figures.append((caption, surface_figure(_MEASURE, **tables)))
    return Reproduction(rows, figures)
