"""The rows of pairs of one sex, of notification and of couples' habits, against their meaning."""

import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from role_scenarios import MEN, MEN_WITH_MEN, NOTIFICATION, SEPARATION, SEX_WORK
from scipy.stats import norm

from agegap import InputError, load_scenario
from agegap_core.idle.warnings import idle_warnings
from agegap_core.loading.scenarios import stored_scenario
from agegap_core.model.constants import STAYS
from agegap_core.model.inputs import Inputs

STEADY, PARTNERS = "partnering.types.steady", "transitions.screening.partners"
WHO = ("susceptible", "infected", "undiagnosed", "diagnosed")
SHARES = st.integers(0, 10).map(lambda tenths: tenths / 10)
COUPLES = st.lists(
    st.fixed_dictionaries(
        {"one": st.sampled_from(WHO), "acts": SHARES},
        optional={"other": st.sampled_from(WHO), "choice": SHARES, "condom_use": SHARES},
    ),
    min_size=1,
    max_size=3,
)


def inputs(model, values=None):
    return Inputs.of(model.scenario(values))


def test_only_the_sex_that_is_named_has_demand():
    steady = inputs(MEN_WITH_MEN).types[0].formation
    assert steady.sexes == (1, 1) and steady.one_sex
    assert (steady.demand_rate[:, 0] == 0).all() and (steady.demand_rate[:, 1] == 2).all()


def test_the_order_of_a_woman_and_a_man_does_not_matter():
    turned = inputs(SEPARATION, {f"{STEADY}.between": ["male", "female"]})
    assert turned.types[0].formation.sexes == (0, 1)


def test_either_of_two_men_is_as_likely_to_be_the_older():
    given = inputs(MEN_WITH_MEN, {f"{STEADY}.age_gap": {"mean": 6, "sd": 2}})
    ages = np.arange(80) + 0.5
    first, second = given.types[0].formation.preference.choices(0, ages, ages)
    gaps = ages - ages[40]
    assert first[40] == pytest.approx((norm.pdf(gaps, 6, 2) + norm.pdf(gaps, -6, 2)) / 2, abs=1e-9)
    assert first == pytest.approx(second.T)


@given(COUPLES, SHARES)
def test_each_couple_has_the_risk_and_the_choice_that_its_entries_give(entries, usual):
    given = inputs(SEPARATION, {f"{STEADY}.couples": entries, f"{STEADY}.condom_use": usual})
    space, own = given.space, given.types[0]
    plain = inputs(SEPARATION).types[0].transmission

    def hazards(rows):
        factors = ((each.actor.in_year(0), each.other.in_year(0), each.risk) for each in rows)
        return sum(np.outer(a[:, 0, 0], b[:, 1, 0]) * risk[0, 1, 0] for a, b, risk in factors)

    def is_in(state, name):
        label = space.label(state)
        return name in (None, *label.values())

    found, before = hazards(each for each in own.events if each.infects(space)), hazards([plain])
    for u, v in np.ndindex(found.shape):
        fit = [
            each
            for each in entries
            if any(
                is_in(a, each["one"]) and is_in(b, each.get("other")) for a, b in [(u, v), (v, u)]
            )
        ]
        condoms = [usual, *(each["condom_use"] for each in fit if "condom_use" in each)][-1]
        factor = np.prod([each["acts"] for each in fit]) * (1 - 0.8 * condoms)
        assert found[u, v] == pytest.approx(before[u, v] * factor)
        choice = own.formation.choice
        accepted = choice.accepted[0, choice.group[u], choice.group[v]] if choice else 1
        assert accepted == pytest.approx(np.prod([each.get("choice", 1) for each in fit]))


def test_a_type_among_a_state_gives_no_weight_to_the_rest():
    given = inputs(SEPARATION, {f"{STEADY}.among": "diagnosed"})
    weight = given.types[0].formation.weight.in_year(0)[:, 0, 0]
    assert list(weight) == [given.space.label(u)["care"] == "diagnosed" for u in range(len(weight))]


def test_the_first_infections_are_in_the_class_that_is_named():
    given = inputs(SEX_WORK, {"infection.initial_among": "seller"})
    infected = given.initial[given.space.susceptible :].reshape(-1, 3, 2, 80).sum(axis=0)
    assert infected[:, 0, 30] == pytest.approx([0, 0.01, 0])
    assert given.initial.reshape(-1, 3, 2, 80).sum(axis=0) == pytest.approx(1)
    assert given.initial_prevalence[:, 30] == pytest.approx([0.01 * 0.02, 0])


def test_only_the_transition_with_partners_notifies():
    given = inputs(NOTIFICATION)
    events, first = given.events, given.space.susceptible
    (row,) = events.notifications
    names = np.array(events.counted)
    assert list(events.moves.notifies == 0) == list(names[events.moves.counted_as] == "screening")
    assert names[row.reached_as] == "screening_partners_reached"
    assert names[row.moved_as] == "screening_partners_moved"
    assert (row.ends[:first] == STAYS).all() and (row.ends[first:] >= 0).all()
    assert (row.ends[first:] < first).all() and (row.share.in_year(0) == 0.5).all()


