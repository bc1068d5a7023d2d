"""Who pairs with whom.

Everyone makes attempts at the rate of their demand, so attempts between two ages come at the rates
D_f and D_m. If hers succeed with the chance D_m / (D_f + D_m) and his with D_f / (D_f + D_m), the
flow is the harmonic mean of the two. Under a one-sided balance only that sex's succeed. In a type
of one sex the same holds of any two ages, so half of all attempts succeed where demands are equal.
"""

from statistics import NormalDist

from .chance import Pool, pick
from .tables import FEMALE, SEXES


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
        other = self.type.other_sex[seeker.sex]
        if self.type.balance == other or not any(self.demand[other]):
            return None
        partner = self._by_gap(seeker) if self.type.gap else self._proportionately(seeker)
        if partner is seeker:
            return self.attempt(seeker) if len(self.pool_of) > 1 else None
        if partner is None or self.type.balance == seeker.sex:
            return partner
        own, theirs = self._wanted(seeker, partner), self._wanted(partner, seeker)
        return partner if self.rng.random() < theirs / (own + theirs) else None

    def _proportionately(self, seeker):
        [age] = self.rng.choices(range(self.max_age), self.demand[self.type.other_sex[seeker.sex]])
        return self._pool(seeker, age).draw(self.rng)

    def _by_gap(self, seeker):
        parts = self._kernels(seeker)
        if len(parts) > 1:
            parts = self.rng.choices(parts, [high - low for _, low, high in parts])
        [(kernel, low, high)] = parts
        age = int(kernel.inv_cdf(self.rng.uniform(low, high)))
        if not self.demand[self.type.other_sex[seeker.sex]][age]:
            return None
        pool, peak = self._pool(seeker, age), kernel.pdf(min(max(kernel.mean, age), age + 1))
        while True:  # the kernel also holds within the year of age
            partner = pool.draw(self.rng)
            if self.rng.random() * peak < kernel.pdf(self.world.now - partner.born):
                return partner

    def _kernels(self, seeker):
        """The ages that someone seeks, and their CDF at each end of the partners' active ages.

        With a partner of their own sex, they may be the younger or the older.
        """
        (mean, sd), age = self.type.gap, self.world.now - seeker.born
        signs = [1, -1] if self.type.one_sex else [1 if seeker.sex == FEMALE else -1]
        first, last = self.type.partnering.ages[self.type.other_sex[seeker.sex]]
        kernels = [NormalDist(age + sign * mean, sd) for sign in signs]
        return [(each, each.cdf(first), each.cdf(min(last + 1, self.max_age))) for each in kernels]

    def _wanted(self, seeker, partner):
        """D: the demand at the seeker's age, times the density of the partner's in its kernel."""
        if self.type.gap:
            parts = self._kernels(seeker)
            density = sum(kernel.pdf(self.world.now - partner.born) for kernel, _, _ in parts)
            density /= sum(high - low for _, low, high in parts)
        else:
            density = self.demand[partner.sex][partner.who.age] / sum(self.demand[partner.sex])
        return self.demand[seeker.sex][seeker.who.age] * density

    def _pool(self, seeker, age):
        """The class, among the other sex of one age, from which a seeker's partner comes."""
        other, own = self.type.other_sex[seeker.sex], self._class(seeker)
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
