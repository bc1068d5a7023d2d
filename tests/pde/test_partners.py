"""Notification and couples' habits, against the equations of monogamy without ages."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from role_scenarios import MEN, MEN_WITH_MEN, NOTIFICATION, monogamy, transition
from scipy.integrate import solve_ivp
from scipy.stats import binom

from agegap import InputError, load_scenario
from agegap_core.model.inputs import Inputs
from pde.solvable import left_out_of_classic, solvable_in
from pde.solver import Solver, solve

DEATH, PAIRING, DURATION, HAZARD, SEED, YEARS = 0.4, 4, 1, 4, 0.1, 3
OFF, ON, UNDIAGNOSED, DIAGNOSED = STATES = np.arange(4)  # the first two are susceptible
INFECTIVITY, SUSCEPTIBILITY = np.array([0, 0, 1, 0.4]), np.array([1, 0.2, 0, 0])
BASE = {
    "years": YEARS,
    "demography": {"max_age": 25, "mortality": DEATH, "fertility": 2 * DEATH},
    "partnering": {
        "ages": "0+",
        "age_gap": {"kernel": "proportionate"},
        "types": {"steady": monogamy(PAIRING, DURATION, HAZARD)},
    },
    "infection": {"initial_prevalence": SEED},
    "traits": {
        "care": {
            "states": ["undiagnosed", "diagnosed"],
            "among": "infected",
            "effects": {"diagnosed": {"infectivity": 0.4}},
        },
        "prep": {
            "states": ["off", "on"],
            "among": "susceptible",
            "effects": {"on": {"susceptibility": 0.2}},
        },
    },
    "continuum": {"cells_per_year": 2},
}
STEADY = "partnering.types.steady"


def between(one, other, value):
    """A symmetric table of ones, but for some couples."""
    table = np.ones((4, 4))
    table[np.ix_(one, other)] = table[np.ix_(other, one)] = value
    return table


@dataclass
class Case:
    """A scenario's keys, and the same in numbers.

    The transition "test" takes those in `ends` there at `rate`. A `share` of their partners are
    reached, and go to `partners`. The last four are of one-off contacts.
    """

    keys: dict
    rate: float = 1
    ends: dict = field(default_factory=lambda: {UNDIAGNOSED: DIAGNOSED})
    share: float = 0
    partners: dict = field(default_factory=dict)
    accepted: np.ndarray | float = 1
    acts: np.ndarray | float = 1
    weight: np.ndarray | float = 1
    contacts: float = 0
    contact_risk: np.ndarray | float = 0
    contact_accepted: np.ndarray | float = 1
    contact_weight: np.ndarray | float = 1

    def scenario(self, values=None):
        testing = {"transitions": [transition("test", "undiagnosed", "diagnosed", rate=1)]}
        return load_scenario(BASE | testing, self.keys).with_values(values or {})

    def exact(self):
        """Each state's share at the end, then the last year's counts for each person."""
        moves, onward = np.zeros((4, 4)), np.eye(4)[[self.partners.get(v, v) for v in STATES]]
        moves[list(self.ends), list(self.ends.values())] = self.rate
        told = self.share * onward + (1 - self.share) * np.eye(4)
        risk, caught = np.outer(INFECTIVITY, SUSCEPTIBILITY), np.eye(4)[UNDIAGNOSED] - np.eye(4)

        def meetings(people, rate, weight, accepted):
            seeking = people * weight
            return rate * np.outer(seeking, seeking) / seeking.sum() * accepted

        def change(_, flat):
            single, pairs = flat[:4], flat[4:20].reshape(4, 4)
            people = single + pairs.sum(axis=0)
            formed = meetings(single, PAIRING, self.weight, self.accepted)
            casual = meetings(people, self.contacts, self.contact_weight, self.contact_accepted)
            outside = (casual * risk * self.contact_risk).sum(axis=0) / (people + 1e-300)
            outside = outside[:, None] * caught
            notifying = moves.sum(axis=1)[:, None] * pairs
            moved = moves.T @ pairs @ told - notifying + pairs @ outside
            moved += (HAZARD * risk * self.acts * pairs) @ caught
            own = single @ (moves + outside) - moves.sum(axis=1) * single - formed.sum(axis=0)
            own += (1 / DURATION + DEATH) * pairs.sum(axis=0) + DEATH * ((STATES == OFF) - single)
            reached = self.share * notifying.sum(axis=0)
            counts = [people @ moves.sum(axis=1), reached.sum(), reached[[*self.partners]].sum()]
            coupled = formed - (1 / DURATION + 2 * DEATH) * pairs + moved + moved.T
            return np.r_[own, coupled.ravel(), counts, formed.sum(), casual.sum()]

        shares = np.array([1 - SEED, 0, SEED, 0])
        paired = PAIRING / (PAIRING + 1 / DURATION + 2 * DEATH)
        start = np.r_[shares * (1 - paired), np.outer(shares, shares).ravel() * paired, [0] * 5]
        times = [YEARS - 1, YEARS]
        before, end = solve_ivp(change, (0, YEARS), start, t_eval=times, rtol=1e-8, atol=1e-11).y.T
        return np.r_[end[:4] + end[4:20].reshape(4, 4).sum(axis=0), (end - before)[20:]]


def found(scenario, continuum=None):
    """As `Case.exact`, among men."""
    inputs = Inputs.of(scenario)
    run = Solver(inputs, continuum)
    run.advance(YEARS)
    men, space, history = run.by_state()[:, 1].sum(axis=1), inputs.space, run.history()
    state = np.where(space.stage < 0, space.having(["on"]), 2 + space.having(["diagnosed"]))
    columns = [f"moves:test{ending}" for ending in ("", "_partners_reached", "_partners_moved")]
    columns += ["new_partners", "new_partners:casual"]
    counts = [history[name][-1, 1].sum() if name in inputs.columns else 0 for name in columns]
    return np.r_[np.bincount(state, men, 4), counts] / men.sum()


def notifying(source, to, partners, share, rate=1):
    own = dict(zip(("from", "to"), partners, strict=True), share=share)
    return {"transitions": [transition("test", source, to, rate=rate, partners=own)]}


def casual(**keys):
    own = {"new_partners_per_year": 6, "per_partnership": 0.15, **keys}
    return {"partnering.types.casual": own}


EVERYONE = ["susceptible", "infected"]
INDEX_TESTING = notifying("undiagnosed", "diagnosed", (EVERYONE, ["diagnosed", "on"]), 0.6)
WITH_PREP = {"share": 0.6, "partners": {UNDIAGNOSED: DIAGNOSED, OFF: ON}}
SEROSORTING = [{"one": "diagnosed", "other": "susceptible", "choice": 0.2}]
APART = between([DIAGNOSED], [OFF, ON], 0.2)
CASES = {
    "index testing with PrEP": Case(INDEX_TESTING, **WITH_PREP),
    "every partner is cured": Case(
        notifying("infected", "susceptible", ("infected", "susceptible"), 1, 0.3),
        rate=0.3,
        ends={UNDIAGNOSED: OFF},
        share=1,
        partners={UNDIAGNOSED: OFF},
    ),
    "the uninfected bring their partners to a test": Case(
        notifying("susceptible", [], ("undiagnosed", "diagnosed"), 0.8),
        ends={OFF: OFF},
        share=0.8,
        partners={UNDIAGNOSED: DIAGNOSED},
    ),
    "starting PrEP cures a partner": Case(
        notifying("off", "on", ("infected", "susceptible"), 0.7),
        ends={OFF: ON},
        share=0.7,
        partners={UNDIAGNOSED: OFF},
    ),
    "partners are only counted": Case(
        notifying("undiagnosed", "diagnosed", ("infected", []), 0.5), share=0.5
    ),
    "serosorting": Case({f"{STEADY}.couples": SEROSORTING}, accepted=APART),
    "fewer acts": Case(
        INDEX_TESTING | {f"{STEADY}.couples": [{"one": "diagnosed", "other": "off", "acts": 0.1}]},
        acts=between([DIAGNOSED], [OFF], 0.1),
        **WITH_PREP,
    ),
    "the diagnosed do not marry": Case(
        {f"{STEADY}.among": ["undiagnosed"]}, weight=1.0 * (STATES != DIAGNOSED)
    ),
    "contacts by the couple's states": Case(
        INDEX_TESTING
        | casual(couples=[*SEROSORTING, {"one": "infected", "other": "on", "acts": 3}]),
        contacts=6,
        contact_risk=0.15 * between([UNDIAGNOSED, DIAGNOSED], [ON], 3),
        contact_accepted=APART,
        **WITH_PREP,
    ),
    "those on PrEP have no contacts": Case(
        INDEX_TESTING | casual(among=["off"]),
        contacts=6,
        contact_risk=0.15,
        contact_weight=1.0 * (STATES != ON),
        **WITH_PREP,
    ),
}
REDUCED = {"continuum.pair_states": "reduced"}
# With hardly any overlap, a closure has next to nothing to close.
OVERLAP = {f"{STEADY}.max_concurrent": 2, f"{STEADY}.concurrency": 1e-6}
BY_DEGREE = OVERLAP | {"continuum.closure": "effective-degree"}
FORMS = {"exact": {}, "by degree": BY_DEGREE, "reduced": REDUCED, "both": BY_DEGREE | REDUCED}


EACH_FORM = [
    "exact",
    "both",
    *(pytest.param(f, marks=pytest.mark.slow) for f in ("by degree", "reduced")),
]


@pytest.mark.parametrize("form", EACH_FORM)
@pytest.mark.parametrize("name", CASES)
def test_monogamy_meets_its_own_equations(name, form):
    case = CASES[name]
    assert found(case.scenario(FORMS[form])) == pytest.approx(case.exact(), rel=0.005, abs=1e-12)


@pytest.mark.parametrize("form", EACH_FORM)
def test_men_notify_and_choose_among_themselves(form):
    case = CASES["contacts by the couple's states"]
    values = {f"{STEADY}.couples": SEROSORTING, f"{STEADY}.between": MEN}
    scenario = case.scenario(values | {"partnering.types.casual.between": MEN} | FORMS[form])
    exact = Case(**vars(case) | {"accepted": APART}).exact()
    assert found(scenario) == pytest.approx(exact, rel=0.005)


@pytest.mark.extended
@pytest.mark.parametrize("model", [MEN_WITH_MEN, NOTIFICATION], ids=["men", "notification"])
def test_the_manuals_models_meet_their_equations(model):
    assert model.found(solve(model.scenario())) == pytest.approx(model.expected, rel=0.005)


@pytest.mark.extended
def test_a_fast_move_still_notifies():
    keys = notifying("undiagnosed", "diagnosed", (EVERYONE, ["diagnosed", "on"]), 0.6, rate=25)
    case = Case(keys, rate=25, **WITH_PREP)
    # Nearly all of this happens in the couples at the start, which two cells a year leave 1% short.
    scenario = case.scenario({"continuum.cells_per_year": 4})
    assert found(scenario) == pytest.approx(case.exact(), rel=0.005)


def test_only_the_partners_of_its_types_are_reached():
    values = {
        "partnering.types.other": monogamy(1, 1, 0),
        "transitions.test.partners.types": "steady",
    }
    case = CASES["index testing with PrEP"]
    assert found(case.scenario(values)) == pytest.approx(case.exact(), rel=0.005)


@settings(max_examples=3)
@example("every partner is cured", "reduced", False)
@example("starting PrEP cures a partner", "exact", True)
@given(st.sampled_from(sorted(CASES)), st.sampled_from(["exact", "reduced"]), st.booleans())
def test_with_several_partners_people_and_pairs_count_the_same_ones(name, form, men):
    """People, pairs and the reduced form's ends are stepped apart, so each checks the others."""
    values = {f"{STEADY}.max_concurrent": 3, "continuum.closure": "effective-degree", "years": 1}
    values |= {"partnering.types.other": monogamy(1, 2, 1) | ({"between": MEN} if men else {})}
    values |= {
        "demography.max_age": 6,
        "continuum.cells_per_year": 1,
        "continuum.pair_states": form,
    }
    run = Solver(Inputs.of(CASES[name].scenario(values)))
    run.advance(1)
    layout, state = run.continuum.layout, run.state
    for index, by_view in zip(layout.counts.counted, layout.counts.by_view, strict=True):
        table, own = layout.tables[index], state.partnerships[index]
        counted = np.einsum("vk,skghc->vsghc", by_view, state.people)
        assert table.partners(own) == pytest.approx(counted, abs=1e-6 * counted.max())
        couples = np.einsum("pgukvab->v", own.pairs)[table.infected].sum()
        assert couples == pytest.approx(
            counted[1, table.roles.sexes[0]].sum() / (1 + table.roles.one_sex)
        )


