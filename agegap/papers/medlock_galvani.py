"""Medlock and Galvani: R0, the endemic state and its variants, in the PDE and in age groups."""

import numpy as np

from agegap.papers.rows import Reproduction, Row, numeric_row
from agegap.plots.epidemic import COLOURS, PEOPLE, panels
from agegap_core.history import History
from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import SEXES
from pde.r0.reproduction import Reproduction as NextGeneration
from pde.solver import endemic_state, solve

PAPER = "medlock-galvani"
_BANDS = [f"{age}-{age + 4}" for age in range(0, 85, 5)]
# Endemic prevalence in their model, and the estimate for 2004.
_YOUNG = {
    ("female", "15-19"): (0.051, 0.076),
    ("female", "20-24"): (0.218, 0.247),
    ("male", "15-19"): (0.013, 0.005),
    ("male", "20-24"): (0.060, 0.095),
}
_VARIANTS = {
    "young women 1.7 times as susceptible": ("south-africa-susceptible", 2.03, 0.365),
    "late stage 12.5 times as infectious as the acute": ("south-africa-late", 4.79, 0.495),
    "the same, lasting 2.1 years": ("south-africa-late-short", 1.85, 0.298),
}
_GROUPS = "The 19 age groups of Table 3, with the stage lengths of their Results."
_PDE = "The PDE, with the rates of their Methods."
_OTHER_MODEL = "The published figure comes from age groups and longer stages, not from this PDE."


def reproduce(*, seed: int = 0) -> Reproduction:
    """Solve both of the models that the paper's figures come from."""
    pde_r0, pde = _settled("south-africa", "classic")
    groups_r0, groups = _settled("south-africa-results", "age-groups")
    threshold = NextGeneration(load_scenario("south-africa")).r0_prevalence
    rows = [
        _row("Age groups: R0", 1.97, groups_r0, f"{_GROUPS} Implied by 2.03 being 3% more."),
        *_endemic_rows("Age groups", groups, _GROUPS, ""),
        _row(
            "PDE: R0",
            1.6,
            pde_r0,
            _PDE,
            f"Not established. The threshold for prevalence is nearer, at {threshold:.2f}; the "
            "matrix's last column is assumed; and their age scheme is first order.",
        ),
        *_endemic_rows("PDE", pde, _PDE, _OTHER_MODEL),
    ]
    for name, (preset, r0, prevalence) in _VARIANTS.items():
        ours, state = _settled(preset, "age-groups")
        rows += [
            _row(f"R0, {name}", r0, ours, _GROUPS),
            _row(f"Endemic prevalence, {name}", prevalence, state.prevalence()[-1], _GROUPS),
        ]
        if preset == "south-africa-susceptible":
            rows.append(_above_2004(state))
    return Reproduction.join(Reproduction(rows, []), _projection(pde, groups), _contacts())


def _settled(preset: str, continuum: str) -> tuple[float, History]:
    scenario = load_scenario(preset)
    return NextGeneration(scenario, continuum).r0, endemic_state(scenario, continuum)[0]


def _row(quantity: str, published: float, ours: float, note: str, reason: str = "") -> Row:
    return numeric_row(
        PAPER, quantity, published=published, ours=ours, tolerance=0.03, note=note, reason=reason
    )


def _endemic_rows(model: str, state: History, note: str, reason: str) -> list[Row]:
    overall = _row(f"{model}: endemic prevalence", 0.318, state.prevalence()[-1], note, reason)
    return [overall] + [
        numeric_row(
            PAPER,
            f"{model}: endemic prevalence, {PEOPLE[sex]} {ages}",
            published=published,
            ours=state.prevalence(sex=sex, ages=ages)[-1],
            absolute=0.005,
            note=note,
            reason=reason,
        )
        for (sex, ages), (published, _) in _YOUNG.items()
    ]


def _above_2004(state: History) -> Row:
    above = sum(
        state.prevalence(sex=sex, ages=ages)[-1] > estimate
        for (sex, ages), (_, estimate) in _YOUNG.items()
    )
    quantity = "Young bands, of 4, that this lifts above their 2004 prevalence"
    return numeric_row(PAPER, quantity, published=4, ours=above, note=_GROUPS)


def _projection(pde: History, groups: History) -> Reproduction:
    figure, (over_time, by_age) = panels(2)
    runs = (
        ("PDE", "-", solve(load_scenario("south-africa")), pde),
        ("age groups", "--", solve(load_scenario("south-africa-results"), "age-groups"), groups),
    )
    middles = np.arange(len(_BANDS)) * 5 + 2.5
    for model, style, run, state in runs:
        for sex, colour in COLOURS.items():
            label = f"{PEOPLE[sex]}, {model}"
            over_time.plot(run.years, 100 * run.prevalence(sex=sex), style, c=colour, label=label)
            if sex in SEXES:
                profile = [100 * state.prevalence(sex=sex, ages=band)[-1] for band in _BANDS]
                by_age.plot(middles, profile, style, color=colour)
    for sex in SEXES:
        start = [100 * run.prevalence(sex=sex, ages=band)[0] for band in _BANDS]
        by_age.plot(middles, start, "o", ms=3, color=COLOURS[sex], label=f"{PEOPLE[sex]}, 2005")
    over_time.set(xlabel="Year", ylabel="Prevalence at all ages (%)", ylim=(0, None))
    by_age.set(xlabel="Age (years)", ylabel="Endemic prevalence (%)", ylim=(0, None))
    over_time.legend(frameon=False, fontsize=8, ncols=2)
    by_age.legend(frameon=False, fontsize=8)
    return Reproduction([], [("Figures 1 and 2: the projection and the endemic state.", figure)])


def _contacts() -> Reproduction:
    scenario = load_scenario("south-africa")
    inputs = Inputs.of(scenario)
    people = solve(scenario.with_values({"years": 1}))["population"][0] * inputs.active
    flow = np.outer(*people) * inputs.first_type.formation.matrix / people.sum()
    bands = inputs.ages // 5
    gaps = 5 * (bands - bands[:, None])
    shares = {gap: flow[gaps == gap].sum() / flow.sum() for gap in range(-15, 35, 5)}
    figure, (by_age, by_gap) = panels(2)
    busiest = 0.0
    for s, sex in enumerate(SEXES):
        ages = inputs.ages[inputs.active[s]]
        rates = flow.sum(axis=1 - s)[ages] / people[s, ages]
        busiest = max(busiest, rates.max())
        by_age.stairs(rates, np.r_[ages, ages[-1] + 1], color=COLOURS[sex], label=PEOPLE[sex])
    by_age.set(xlabel="Age (years)", ylabel="Contacts per person-year")
    by_age.legend(frameon=False)
    by_gap.bar(list(shares), [100 * share for share in shares.values()], width=4)
    by_gap.set(xlabel="His age band less hers (years)", ylabel="Share of contacts (%)")
    note = "From Table 5 and the population of Table 1."
    rows = [
        _row("Contacts a year in the busiest group", 120, busiest, note),
        _row("Contacts with the man one or two bands older", 0.55, shares[5] + shares[10], note),
        _row(
            "Contacts with the man a band or more older",
            0.68,
            flow[gaps > 0].sum() / flow.sum(),
            note,
        ),
    ]
    return Reproduction(rows, [("Figures 5 and 6: contacts at the start.", figure)])
