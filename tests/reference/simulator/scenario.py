"""A scenario's keys. Each is an argument of some function here, so Python refuses any other."""

from itertools import pairwise
from types import SimpleNamespace

from .partnering import Partnering
from .states import States, Trait
from .tables import Table, factor, listed, only, require, target
from .transitions import Transition


def demography(*, mortality, fertility, female_birth_share=0.5, max_age=80, population=100_000):
    return SimpleNamespace(
        mortality=Table(mortality),
        fertility=Table(fertility),
        girls=Table(female_birth_share),
        max_age=max_age,
        population=population,
    )


def stage(
    *,
    name,
    duration=None,
    mortality=0,
    initial_share=None,
    entry_share=0,
    then=None,
    infectivity=1,
    fertility=1,
    mother_to_child=1,
    partners=1,
):
    return SimpleNamespace(
        name=name,
        duration=duration and Table(duration),
        mortality=Table(mortality),
        initial_share=Table(initial_share or 0),
        entry_share=Table(entry_share),
        then=then,
        effects={
            "infectivity": infectivity,
            "fertility": fertility,
            "mother_to_child": mother_to_child,
            "partners": partners,
        },
    )


def infection(
    *,
    initial_prevalence,
    initial_among=(),
    per_partnership=None,
    per_act=None,
    hazard=None,
    yearly_risk=None,
    per_casual_partner=None,
    susceptibility=1,
    incidence=0,
    mortality=0,
    mother_to_child=0,
    fertility_factor=1,
    stages=({"name": "infected", "initial_share": 1},),
):
    require(all("initial_share" in keys for keys in stages), "default for initial_share")
    if not any("entry_share" in keys for keys in stages):
        stages = [stages[0] | {"entry_share": 1}, *stages[1:]]
    stages = [stage(**keys) for keys in stages]
    for this, following in pairwise(stages):
        only(this.then, [each.name for each in stages])
        this.then = this.then or {following.name: 1}
    return SimpleNamespace(
        initial_prevalence=Table(initial_prevalence),
        initial_among=listed(initial_among),
        risk={
            "per_partnership": per_partnership,
            "per_act": per_act,
            "hazard": hazard,
            "yearly_risk": yearly_risk,
        },
        per_casual_partner=per_casual_partner,
        susceptibility=factor(susceptibility),
        incidence=Table(incidence),
        mortality=Table(mortality),
        mother_to_child=Table(mother_to_child),
        fertility_factor=factor(fertility_factor),
        stages={each.name: each for each in stages},
    )


class Scenario:
    """`Scenario(**keys)` reads the nested dicts of a scenario's file."""

    def __init__(self, *, name="", start_year=2000, years=30, **sections):
        self.name, self.start_year, self.years = name, start_year, years
        self.demography = demography(**sections.pop("demography"))
        self.infection = infection(**sections.pop("infection"))
        self.partnering = Partnering(self.infection, **sections.pop("partnering"))
        self.traits = {key: Trait(**keys) for key, keys in sections.pop("traits", {}).items()}
        self.transitions = [Transition.of(keys) for keys in sections.pop("transitions", ())]
        self._interventions(**sections.pop("interventions", {}))
        only(sections, [])
        self.states = States(self.infection.stages, self.partnering.classes, self.traits)
        for transition in self.transitions:
            only(transition.weights, self.states.trait_of)
        for kind in self.partnering.types:
            only(kind.among, self.states.trait_of)

    def _interventions(self, *, art=None, circumcision=None, prep=None, condoms=None, pmtct=None):
        if art:
            self._art(**art)
        if circumcision:
            self._circumcision(**circumcision)
        if prep:
            self._prep(**prep)
        self._condoms(**condoms or {"coverage": 0})
        self._pmtct(**pmtct or {"coverage": 0})

    def _art(
        self,
        *,
        coverage,
        within="band",
        dropout=0.05,
        transmission_reduction=0.92,
        mortality_reduction=0.8,
    ):
        slowed = 1 - mortality_reduction
        effects = {
            "infectivity": 1 - transmission_reduction,
            "mortality": slowed,
            "progression": slowed,
        }
        keys = {"share": coverage, "within": within, "dropout": dropout, "ages_out": True}
        self._covered("art", "off_art", "on_art", "infected", effects, **keys)

    def _prep(self, *, coverage, within="band", dropout=0.5, efficacy=0.75):
        effects = {"susceptibility": 1 - efficacy}
        keys = {"share": coverage, "within": within, "dropout": dropout, "ages_out": True}
        self._covered("prep", "off_prep", "on_prep", "susceptible", effects, **keys)

    def _circumcision(self, *, coverage, efficacy=0.6):
        effects = {"susceptibility": 1 - efficacy}
        keys = {"share": {"male": coverage}, "release": False}
        states = "uncircumcised", "circumcised"
        self._covered("circumcision", *states, "susceptible", effects, **keys)
        self.traits["circumcision"].among = None  # it is for life

    def _covered(self, name, off, on, among, effects, **keys):
        self.traits[name] = Trait(states=[off, on], among=among, effects={on: effects})
        self.transitions.append(Transition(name=name, source=off, to=on, among=among, **keys))

    def _condoms(self, *, coverage, efficacy=0.8):
        self.condom_coverage, self.condom_efficacy = target(coverage), Table(efficacy)

    def _pmtct(self, *, coverage, efficacy=0.9):
        self.pmtct_coverage, self.pmtct_efficacy = target(coverage), Table(efficacy)