def test_a_transition_to_no_state_only_counts():
    tests = {"from": "susceptible", "to": [], "rate": 0.3}
    scenario = NOTIFICATION.scenario({"transitions.tests": tests})
    (row,) = (each for each in Inputs.of(scenario).events.person if each.name == "tests")
    assert list(row.source) == list(row.end) == list(range(Inputs.of(scenario).space.susceptible))
    assert load_scenario(tomllib.loads(scenario.to_toml())) == scenario


ONE_SIDED = {f"{STEADY}.new_partners_per_year": {"female": 0, "male": 2}}
REFUSED = [
    (SEPARATION, ONE_SIDED, 'add between = ["male", "male"]'),
    (SEX_WORK, {"partnering.types.paid.among": "client"}, "paid: there is male demand"),
    (MEN_WITH_MEN, {f"{STEADY}.between": "male"}, "steady.between: list two sexes"),
    (MEN_WITH_MEN, {f"{STEADY}.between": ["male", "men"]}, "steady.between.1"),
    (MEN_WITH_MEN, {f"{STEADY}.balance": "male"}, "no leading side"),
    (MEN_WITH_MEN, {f"{STEADY}.duration": {"0-29": 1, "30+": 4}}, "cannot vary by age"),
    (SEPARATION, {f"{STEADY}.among": "diagnsed"}, 'steady.among: "diagnsed" is not a state'),
    (SEPARATION, {f"{STEADY}.couples": [{"one": "diagnosed"}]}, "one or more of choice"),
    (SEPARATION, {f"{STEADY}.couples": [{"one": "x", "acts": 1}]}, 'couples.0.one: "x"'),
    (SEPARATION, {f"{STEADY}.couples": [{"one": "infected", "choice": 2}]}, "couples.0.choice"),
    (
        SEX_WORK,
        {"partnering.types.paid.couples": [{"one": "infected", "acts": 100}]},
        "a probability above 1",
    ),
    (SEPARATION, {"infection.initial_among": "diagnosed"}, '"diagnosed" is not a class'),
    (NOTIFICATION, {f"{PARTNERS}.to": "dead"}, "partners.to: a partner who is reached cannot"),
    (NOTIFICATION, {f"{PARTNERS}.from": "susceptible"}, "partners: this moves nobody"),
    (NOTIFICATION, {f"{PARTNERS}.types": "stedy"}, 'did you mean "steady"'),
    (NOTIFICATION, {f"{PARTNERS}.shar": 1}, "screening.partners.shar: unknown key"),
    (NOTIFICATION, {"transitions.screening.share": 0.5}, "partners goes with rate"),
    (NOTIFICATION, {"transitions.screening.to": "dead"}, "leaves no current partners"),
    (NOTIFICATION, {f"{STEADY}.duration": 0}, "no type has a duration"),
    (
        NOTIFICATION,
        {"transitions.screening_partners_moved": {"from": "infected", "to": [], "rate": 1}},
        "is repeated",
    ),
]


@pytest.mark.parametrize(("model", "values", "words"), REFUSED, ids=[each[2] for each in REFUSED])
def test_a_key_that_cannot_work_is_refused_by_name(model, values, words):
    with pytest.raises(InputError, match=re.escape(words)):
        model.scenario(values)


def test_the_remedy_for_one_sided_demand_works_and_a_stored_scenario_still_opens():
    assert inputs(SEPARATION, ONE_SIDED | {f"{STEADY}.between": MEN}).types[0].formation.one_sex
    stored = SEPARATION.scenario().to_dict()
    stored["partnering"]["types"]["steady"]["new_partners_per_year"] = {"female": 0, "male": 2}
    assert stored_scenario(stored).partnering.types["steady"].new_partners_per_year["female"] == 0


def test_a_type_can_be_switched_off_whichever_sex_leads():
    off = {f"{STEADY}.new_partners_per_year": 0, f"{STEADY}.balance": "female"}
    assert not inputs(SEPARATION, off).types[0].formation.demand_rate[:, 0].any()


def test_a_state_that_many_start_in_draws_a_warning_on_the_first_partnerships():
    def warned(values):
        return [
            text for text in idle_warnings([SEPARATION.scenario(values)]) if "the start" in text
        ]

    sorting = {f"{STEADY}.couples": [{"one": "diagnosed", "other": "undiagnosed", "choice": 0.2}]}
    many = {"infection.initial_prevalence": 0.3, "traits.care.shares.diagnosed": 0.5}
    assert warned(sorting) == warned(many) == []
    assert warned(sorting | many)[0].startswith(f"{STEADY}.couples does not shape")
    assert warned({f"{STEADY}.among": "undiagnosed"} | many)[0].startswith(f"{STEADY}.among")
