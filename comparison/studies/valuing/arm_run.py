"""What is kept of one arm's run, and its form in a store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from agegap_core.history import History
from agegap_core.types import Array

if TYPE_CHECKING:
    import pandas as pd

BY_AGE = ("population", "infected", "new_infections", "aids_deaths")


@dataclass(frozen=True)
class ArmRun:
    """One run of one arm.

    Attributes:
        totals: Each outcome, as an array of no axes.
        yearly: `Valuation.yearly`.
        targets: For each target, the people wanted and reached, [2, year].
        arrays: `exposure` in the last years. Runs of the scenario itself, and not of a draw, add
            `counts`, which are the columns `BY_AGE`, and for the agents `transmissions`.
    """

    totals: dict[str, Array] = field(default_factory=dict)
    yearly: dict[str, Array] = field(default_factory=dict)
    targets: dict[str, Array] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)

    def history(self, start_year: int) -> History:
        """The columns `BY_AGE`."""
        return History(start_year, self.arrays["counts"], BY_AGE)


def to_frame(found: Mapping[str, ArmRun]) -> "pd.DataFrame":
    """Some arms' runs, with a row for each array."""
    import pandas as pd

    rows = [
        (arm, part, name, np.array(np.shape(values), int), np.ravel(values).astype(float))
        for arm, run in found.items()
        for part, arrays in vars(run).items()
        for name, values in arrays.items()
    ]
    return pd.DataFrame(rows, columns=["arm", "part", "name", "shape", "values"])


def from_frame(frame: "pd.DataFrame") -> dict[str, ArmRun]:
    """The inverse of `to_frame`."""
    found: dict[str, ArmRun] = {}
    for arm, part, name, shape, values in frame.itertuples(index=False):
        getattr(found.setdefault(arm, ArmRun()), part)[name] = np.reshape(values, tuple(shape))
    return found
