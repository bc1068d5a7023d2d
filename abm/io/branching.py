"""Changing the scenario of a run under way, many of whose events were drawn ahead of time."""

from collections.abc import Iterator

import numpy as np

from abm.events.course import Course
from abm.events.lives import Vital, redraw_deaths, redraw_debuts
from abm.events.pair_rates import PairRates
from abm.io.relabelling import codes_in, with_columns
from abm.io.run_state import RunState
from abm.population.founding import draw_categories
from abm.population.reviews import take_out_aids_deaths
from abm.state import streams
from abm.state.arrays import DEAD, NOBODY
from abm.state.links import restore_eligibility
from abm.world import World
from agegap_core.errors import InputError
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.constants import REVIEWS_PER_YEAR, STAYS
from agegap_core.model.formation import Separation
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers, Mask

_CHANGEABLE = (
    "years, interventions, traits, transitions, rates of birth, death, migration, debut and "
    "infection, numbers of partners and age gaps"
)


def _fixed(inputs: Inputs) -> Iterator[tuple[str, object]]:
    """What made the start, or shapes the arrays, by the key that sets it."""
    scenario, ends = inputs.scenario, [each.separation for each in inputs.types]
    for key in ("start_year", "steps_per_year"):
        yield key, getattr(scenario, key)
    for key in ("max_age", "population", "initial_ages"):
        yield f"demography.{key}", getattr(scenario.demography, key)
    yield "infection.initial_prevalence", scenario.infection.initial_prevalence
    yield "infection.initial_among", scenario.infection.initial_among
    yield "partnering.between", [each.formation.sexes for each in inputs.types]
    yield "infection.stages", [(s.name, s.initial_share) for s in inputs.course.stages]
    yield "partnering.ages", inputs.active.tolist()
    yield "partnering.activity", inputs.class_share.tolist()
    yield "partnering.debut", scenario.partnering.debut is None
    yield "infection.yearly_rule", inputs.spreads_yearly_risk
    yield "infection.breastfeeding", inputs.breastfeeding is None
    yield "partnering.types", inputs.routes
    yield "partnering.yearly_counts", [each.formation.clock for each in inputs.types]
    yield "partnering.duration", [(each.clock, each.distribution, each.shape) for each in ends]
    yield "partnering.max_concurrent", [each.formation.cap.tolist() for each in inputs.types]


def _same_from(time: float, first: Array, second: Array) -> bool:
    """Whether tables [year, ...], whose last year holds for ever, agree from a time on."""
    years = np.arange(int(time), max(len(first), len(second), int(time) + 1))
    first, second = (table.take(years, axis=0, mode="clip") for table in (first, second))
    return np.allclose(first, second, rtol=1e-9, atol=0)


def _check(world: World, inputs: Inputs) -> None:
    saved, years = world.inputs, inputs.scenario.years
    for (key, before), (_, now) in zip(_fixed(saved), _fixed(inputs), strict=True):
        if before != now:
            raise InputError(f"{key}: a saved run can change only {_CHANGEABLE}")
    if years < world.time - 1e-9:
        raise InputError(f"years: the saved run has already lasted {world.time:.4g} years")
    for old, new in zip(saved.types, inputs.types, strict=True):
        _check_durations(world, old.separation, new.separation, years)


def _check_durations(world: World, before: Separation, now: Separation, years: int) -> None:
    saved = world.inputs
    if _same_from(world.time, before.duration, now.duration[: saved.scenario.years]):
        if not _same_from(world.time, before.duration, now.duration):
            raise InputError(
                "years: durations change after the saved run's last year, and partnerships' "
                "ends are already drawn; start the run with the longer `years`"
            )
    elif not _same_from(world.time, before.duration[:years], now.duration):
        raise InputError(f"partnering.duration: a saved run can change only {_CHANGEABLE}")


def _released(world: World, inputs: Inputs) -> Integers:
    """Where each state leads once the interventions that have ended let people go."""

    def under_way(own: Inputs) -> set[str]:
        year = own.year_index(world.time)
        return {each.name for each in own.events.targets if not np.isnan(each.goal[year]).all()}

    given = {name for name, section in world.inputs.scenario.interventions if section is not None}
    ended = (under_way(world.inputs) - under_way(inputs)) & given
    states = np.arange(len(world.inputs.space))
    for target in world.inputs.events.targets:
        if target.name in ended and target.release:
            states = np.where(target.back[states] == STAYS, states, target.back[states])
    return states


def _with_new_traits(world: World, saved: Inputs, rows: Integers, states: Integers) -> Integers:
    """Share people among the states of each trait that is new, as its `shares` now say."""
    inputs, space = world.inputs, world.inputs.space
    rng = streams.generator(world.keys, streams.BRANCHING, round(world.time * 2**20))
    for name, trait in inputs.scenario.traits.items():
        if trait.shares and name not in saved.space.traits:
            tables = [inputs.table(trait.shares.get(state, 0.0), 0) for state in trait.states]
            shares = np.array(tables)[:, inputs.year_index(world.time)]
            shares[0] = np.maximum(1 - shares[1:].sum(axis=0), 0)
            drawn = draw_categories(shares, world.rows["sex"][rows], world.whole_ages(rows), rng)
            states = np.array([space.moved([state]) for state in trait.states])[drawn, states]
    return states


