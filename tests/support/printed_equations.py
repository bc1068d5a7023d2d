"""Reads the Markdown that `agegap.equations` prints, and integrates it with SciPy.

It knows the notation and nothing of the scenario: every term and every number comes from the text.
Each index, such as s, u, a or k, has an axis of its own, and a symbol is an array over its indices.
"""

import re
from functools import cache, reduce
from itertools import product

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.special import binom

_STATE_INDICES = ("u", "v", "u'", "v'")
_SYMBOL = re.compile(
    r"(?P<letter>(?:\\(?:bar|tilde|hat)\{\\?\w+\}|\\[A-Za-z]+|[A-Za-z])'*)"
    r"(?:\^\{(?P<tag>\(\d\))?(?P<sex>s'?|\\mathrm\{[fm]\})?\})?"
    r"(?:_\{(?P<below>(?:[^{}]|\{[^{}]*\})*)\})?(?:\((?P<arguments>[^()]*)\))?"
)
# While the first partnerships form, nobody moves, infects or minds another's health.
_BURN_IN = dict.fromkeys(["q", "r", "R", r"\gamma", r"\nu", r"\upsilon", r"\alpha", r"\beta"], 0)
_BURN_IN |= dict.fromkeys([r"\psi", r"\chi", r"\zeta"], 1)


def tables_of(text):
    """Each as its header and rows."""
    for block in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *rows = (line[2:-2].split(" | ") for line in block.splitlines())
        yield header, rows


def equations_in(text):
    """Each as its left side, its relation and its right side."""
    for block in re.findall(r"\\begin\{aligned\}\n(.*?)\n\\end\{aligned\}", text, re.DOTALL):
        for line in block.replace(" \\\\\n&\\quad {}", "").split(" \\\\\n"):
            yield re.fullmatch(r"(.*) &(=|\\leftarrow) (.*)", line).groups()


class Formula:
    """Parses LaTeX into a function of no arguments, which gives an array over the indices."""

    def __init__(self, model, text):
        self.model, self.rest = model, text
        self.value = self.expression()
        assert not self.rest, self.rest

    def take(self, pattern):
        if found := re.match(rf"\s*(?:{pattern})\s*", self.rest):
            self.rest = self.rest[found.end() :]
        return found

    def within(self, end):
        inner = self.expression()
        assert self.take(end), self.rest
        return inner

    def expression(self):
        terms = [(-1 if self.take("-") else 1, self.term())]
        while sign := self.take("([+-])"):
            terms.append((int(f"{sign[1]}1"), self.term()))
        return lambda: sum(sign * term() for sign, term in terms)

    def term(self):
        factors = [self.factor()]
        while not re.match(r"\s*($|[-+,}\]=<>]|\\right|\\,)", self.rest):
            factors.append(self.factor())
        return lambda: reduce(np.multiply, (each() for each in factors))

    def factor(self):
        model = self.model
        if found := self.take(r"(\d+)"):
            return lambda: float(found[1])
        if self.take(r"\\left\("):
            inner = self.within(r"\\right\)")
            if self.take(r"\^\{"):
                power = self.within(r"\}")
                return lambda: inner() ** power()
            return inner
        if self.take(r"\\binom\{"):
            among, some = self.within(r"\}\{"), self.within(r"\}")
            return lambda: binom(among(), some())
        if self.take(r"\\frac\{"):
            above, below = self.within(r"\}\{"), self.within(r"\}")
            return lambda: above() / (below() + 1e-300)
        if found := self.take(r"\\sum_\{((?:[^{}]|\{\d\})*)\}"):
            inner = self.term()
            return lambda: model.total(inner(), found[1].split(", "))
        if self.take(r"\\int"):
            inner, age = self.term(), self.take(r"\\, d([ab])")[1]
            return lambda: model.total(inner(), [age]) * model.width
        if self.take(r"\["):
            left, relation, right = self.expression(), self.take("([=<>])")[1], self.within(r"\]")
            holds = {"=": np.equal, "<": np.less, ">": np.greater}[relation]
            return lambda: holds(left(), right()) * 1.0
        if found := self.take(r"\\(min|max|exp|ln) \\left\("):
            parts = [self.expression()]
            while self.take(","):
                parts.append(self.expression())
            assert self.take(r"\\right\)")
            if function := {"exp": np.exp, "ln": np.log}.get(found[1]):
                return lambda: function(parts[0]())
            return lambda: reduce(getattr(np, f"{found[1]}imum"), (part() for part in parts))
        found = self.take(_SYMBOL.pattern)
        assert found, self.rest
        return model.reference(found[0].strip())


