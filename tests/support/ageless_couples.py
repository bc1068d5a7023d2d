"""Monogamy without ages, in two groups, as a scenario and as the equations that are exact for it.

Someone is common or rare, and susceptible, undiagnosed or diagnosed: six states. The unknowns are
the shares who are single in each state, and who are in each state with a partner in each state.
Both sexes are alike, so the same equations hold for couples of one sex.
"""

from dataclasses import dataclass

import numpy as np
from role_scenarios import MEN, ageless, monogamy, transition
from scipy.integrate import solve_ivp

from agegap import load_scenario

DEATH, YEARS = 0.1, 3
SUSCEPTIBLE, UNDIAGNOSED, DIAGNOSED = np.eye(3)


@dataclass(frozen=True)
class Couples:
    rate: float = 2
    duration: float = 1
    hazard: float = 1
    seed: float = 0.2
    testing: float = 0.5  # the diagnosed are no longer tested
    cure: float = 0.5  # of the diagnosed
    traced: float = 0  # the share of partners whom a test reaches, and diagnoses
    treated: float = 0  # the share whom a cure reaches, and cures
    choice: float = 1  # between someone who is diagnosed and someone who is not
    acts: float = 1  # likewise
    rare: float = 0.5  # that group's share
    leaving: float = 0  # the rate of leaving it, which entry balances
    rare_duration: float | None = None
    rare_only: bool = False  # nobody else has partners, or is infected at the start
    rare_is_a_class: bool = True  # or else a trait's state, which nobody has in the burn-in
    men: bool = False

    @property
    def entering(self):
        return self.leaving * self.rare / (1 - self.rare)

    def scenario(self):
        own = monogamy(self.rate, self.duration, self.hazard)
        if (self.choice, self.acts) != (1, 1):
            pair = {"one": "diagnosed", "other": "undiagnosed"}
            own["couples"] = [pair | {"choice": self.choice, "acts": self.acts}]
        own |= {"between": MEN} if self.men else {}
        own |= {"among": "rare"} if self.rare_only else {}
        own |= {"classes": {"rare": {"duration": self.rare_duration}}} if self.rare_duration else {}
        test = transition("test", ["infected", "undiagnosed"], "diagnosed", rate=self.testing)
        cure = transition("cure", "diagnosed", "susceptible", rate=self.cure)
        for move, share in ((test, self.traced), (cure, self.treated)):
            if share:
                move["partners"] = {"from": "infected", "to": move["to"], "share": share}
        keys = ageless({"steady": own}, self.seed, years=YEARS, transitions=[test, cure])
        keys["traits"] = {"care": {"states": ["undiagnosed", "diagnosed"], "among": "infected"}}
        if self.leaving:
            keys["transitions"].append(transition("enter", "common", "rare", rate=self.entering))
            keys["transitions"].append(transition("leave", "rare", "common", rate=self.leaving))
        shares = {"common": 1 - self.rare, "rare": self.rare}
        if self.rare_is_a_class:
            classes = [{"name": name, "share": share, "rate": 1} for name, share in shares.items()]
            keys["partnering"]["activity"] = classes
            keys["infection"] |= {"initial_among": "rare"} if self.rare_only else {}
        else:
            keys["traits"]["group"] = {"states": list(shares), "shares": {"rare": self.rare}}
        return load_scenario(keys)

    def found(self, model):
        """A model's `prevalence` at present."""
        people = model.people().query("sex == 'male'") if self.men else model.people()
        if self.rare_only:
            people = people.query(
                "activity_class == 1" if self.rare_is_a_class else "group == 'rare'"
            )
        return people["infected"].mean()

    @property
    def _takes_part(self):
        return np.repeat([not self.rare_only, 1], 3)

    def _slopes(self, moving):
        def in_groups(by_health):
            return np.kron(np.ones((2, 2)), by_health)

        def move(sources, end):
            """A generator of one move, at a rate of 1."""
            return np.kron(np.eye(2), np.outer(sources, end) - np.diag(sources))

        infected, turn = UNDIAGNOSED + DIAGNOSED, np.diag([self.entering, self.leaving])
        notifying = [
            (self.testing * move(UNDIAGNOSED, DIAGNOSED), self.traced * move(infected, DIAGNOSED)),
            (self.cure * move(DIAGNOSED, SUSCEPTIBLE), self.treated * move(infected, SUSCEPTIBLE)),
        ]
        own = sum(each for each, _ in notifying) + np.kron(turn[:, ::-1] - turn, np.eye(3)) * moving
        one_knows = in_groups(np.not_equal.outer(DIAGNOSED, DIAGNOSED)) > 0
        accepted = np.where(one_knows, self.choice, 1)
        hazard = self.hazard * np.tile(infected, 2)[:, None] * np.where(one_knows, self.acts, 1)
        durations = np.repeat([self.duration, self.rare_duration or self.duration], 3)
        ending = 1 / np.minimum.outer(durations, durations) + 2 * DEATH
        born = DEATH * np.kron([1 - self.rare, self.rare], SUSCEPTIBLE)
        catching = move(SUSCEPTIBLE, UNDIAGNOSED)

        def slopes(_, values):
            single, pairs = values[:6], values[6:].reshape(6, 6)
            seeking = self.rate * self._takes_part * single
            formed = np.outer(seeking, seeking) / seeking.sum() * accepted
            second = pairs @ own + (hazard * pairs) @ catching  # the first's is its transpose
            for index, partner in notifying:
                second += (index - np.diag(index.diagonal())).T @ pairs @ partner
            freed = ((ending - DEATH) * pairs).sum(axis=1) - formed.sum(axis=1)
            change = formed - ending * pairs + second + second.T
            return np.r_[born + single @ own - DEATH * single + freed, change.ravel()]

        return slopes

    def _solved(self, start, years, *, moving=True, scale=1.0):
        options = {"t_eval": years, "method": "DOP853", "rtol": 1e-8, "atol": 1e-13 * scale}
        return solve_ivp(self._slopes(moving), (0, years[-1]), start, **options).y

    def _prevalence(self, settled, seed, years):
        left_out = self.rare_only and self.rare_is_a_class
        chances = np.repeat([seed * (not left_out), seed], 3)
        dealt = np.eye(6) + chances[:, None] * np.kron(np.eye(2), [[-1, 1, 0], [0] * 3, [0] * 3])
        start = np.r_[settled[:6] @ dealt, (dealt.T @ settled[6:].reshape(6, 6) @ dealt).ravel()]
        found = self._solved(start, years, scale=seed)
        people = found[:6] + found[6:].reshape(6, 6, -1).sum(axis=1)
        people *= self._takes_part[:, None]
        return np.tile(1 - SUSCEPTIBLE, 2) @ people / people.sum(axis=0)

    @property
    def _single(self):
        return np.r_[np.kron([1 - self.rare, self.rare], SUSCEPTIBLE), np.zeros(36)]

    def prevalence(self):
        """At the end, among those who take part."""
        start = self._single
        if self.rare_is_a_class:
            start = self._solved(start, [60], moving=False)[:, 0]
        return self._prevalence(start, self.seed, [YEARS])[0]

    def growth_rate(self):
        settled = self._solved(self._single, [60])[:, 0]
        return np.diff(np.log(self._prevalence(settled, 1e-60, [30, 31])))[0]


WEEK = 1 / 52
BRIEF = {"rate": 50, "duration": WEEK, "hazard": 3}
MODELS = {
    "serosorting": Couples(choice=0.2, acts=3),
    "index testing": Couples(hazard=2, traced=0.8, treated=0.8),
    "index testing, one week": Couples(**BRIEF, traced=1, treated=1),
    "index testing, twenty years": Couples(
        duration=20, hazard=4, testing=0.3, traced=1, treated=0.5
    ),
    "men, one week": Couples(**BRIEF, men=True, choice=0.3),
    "men, twenty years": Couples(duration=20, men=True, cure=0.1),
    "men, a class of 1%": Couples(men=True, hazard=3, rare=0.01, rare_only=True, traced=0.5),
    "a state of 1%": Couples(
        rate=20, duration=0.1, hazard=2, rare=0.01, rare_only=True, rare_is_a_class=False
    ),
    "a class of brief partnerships": Couples(
        rate=6, duration=3, hazard=4, rare=0.2, leaving=2, rare_duration=0.2
    ),
    "a class of one week beside twenty years": Couples(
        rate=10, duration=20, hazard=4, rare=0.1, leaving=1, rare_duration=WEEK
    ),
}
