"""Who pairs with whom.

Everyone makes attempts at the rate of their demand, so attempts between two ages come at the rates
D_f and D_m. If hers succeed with the chance D_m / (D_f + D_m) and his with D_f / (D_f + D_m), the
flow is the harmonic mean of the two. Under a one-sided balance only that sex's succeed.
"""

from statistics import NormalDist

from .chance import Pool, pick
from .tables import FEMALE, OTHER, SEXES


class Market:
    """The demand for one type of partnership, by sex, whole year of age and class."""

    def __init__(self, world, kind):
        self.world, self.rng, self.type, self.pool_of = world, world.rng, kind, {}
        self.max_age = world.scenario.demography.max_age
        ages = range(self.max_age)
        self.pools = {sex: [{c: Pool() for c in kind.classes} for _ in ages] for sex in SEXES}
        self.demand = {sex: [0.0 for _ in ages] for sex in SEXES}

    def set_demand(self, person, demand):
        if person in self.pool_of:
            pool, age = self.pool_of.pop(person)
            pool.remove(person)
            self._add_up(person.sex, age)
        if demand > 0:
            pool = self.pools[person.sex][person.who.age][self._class(person)]
            pool.add(person, demand)
            self.pool_of[person] = pool, person.who.age
            self._add_up(person.sex, person.who.age)

    def _add_up(self, sex, age):
        self.demand[sex][age] = sum([pool.total for pool in self.pools[sex][age].values()])

    def _class(self, person):
        return self.world.scenario.states.state(person.who.states, "class")

    def attempt(self, seeker):
        """The partner whom one attempt brings, or None."""
        other = OTHER[seeker.sex]
        if self.type.balance == other or not any(self.demand[other]):
            return None
        partner = self._by_gap(seeker) if self.type.gap else self._proportionately(seeker)
        if partner is None or self.type.balance == seeker.sex:
            return partner
        own, theirs = self._wanted(seeker, partner), self._wanted(partner, seeker)
        return partner if self.rng.random() < theirs / (own + theirs) else None

    def _proportionately(self, seeker):
        [age] = self.rng.choices(range(self.max_age), self.demand[OTHER[seeker.sex]])
        return self._pool(seeker, age).draw(self.rng)

    def _by_gap(self, seeker):
        kernel, low, high = self._kernel(seeker)
        age = int(kernel.inv_cdf(self.rng.uniform(low, high)))
        if not self.demand[OTHER[seeker.sex]][age]:
            return None
        pool, peak = self._pool(seeker, age), kernel.pdf(min(max(kernel.mean, age), age + 1))
        while True:  # the kernel also holds within the year of age
            partner = pool.draw(self.rng)
            if self.rng.random() * peak < kernel.pdf(self.world.now - partner.born):
                return partner

    def _kernel(self, seeker):
        """The ages that someone seeks, and their CDF at each end of the other sex's active ages."""
        mean, sd = self.type.gap
        age = self.world.now - seeker.born
        kernel = NormalDist(age + mean if seeker.sex == FEMALE else age - mean, sd)
        first, last = self.type.partnering.ages[OTHER[seeker.sex]]
        return kernel, kernel.cdf(first), kernel.cdf(min(last + 1, self.max_age))

    def _wanted(self, seeker, partner):
        """D: the demand at the seeker's age, times the density of the partner's in its kernel."""
        if self.type.gap:
            kernel, low, high = self._kernel(seeker)
            density = kernel.pdf(self.world.now - partner.born) / (high - low)
        else:
            density = self.demand[partner.sex][partner.who.age] / sum(self.demand[partner.sex])
        return self.demand[seeker.sex][seeker.who.age] * density

    def _pool(self, seeker, age):
        """The class, among the other sex of one age, from which a seeker's partner comes."""
        other, own = OTHER[seeker.sex], self._class(seeker)
        pools = self.pools[other][age]
        if len(pools) == 1:
            return pools[own]
        x, y = self._shares(seeker.sex, seeker.who.age), self._shares(other, age)
        twice = 2 * self.type.assortativity
        apart = {g: x[g] and min(twice * x[g] * y[g] / (x[g] + y[g]), x[g], y[g]) for g in x}
        if self.rng.random() * x[own] < apart[own]:
            return pools[own]
        return pools[pick(self.rng, {g: y[g] - apart[g] for g in y})]

    def _shares(self, sex, age):
        return {g: pool.total / self.demand[sex][age] for g, pool in self.pools[sex][age].items()}