TREATMENT = {
    "traits.care.states": ["undiagnosed", "diagnosed", "treated"],
    "traits.care.effects.treated": {"infectivity": 0, "mortality": 0},
    "infection.mortality": 0.2,
    "transitions.treat": {"from": "diagnosed", "to": "treated", "rate": 2},
}


def test_the_reduced_form_keeps_the_yield_of_index_testing():
    keys = notifying("undiagnosed", "diagnosed", ("undiagnosed", "diagnosed"), 0.6)
    exact, reduced = (found(Case(keys).scenario(TREATMENT | form)) for form in ({}, REDUCED))
    assert reduced == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("men", [False, True])
def test_notification_can_begin_and_end_part_way_in_the_reduced_form(men):
    """Its kinds change, and the couples must be the same ones."""
    values = REDUCED | TREATMENT | ({f"{STEADY}.between": MEN} if men else {})
    plain, notified = (Inputs.of(Case(keys).scenario(values)) for keys in ({}, INDEX_TESTING))
    run = Solver(plain)
    for time, inputs, kinds in ((1, notified, 5), (2, plain, 2)):
        run.advance(time)
        before, run = run.continuum.stocks(run.state), run.branch(inputs)
        table, own = run.continuum.layout.tables[0], run.state.partnerships[0]
        assert table.kinds == kinds
        after = run.continuum.stocks(run.state)
        for column in ("couples:steady:0", "couples:steady:1", "couples:steady:2"):
            assert after[column] == pytest.approx(before[column])
        ends = np.einsum("pvghc,hu->uv", own.ends[1], np.eye(kinds)[table.kind]) / (1 + men)
        assert np.einsum("pgukvab->vu", own.pairs) == pytest.approx(ends, rel=1e-3)