class PrintedModel:
    """With no `cells` of age, nothing may vary with it and hardly anyone may reach the greatest.

    Otherwise ages advance by upwind differences, which are of first order.
    """

    def __init__(self, text, *, cells=None, most_partners=3):
        self.text, self.ageless = text, cells is None
        self.width = 1 if self.ageless else int(re.search(r"\\max\} = (\d+)", text)[1]) / cells
        self.ages = (np.arange(cells or 1) + 0.5) * self.width
        self._read_states()
        self._lay_out(most_partners)
        self.parameters, self.definitions, self.used = {}, {}, set()
        self.rates, self.births, self.start, self.jumps = {}, {}, {}, ([], [])
        self._read_parameters()
        self.memory, self._shapes = dict(self.parameters), {}
        for left, relation, right in equations_in(text):
            name = re.sub(r"^\(\\partial.*?\) |^\\left\. | \\right\|.*", "", left)
            key, indices = self._located(name.replace("(0)", "(a)"))
            rule = indices, Formula(self, right).value
            if relation != "=":
                self.jumps[int(r"\exp" in right)].append(rule)
                continue
            kind = self.births if "(0)" in left else self.start if "t=0" in left else self.rates
            (kind if kind is self.births or name != left else self.definitions).setdefault(
                key, []
            ).append(rule)
        (self.people,) = (key for key in self.rates if key[0] == "X")
        self.shapes = {key: self._shape(rules) for key, rules in self.rates.items()}

    def _read_states(self):
        tables = {header[0]: rows for header, rows in tables_of(self.text)}
        if "State" in tables:
            self.symbols = [row[0].strip("$") for row in tables["State"]]
            self.traits, self.states = [], [tuple(row[1].split("; ")) for row in tables["State"]]
        else:
            self.symbols, self.traits = [], [row[1].split(", ") for row in tables["Trait"]]
            self.states = [*product(*self.traits)]
            if occur := tables.get("The states that occur"):
                self.states = [self.states[u] for (row,) in occur for u in self.members(row)]

    def members(self, words):
        """The states that some words describe."""
        if words.startswith("$"):
            return [self.symbols.index(each.strip("$")) for each in words.split(", ")]

        def holds(state, condition):
            for own in (each for each in self.traits if condition.partition(" to ")[2] in each):
                first, last = map(own.index, condition.split(" to "))
                condition = " or ".join(own[first : last + 1])
            infected = condition == "infected" and state[0] != "susceptible"
            return infected or condition in ("all", "") or {*condition.split(" or ")} & {*state}

        conditions = words.split("; ")
        return [
            u for u, state in enumerate(self.states) if all(holds(state, c) for c in conditions)
        ]

    def _moved(self, u, words):
        if words.startswith("$"):
            return self.members(words)[0]
        new = {
            t: name
            for t, own in enumerate(self.traits)
            for name in words.split("; ")
            if name in own
        }
        return self.states.index(tuple(new.get(t, old) for t, old in enumerate(self.states[u])))

    def _lay_out(self, most_partners):
        classes = {state[-1] for state in self.states}
        ranges = {"s": range(2), **dict.fromkeys(_STATE_INDICES, range(len(self.states)))}
        ranges |= dict.fromkeys(("g", "g'"), range(1, len(classes) + 1))
        ranges |= dict.fromkeys("ab", range(len(self.ages)))
        self.counts = re.findall(
            r"\$([ki](?:_\{\d\})?)\$ (?:\w+fected )?partners(?! is)", self.text
        )
        ranges |= dict.fromkeys([*self.counts, "j", "n"], range(most_partners + 1))
        self.phases = int((re.search(r"L = (\d)", self.text) or [0, 1])[1])
        ranges["l"] = range(1, self.phases + 1)
        axes = np.meshgrid(*ranges.values(), indexing="ij", sparse=True)
        self.indices = dict(zip(ranges, axes, strict=True))
        self.axes = {name: axis for axis, name in enumerate(ranges)}
        self.room = max(len(self.states), len(classes) + 1)

    def total(self, values, indices):
        """The sum over some indices."""
        for name in indices:
            axis, size = self.axes[name], self.indices[name].size
            if np.ndim(values) and values.shape[axis] > 1:
                values = values.sum(axis=axis, keepdims=True)
            else:
                values = values * size
        return values

    def _index(self, text):
        sex, named = self.indices["s"], {r"\mathrm{f}": 0, r"\mathrm{m}": 1, "L": self.phases}
        named |= {"s'": 1 - sex, r"a_{\max}": len(self.ages) - 1, **self.indices}
        named[r"a_\mathrm{f}"] = np.where(sex, self.indices["b"], self.indices["a"])
        if text in self.symbols:
            return self.symbols.index(text)
        if text.isdigit() or text in named:
            return named.get(text, text.isdigit() and int(text))
        if shifted := re.fullmatch(r"(.*?) ?([+-]) ?(.*)", text):
            return self._index(shifted[1]) + int(f"{shifted[2]}1") * self._index(shifted[3])
        return self.reference(text)().astype(int)

    def _located(self, text):
        """A symbol's key, and its indices: sex, subscripts and arguments."""
        found = _SYMBOL.fullmatch(text).groupdict("")
        letter, below = found["letter"], [*filter(None, found["below"].split(","))]
        if letter in ("S", "I"):
            letter, below = "X", ["_".join([letter, *below])]
        arguments = [*filter(None, re.split("[,;] ", found["arguments"]))]
        key = letter, found["tag"], len(below), len(arguments)
        return key, tuple(map(self._index, [found["sex"] or "0", *below, *arguments]))

    def reference(self, text):
        """A function that gives a symbol's value."""
        if text in self.indices:
            return lambda: self.ages[self.indices[text]] if text in "ab" else self.indices[text]
        (key, indices), absent = self._located(text), self.ageless and r"\max" in text
        self.used.add(key)

        @cache
        def places(shape):
            """In the flat array; and which exist, as k - 1 may not."""
            inside = [np.clip(i, 0, n - 1) for i, n in zip(indices, shape, strict=True)]
            exists = reduce(np.logical_and, map(np.equal, indices, inside), not absent)
            return np.ravel_multi_index(inside, shape), None if exists.all() else exists

        def value():
            array = self.array(key)
            flat, exists = places(array.shape)
            return array.take(flat) if exists is None else array.take(flat) * exists

        return value

    def array(self, key):
        """Of a parameter, an unknown or something that is defined from them."""
        if key not in self.memory:
            self._filled(self.definitions[key], key)
        return self.memory[key]

    def _filled(self, rules, key=None):
        array = self.memory[key] = np.zeros(self._shape(rules))
        for indices, formula in rules:
            array[indices] = formula() if len(indices) > 1 else np.squeeze(formula())
        return array

    def _shape(self, rules):
        if id(rules) not in self._shapes:
            sizes = np.max([[np.max(i) + 1 for i in indices] for indices, _ in rules], axis=0)
            self._shapes[id(rules)] = (2, *sizes[1:].tolist())
        return self._shapes[id(rules)]

    def _values(self, words):
        """[sex, age]."""
        table = np.zeros((2, len(self.ages)))
        if numbered := re.fullmatch(r"(?:(.*) times )?(Table \d+)", words):
            header, rows = next(tables_of(self.text.partition(f"\n{numbered[2]}. ")[2]))
            cells = [
                f"{who.lower()}, ages {ages}: {value}"
                for ages, *values in rows
                for who, value in zip(header[1:], values, strict=True)
            ]
            return float(numbered[1] or 1) * self._values("; ".join(cells))
        for part in words.split("; "):
            who, _, value = part.rpartition(": ")
            sexes = [0] if who.startswith("women") else [1] if who.startswith("men") else [0, 1]
            first, last = (re.findall(r"ages? (\d+)-?(\d*)", who) or [(0, 999)])[0]
            ages = (self.ages > int(first)) & (self.ages < int(last or first) + 1)
            table[np.ix_(sexes, ages)] = np.inf if value == "none" else float(value)
        return table

    def _read_parameters(self):
        for header, rows in tables_of(self.text):
            name = None
            for symbol, _, *states, words in rows if header[0] == "Symbol" else ():
                name = symbol.strip("$") or name
                (key, indices), values = self._located(name), self._values(words)
                shape = (
                    2,
                    *[max(self.room, 9 * bool(self.symbols))] * key[2],
                    *self.ages.shape * key[3],
                )
                array = self.parameters.setdefault(key, np.zeros(shape))
                values = values if key[3] else values[:, 0]
                if self.symbols or not key[2]:
                    array[:, *indices[1 : 1 + key[2]]] = values
                elif len(states) == 2:
                    for u in self.members(states[0]):
                        array[:, u, self._moved(u, states[1])] += values
                else:
                    for cell in product(*map(self.members, states[0].split(" with "))):
                        array[:, *cell] = values
        for letter, values in re.findall(r"(\\varpi|\\vartheta) = \((.*?)\)", self.text):
            self.parameters[letter, "", 1, 0] = np.array([[0, *map(float, values.split(","))]] * 2)

    def _mirrored(self, key, pairs):
        """Only one of each two pairs that mirror each other is written out."""
        one_sex = rf"side it is $P^{{{key[1]}s}}" in self.text
        mirror = np.swapaxes(np.swapaxes(pairs[:: 1 if one_sex else -1], 1, 2), 3, 4)
        for u, v in zip(*np.tril_indices(len(self.symbols), -1), strict=True):
            pairs[:, u, v] = mirror[:, u, v]
        return pairs

    def _take(self, unknowns, parameters):
        parts = np.split(unknowns, np.cumsum([np.prod(shape) for shape in self.shapes.values()]))
        arrays = {
            k: part.reshape(self.shapes[k]) for k, part in zip(self.shapes, parts, strict=False)
        }
        self.memory = parameters | arrays
        return arrays

    def _change(self, _, unknowns, parameters, burning_in):
        arrays, changes = self._take(unknowns, parameters), []
        for key, array in arrays.items():
            change, people = self._filled(self.rates[key]), key == self.people
            change = change if people else self._mirrored(key, change)
            for axis in [] if self.ageless else [2] if people else [3, 4]:
                change -= np.diff(array, axis=axis, prepend=0) / self.width
            if people:
                single = change.reshape(*change.shape[:3], -1)[..., 0]
                if burning_in:  # births keep the population as it is
                    single -= change.reshape(*change.shape[:3], -1).sum(axis=3)
                else:
                    (births,) = self.births.values()
                    single[:, :, 0] += self._filled(births)[:, :, 0] / self.width
            changes.append(change.ravel())
        return np.concatenate(changes)

    def _year(self, unknowns, parameters, burning_in=False):
        unknowns = self._jumped(unknowns, parameters, 0)
        options = {"args": (parameters, burning_in), "rtol": 1e-4, "atol": 1e-6}
        unknowns = solve_ivp(self._change, (0, 1), unknowns, **options).y[:, -1].copy()
        return self._jumped(unknowns, parameters, 1)

    def _jumped(self, unknowns, parameters, date):
        """At the year's start, or at its end."""
        return unknowns

    def prevalence(self, years, among="all"):
        """In each sex at all ages, [sex, year from 0]. The population must be stationary."""
        mortality = next((own for k, own in self.parameters.items() if k[0] == r"\mu"), np.zeros(2))
        mortality = mortality.reshape(2, -1) + 0 * self.ages
        density = np.exp(self.width * (mortality / 2 - mortality.cumsum(axis=1)))
        parameters = self.parameters | {("N", "", 0, 1): density}
        unknowns = np.zeros(sum(map(np.prod, self.shapes.values())))
        people, (start,) = self._take(unknowns, parameters)[self.people], self.start.values()
        people.reshape(*people.shape[:3], -1)[..., 0] = self._filled(start)
        neutral = {
            k: np.full_like(own, _BURN_IN[k[0]])
            for k, own in parameters.items()
            if k[0] in _BURN_IN
        }
        for _ in range(int((re.search(r"reach in (\d+) years", self.text) or [0, 0])[1])):
            unknowns = self._year(unknowns, parameters | neutral, burning_in=True)
        found, group = [], self.members(among)
        infected = [u for u in group if u in self.members("infected")]
        for year in range(years + 1):
            unknowns = self._year(unknowns, parameters) if year else unknowns
            people = self._take(unknowns, parameters)[self.people]
            people = people.reshape(2, len(self.states), -1).sum(axis=2)
            found.append(people[:, infected].sum(axis=1) / (people[:, group].sum(axis=1) + 1e-300))
        return np.transpose(found)


class YearlyModel(PrintedModel):
    """One type with Poisson counts, in which people get the partners that they want.

    The pairs jump as is printed, and people's counts as the text says in words.
    """

    def _read_parameters(self):
        super()._read_parameters()
        self.wanted = stats.poisson.pmf(
            self.indices["n"].ravel(), self.parameters["c", "", 0, 0][0]
        )
        shape = 2, len(self.states), 1, len(self.wanted)
        self.parameters[r"\Pi", "", 1, 2] = np.broadcast_to(self.wanted, shape)

    def _jumped(self, unknowns, parameters, date):
        arrays, numbers = self._take(unknowns, parameters), np.arange(len(self.wanted))
        people, key = arrays[self.people], ("P", "", 2, 2)
        pairs = self._mirrored(key, self._filled(self.jumps[date])) if self.jumps[date] else 0
        if date:
            kept = np.sum(pairs) / arrays[key].sum()
            chances = stats.binom.pmf(numbers, numbers[:, None], kept)
        else:
            chances = np.triu(np.tile(self.wanted, (len(numbers), 1)), 1)
            chances += np.diag(1 - chances.sum(axis=1))
        people[:], arrays[key][:] = people @ chances, pairs
        return unknowns
