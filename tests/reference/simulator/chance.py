"""Random choices."""


def pick(rng, weights):
    """One key of a dict, in proportion to its value."""
    return rng.choices(list(weights), list(weights.values()))[0]


def some(rng, chances):
    """Each key of a dict with its chance, and in all within one of the expected number."""
    reached = rng.random()
    for key in rng.sample(list(chances), len(chances)):
        reached += chances[key]
        if reached >= 1:
            reached -= 1
            yield key


def in_proportion(weights, number):
    """Chances in proportion to the weights, up to certainty, that add up to `number` if any can."""
    left = {key: weight for key, weight in weights.items() if weight > 0}
    chances = {}
    while left:
        scale = (number - len(chances)) / sum(left.values())
        certain = {key: 1.0 for key, weight in left.items() if weight * scale >= 1}
        if not certain:
            return chances | {key: weight * scale for key, weight in left.items()}
        chances |= certain
        left = {key: weight for key, weight in left.items() if key not in certain}
    return chances


class Pool:
    """People with weights, who can be added, removed and drawn by weight."""

    def __init__(self):
        self.people, self.place, self.weight = [], {}, {}
        self.total = self.heaviest = 0.0

    def add(self, person, weight):
        self.place[person], self.weight[person] = len(self.people), weight
        self.people.append(person)
        self.total += weight
        self.heaviest = max(self.heaviest, weight)

    def remove(self, person):
        place, weight, last = self.place.pop(person), self.weight.pop(person), self.people.pop()
        if last is not person:
            self.people[place], self.place[last] = last, place
        self.total = self.total - weight if self.people else 0.0

    def draw(self, rng):
        while True:
            person = rng.choice(self.people)
            if rng.random() * self.heaviest < self.weight[person]:
                return person
