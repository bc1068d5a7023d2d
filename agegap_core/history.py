"""What a run of either engine yields: yearly counts by sex and single year of age."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from agegap_core.scenario.tables import SEXES, span_mask
from agegap_core.types import Array, Integers

if TYPE_CHECKING:
    import pandas as pd

STOCKS = ("population", "infected", "on_art")
FLOWS = ("new_infections", "aids_deaths", "births")
PARTNERING = ("wanted_partners", "new_partners", "current_partners", "gap_sum", "gap_square_sum")
CASCADE = ("diagnosed", "suppressed")
COLUMNS = (*STOCKS, *FLOWS, *PARTNERING, *CASCADE)
_NOBODY = 1e-290  # a division by less could overflow


def column_names(
    *,
    stocks: Iterable[str],
    routes: Iterable[str],
    types: Sequence[str],
    lasting: Iterable[str],
    targets: Iterable[str],
    classes: Sequence[str],
    transitions: Iterable[str],
) -> tuple[str, ...]:
    """`COLUMNS`, and then those that depend on the scenario. See `History`."""
    return (
        *COLUMNS,
        *(name for name in stocks if name not in COLUMNS),
        *(f"infections:{route}" for route in routes),
        *(f"{column}:{name}" for name in types[1:] for column in PARTNERING),
        *(f"{column}:{name}" for name in targets for column in ("wanted", "reached")),
        *(class_column("new_infections", name) for name in classes if len(classes) > 1),
        *(f"moves:{name}" for name in transitions),
        *(f"couples:{name}:{infected}" for name in lasting for infected in range(3)),
    )


def class_column(column: str, name: str) -> str:
    """The column that holds one activity class's part of another."""
    return f"class:{name}:{column}"


@dataclass(frozen=True)
class History:
    """One run.

    Stocks and `current_partners` are counted on 1 January. The other columns are totals for the
    twelve months before it, by age at the event, and so are 0 in the first year. Births are by the
    mother's age. Partnering columns are for the first type; `gap_sum` and `gap_square_sum`
    add up the age gaps of the new ones, and are kept under the woman.

    A scenario adds columns of its own:

    - `state:TRAIT:STATE`, a stock;
    - `infections:ROUTE`, which sum to `new_infections`;
    - `COLUMN:TYPE`, the partnering columns of each type after the first;
    - `wanted:TARGET` and `reached:TARGET`, the people that the year's last review aimed at and
      (in expectation) left counted. Only their sums over the target's bands mean anything;
    - `class:CLASS:COLUMN`, the population, infected and new infections of each class, if there are
      several;
    - `moves:TRANSITION`, the people that a transition moved to its `to`;
    - `couples:TYPE:INFECTED`, a stock: the partnerships of a type that lasts, by how many of the
      two are infected. They are kept under the woman.

    Attributes:
        start_year: The first census.
        counts: People or events, [column, year, sex, age], in the order of `columns`.
        columns: Their names.
    """

    start_year: int
    counts: Array
    columns: tuple[str, ...] = COLUMNS

    @property
    def years(self) -> Integers:
        """The calendar year of each census."""
        return self.start_year + np.arange(self.counts.shape[1])

    def __getitem__(self, column: str) -> Array:
        return np.asarray(self.counts[self.columns.index(column)])

    def total(self, column: str, *, sex: str = "both", ages: str = "0+") -> Array:
        """One column by year, summed over a sex and an age range such as "15-49"."""
        part = self[column][..., span_mask(ages, np.arange(self.counts.shape[3]))].sum(axis=2)
        return np.asarray(part.sum(axis=1) if sex == "both" else part[:, SEXES.index(sex)])

    def prevalence(self, *, sex: str = "both", ages: str = "0+") -> Array:
        """Share infected by year; NaN where the group is empty."""
        infected, people = (self.total(c, sex=sex, ages=ages) for c in ("infected", "population"))
        return per_head(infected, people)

    def incidence(self, *, sex: str = "both", ages: str = "15-49") -> Array:
        """Infections per uninfected person-year, in the year before each census, or NaN."""
        new, people, infected = (
            self.total(c, sex=sex, ages=ages) for c in ("new_infections", "population", "infected")
        )
        return incidence(new, people - infected)

    def named(self, prefix: str) -> list[str]:
        """What follows a prefix such as "state" or "infections" in the names of columns."""
        return [c.partition(":")[2] for c in self.columns if c.startswith(f"{prefix}:")]

    def _keys(self, replicate: int) -> dict[str, object]:
        year, sex, age = (axis.ravel() for axis in np.indices(self.counts.shape[1:]))
        years, sexes = self.start_year + year, np.array(SEXES)[sex]
        return {"replicate": replicate, "year": years, "sex": sexes, "age": age}

    def to_frame(self, replicate: int = 0, *, every_column: bool = False) -> "pd.DataFrame":
        """A tidy table with one row for each year, sex and age; by default of `COLUMNS` only."""
        import pandas as pd

        names = [*COLUMNS[:2], *FLOWS, *PARTNERING, "on_art", *CASCADE]
        names += self.columns[len(COLUMNS) :] if every_column else ()
        return pd.DataFrame(self._keys(replicate) | {name: self[name].ravel() for name in names})

    def state_frame(self, replicate: int = 0) -> "pd.DataFrame":
        """A tidy table of the people in each state of each trait, by year, sex and age."""
        import pandas as pd

        keys, parts = self._keys(replicate), []
        for name in self.named("state"):
            trait, _, state = name.partition(":")
            people = self[f"state:{name}"].ravel()
            parts.append(pd.DataFrame(keys | {"trait": trait, "state": state, "people": people}))
        return pd.concat(parts, ignore_index=True)

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame") -> "History":
        """The inverse of `to_frame`, for one replicate with its rows in their order."""
        years = frame["year"].to_numpy()
        columns = (*COLUMNS, *(name for name in frame.columns if ":" in name))
        counts = frame.reindex(columns=list(columns), fill_value=0.0).to_numpy(float).T
        shape = (len(columns), years[-1] - years[0] + 1, 2, -1)
        return cls(int(years[0]), np.ascontiguousarray(counts).reshape(shape), columns)


def incidence(new: Array, at_risk: Array) -> Array:
    """Infections per person-year at risk, from yearly counts along the last axis; NaN for none."""
    before = np.concatenate([at_risk[..., :1], at_risk[..., :-1]], axis=-1)
    return per_head(new, (at_risk + before) / 2)


def per_head(count: ArrayLike, people: ArrayLike) -> Array:
    """Elementwise count / people, and NaN where there is nobody: such a group has no rate."""
    return np.where(np.greater(people, _NOBODY), ratio(count, people), np.nan)


def ratio(top: ArrayLike, bottom: ArrayLike) -> Array:
    """Elementwise top / bottom, and 0 where the bottom is 0."""
    out = np.zeros(np.broadcast(top, bottom).shape)
    return np.asarray(np.divide(top, bottom, out=out, where=np.greater(bottom, _NOBODY)))
