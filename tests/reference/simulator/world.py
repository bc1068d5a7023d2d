"""The run: a queue of events in continuous time, with no step.

Every rate is constant between birthdays, New Years and other events. So each person and each
couple waits an exponential time for the next thing to happen to it, and draws that time afresh
whenever its rates may have changed (`refresh`). That is exact, since such a wait has no memory.
"""

import heapq
import math
import random
from collections import Counter, defaultdict
from functools import cache, partial
from itertools import count

import numpy as np

from . import lives, partnerships
from .census import class_columns, take_census
from .chance import pick, some
from .demography import SLICES, age_at_debut, stable_population
from .market import Market
from .states import Who
from .tables import FEMALE, SEXES
from .transitions import review


class World:
    """One run. `now` is in years since the start, and is negative in the burn-in."""

    def __init__(self, scenario, *, people, seed):
        self.scenario, self.size, self.rng = scenario, people, random.Random(seed)
        self.poisson = np.random.default_rng(self.rng.getrandbits(64)).poisson
        self.year, self.now, self.weight = scenario.start_year, 0.0, None
        self.burning_in = True  # with no infection, no transitions and nothing counted
        self.people = {}  # a set that keeps its order, so that a seed fixes the run
        self.queue, self.serial, self.counts = [], count(), defaultdict(Counter)
        self.markets = {kind: Market(self, kind) for kind in scenario.partnering.types}
        self.own_events = cache(partial(lives.own_events, scenario))

    def run(self):
        """Each column that has any counts, as [year, sex, age], on the scale of `population`."""
        self._burn_in()
        self._start()
        for year in range(self.scenario.years):
            self._new_year(self.scenario.start_year + year)
            for quarter in range(4):
                for transition in self.scenario.transitions:
                    if not transition.rate:
                        review(self, transition)
                for kind in self.markets:
                    if kind.yearly and quarter == 0:
                        partnerships.match_for_the_year(self, kind)
                self._run_until(year + (quarter + 1) / 4)
            take_census(self)
        shape = self.scenario.years + 1, len(SEXES), self.scenario.demography.max_age
        columns = {name: np.zeros(shape) for name in self.counts}
        for name, cells in self.counts.items():
            for (year, sex, age), number in cells.items():
                columns[name][year, SEXES.index(sex), age] = number * self.weight
        return columns

    def _burn_in(self):
        demography = self.scenario.demography
        durations = [
            own.duration.at(FEMALE, age, self.year)
            for kind in self.markets
            for own in kind.classes.values()
            for age in range(demography.max_age)
        ]
        self.now = -min(5 * max(durations, default=0), 40)
        growth, slices = stable_population(demography, self.year)
        founders = round(self.size * math.exp(growth * self.now))
        for sex, start in self.rng.choices(list(slices), list(slices.values()), k=founders):
            lives.add_person(self, sex, age=start + self.rng.random() / SLICES)
        self._run_until(0.0)

    def _start(self):
        infection, self.burning_in = self.scenario.infection, False
        self.weight = self.scenario.demography.population / len(self.people)
        has = self.scenario.states.has
        seeded = [p for p in self.people if has(p.who.states, infection.initial_among)]
        for person in some(self.rng, {p: infection.initial_prevalence(p.who) for p in seeded}):
            shares = {name: s.initial_share(person.who) for name, s in infection.stages.items()}
            self.move(person, (pick(self.rng, shares),))
        for person in self.people:
            lives.deal_traits(self, person)
        take_census(self)

    def _new_year(self, year):
        self.year = year
        for person in self.people:
            person.who = person.who._replace(year=year)
        for person in self.people:
            if not person.past_debut:
                self._draw_debut(person, after=self.now - person.born)
            self.refresh(person)

    # The queue.

    def at(self, time, function, *arguments):
        heapq.heappush(self.queue, (time, next(self.serial), function, arguments))

    def _run_until(self, end):
        while self.queue and self.queue[0][0] < end:
            self.now, _, function, arguments = heapq.heappop(self.queue)
            function(*arguments)
        self.now = end

    def _wait(self, subject, events):
        """Start a person's or a couple's wait. Whatever it was waiting for before is void."""
        subject.clock = clock = object()
        rates = [event[0] for event in events]
        if sum(rates) > 0:
            time = self.now + self.rng.expovariate(sum(rates))
            self.at(time, self._happen, subject, clock, events, rates)

    def _happen(self, subject, clock, events, rates):
        if subject.clock is clock:
            [(_, function, argument)] = self.rng.choices(events, rates)
            function(self, subject, argument)
            if subject.clock is clock:  # its rates are as they were
                self._wait(subject, events)

    def refresh(self, person):
        """Bring someone's rates up to date, and those of their couples."""
        if person not in self.people:
            return
        events = list(self.own_events(person.who, self.burning_in))
        for kind, market in self.markets.items():
            if not kind.yearly and (kind.lasts or self.now >= 0):
                demand = partnerships.demand(self, kind, person)
                market.set_demand(person, demand)
                events.append((demand, partnerships.seek, kind))
        self._wait(person, events)
        for couple in person.couples:
            self._wait(couple, partnerships.couple_events(self, couple))

    # Ageing.

    def admit(self, person):
        self.people[person] = None
        self.at(person.born + person.who.age + 1, self._birthday, person)
        if self.scenario.partnering.debut:
            self._draw_debut(person)
        else:
            person.past_debut = True

    def _birthday(self, person):
        if person not in self.people:
            return
        sex, age, year, states = person.who
        if age + 1 == self.scenario.demography.max_age:
            lives.die(self, person)
        else:
            person.who = Who(sex, age + 1, year, states)
            self.at(person.born + age + 2, self._birthday, person)
            self.refresh(person)

    def _draw_debut(self, person, after=None):
        median, sd = (table(person.who) for table in self.scenario.partnering.debut)
        person.debut_due = due = person.born + age_at_debut(self.rng, median, sd, after)
        person.past_debut = due <= self.now
        if not person.past_debut:
            self.at(due, self._debut, person, due)

    def _debut(self, person, due):
        if due == person.debut_due:
            person.past_debut = True
            self.refresh(person)

    # Changes of state.

    def count(self, name, person, number=1):
        """Add to a flow, which is dated by the next 1 January."""
        if not self.burning_in:
            census = self.year - self.scenario.start_year + 1
            self.counts[name][census, person.sex, person.who.age] += number

    def move(self, person, to):
        sex, age, year, states = person.who
        person.who = Who(sex, age, year, self.scenario.states.moved(states, to))
        self.refresh(person)

    def infect(self, person, route):
        for name in class_columns(self.scenario, person, ["new_infections"]):
            self.count(name, person)
        self.count("new_infections", person)
        self.count(f"infections:{route}", person)
        stages = self.scenario.infection.stages
        shares = {name: stage.entry_share(person.who) for name, stage in stages.items()}
        self.move(person, (pick(self.rng, shares),))

    def take(self, person, transition):
        self.count(f"moves:{transition.name}", person)
        if transition.partners:
            partnerships.notify(self, person, transition)
        if transition.to == ("dead",):
            lives.die(self, person, "aids_deaths")
        elif transition.to == ("infected",):
            self.infect(person, "outside")
        else:
            self.move(person, transition.to)