def _exits_differ(time: float, saved: Course, course: Course, exits: Integers) -> Mask:
    """For each pair of a saved exit and a present one, whether their rates differ."""

    def same(before: int, now: int) -> bool:
        if NOBODY in (before, now):
            return before == now
        return _same_from(time, saved.exit_rate[before], course.exit_rate[now]) and _same_from(
            time, saved.fatal_share[before], course.fatal_share[now]
        )

    width = len(course.exit_rate) + 1
    pairs, which = np.unique((exits[0] + 1) * width + exits[1] + 1, return_inverse=True)
    return ~np.array([same(pair // width - 1, pair % width - 1) for pair in pairs], bool)[which]


def _exposures_differ(
    saved: PairRates, rates: PairRates, before: Integers, now: Integers, sexes: Integers
) -> Mask:
    """For each of some people, whether the rates of their partnerships' exposures have changed."""
    if not np.array_equal(saved.first, rates.first):
        return np.ones(len(before), bool)
    alike = np.isclose(saved.peak[:, before, sexes], rates.peak[:, now, sexes], 1e-9, 0)
    return np.asarray(~(alike & (saved.reaches[:, before] == rates.reaches[:, now])).all(axis=0))


def redraw_exposures_of(world: World, people: Mask) -> None:
    """Draw afresh the next exposure in each partnership of some people, given by row."""
    slots = world.open_slots()
    world.redraw_exposures(slots[people[world.partnerships.rows["who"][slots]].any(axis=1)])


def _redraw_lives(world: World, saved: Vital) -> None:
    vital, time = world.vital, world.time
    if world.inputs.all_cause:
        vital.aids_rate[:] = saved.aids_rate
    if not _same_from(time, saved.debut, vital.debut):
        redraw_debuts(world.people, vital, world.occasion(streams.BRANCHING, time, 1), time)
    if not _same_from(time, saved.mortality, vital.mortality):
        redraw_deaths(world.people, vital, world.occasion(streams.BRANCHING, time, 2), time)
        if world.inputs.all_cause and time * REVIEWS_PER_YEAR % 1:
            take_out_aids_deaths(world)


def _carry_censuses(run: RunState, saved: Inputs) -> None:
    """Before now, nobody was in a new trait's later states, and a new target wanted nobody."""
    columns, space = run.world.inputs.columns, run.world.inputs.space
    censuses = with_columns(np.array(run.censuses), saved.columns, columns, 0.0)
    for trait, (first, *_) in space.health_traits.items():
        is_new = not any(column.startswith(f"state:{trait}:") for column in saved.columns)
        if is_new and (name := f"state:{trait}:{first}") in columns:
            censuses[:, columns.index(name)] = censuses[:, columns.index("population")]
    run.censuses = list(censuses)


def _adopt(run: RunState, inputs: Inputs) -> None:
    """Put the run under other inputs, and draw afresh whatever they change."""
    world, space = run.world, inputs.space
    saved, vital, course, pairs = world.inputs, world.vital, world.course, world.pair_rates
    renumbered = space.find(codes_in(space, saved.space.traits, saved.space.codes))
    rows = np.flatnonzero(world.rows["flags"] & DEAD == 0)
    before, sexes = (world.rows[field][rows] for field in ("state", "sex"))
    states, events = renumbered[_released(world, inputs)[before]], world.counts.events
    world.take_inputs(inputs)
    world.counts.events[:] = with_columns(events, saved.columns, inputs.columns, 0.0)
    _carry_censuses(run, saved)
    for people in (world.rows, *world.records.get("people", ())):
        people["state"] = renumbered[people["state"]]
    states = world.rows["state"][rows] = _with_new_traits(world, saved, rows, states)
    restore_eligibility(world.people, world.partnerships)

    exits = np.array([course.exit_of[before], world.course.exit_of[states]])
    stale = _exits_differ(world.time, course, world.course, exits)
    world.set_states(rows[stale], states[stale], afresh=True)
    risk_changes = np.zeros(len(world.rows), bool)
    risk_changes[rows] = _exposures_differ(pairs, world.pair_rates, before, states, sexes)
    redraw_exposures_of(world, risk_changes)
    _redraw_lives(world, vital)


def change_scenario(run: RunState, scenario: Scenario) -> None:
    """Let another scenario hold from now on, or refuse it if the run is bound to the old one."""
    if scenario == run.scenario:
        return
    covered = scenario
    if scenario.years == run.scenario.years:  # it may have been stepped past the end
        covered = lengthened(scenario, run.world.inputs.scenario.years)
    _check(run.world, Inputs.of(covered))
    _adopt(run, Inputs.of(covered))
    run.scenario = scenario


def lengthened(scenario: Scenario, years: int) -> Scenario:
    """The scenario with its tables laid out over more years."""
    return scenario.model_copy(update={"years": years})


def outlast_the_tables(run: RunState) -> bool:
    """If a run has reached the end of its inputs' years, lay out as many again and say so."""
    years = run.world.inputs.scenario.years
    if run.world.time < years:
        return False
    drawn = run.world.pair_rates.drawn
    _adopt(run, Inputs.of(lengthened(run.scenario, 2 * years)))
    if (drawn == 1).all():
        run.world.draw_every_contact()
    return True