@pytest.mark.parametrize("continuum", ["classic", "age-groups", "simplified"])
def test_equations_without_couples_refuse_notification_by_name(continuum):
    scenario = CASES["index testing with PrEP"].scenario()
    with pytest.raises(InputError, match=r"`partners`.* needs .*pairs"):
        solve(scenario, continuum)
    assert "leaves out notification" in left_out_of_classic(scenario)[0]
    assert solve(solvable_in(scenario, continuum), continuum).total("moves:test")[-1] > 0


def test_the_classic_continuum_takes_a_choice_and_acts_by_the_couples_states():
    """To meet a fifth of the time is, for one-off contacts, to have a fifth of the risk."""
    one_off = {"new_partners_per_year": 6, "per_partnership": 0.3}
    keys = BASE | {"partnering": BASE["partnering"] | {"types": {"steady": one_off}}}
    keys |= {"transitions": [transition("test", "undiagnosed", "diagnosed", rate=1)]}
    fewer_acts = [{"one": "diagnosed", "other": "susceptible", "acts": 0.2}]
    plain, choosing, careful = (
        solve(load_scenario(keys, values)).total("infected")[-1]
        for values in ({}, {f"{STEADY}.couples": SEROSORTING}, {f"{STEADY}.couples": fewer_acts})
    )
    assert choosing == pytest.approx(careful, rel=1e-3)
    assert choosing < 0.9 * plain


@pytest.mark.parametrize("form", ["exact", "reduced"])
def test_the_first_infections_can_be_in_any_one_class(form):
    classes = [{"name": name, "share": 0.5, "rate": 1} for name in ("first", "second")]
    values = {"partnering.activity": classes, "infection.initial_among": "second", "years": 1}
    history = solve(Case({}).scenario(values | FORMS[form]))
    people = history.total("population")[0]
    infected = [history.total(f"class:{name}:infected")[0] / people for name in ("first", "second")]
    assert infected == pytest.approx([0, SEED / 2])
    couples = np.array([history.total(f"couples:steady:{n}")[0] for n in range(3)])
    assert couples / couples.sum() == pytest.approx(binom.pmf(range(3), 2, SEED / 2))


def test_in_the_classic_continuum_a_type_that_nobody_takes_keeps_nobody_from_another():
    values = {f"{STEADY}.concurrency": 0.2, f"{STEADY}.max_concurrent": 2, f"{STEADY}.dilution": 1}
    empty = {"partnering.types.other": monogamy(5, 5, 1, among="on")}
    alone, beside = (solve(Case({}).scenario(own), "classic") for own in (values, values | empty))
    assert beside.total("infected") == pytest.approx(alone.total("infected"), rel=1e-3)


@pytest.mark.parametrize("remedy", [{"max_concurrent": 2}, {"balance": "harmonic"}])
def test_demand_that_falls_on_a_handful_is_refused_where_their_partners_are_counted(remedy):
    values = {"infection.initial_prevalence": {"male": 0.2, "female": 1e-4}, "years": 1}
    values |= {"demography.max_age": 6, "continuum.cells_per_year": 1}
    own = {"among": "infected", "balance": "male", "max_concurrent": False, "dilution": 0.5}
    scenario = Case({}).scenario(values | {f"{STEADY}.{key}": own[key] for key in own})
    with pytest.raises(InputError, match=r"falls on so few people .* set max_concurrent"):
        solve(scenario)
    mended = scenario.with_values({f"{STEADY}.{key}": remedy[key] for key in remedy})
    assert solve(mended).total("new_partners")[-1] > 0
