"""A few people and their partners, picked from a run."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.events.pair_rates import drawn_shares
from abm.model import HIVModel
from agegap_core.model.formation import Clock
from agegap_core.types import Integers

MOST_PEOPLE = 36
_MOST_IN_CLUSTER = 9
_FIRST_CASES = 2  # so few people, picked blindly, would often have no infection to show


@dataclass(frozen=True)
class Sample:
    """A corner of the partnership network.

    Attributes:
        caption: Which partnerships these are.
        people: Rows of `HIVModel.people`, cluster by cluster.
        partnerships: The rows of `HIVModel.partnerships` between them.
        dashed: The types of one-off contact that are shown beside other partnerships.
    """

    caption: str
    people: pd.DataFrame
    partnerships: pd.DataFrame
    dashed: set[str]


def sample(model: HIVModel) -> Sample:
    """Clusters of living partners, from a model that keeps the last year's partnerships."""
    inputs, people, partnerships = (
        model.run_state.world.inputs,
        model.people(),
        model.partnerships(ended=True),
    )
    lasting = [each.name for each in inputs.types if each.separation.clock is Clock.RATE]
    dashed = {each.name for each in inputs.types} - {*(lasting or inputs.routes[:1])}
    if lasting:
        partnerships = partnerships[partnerships["end"].isna() | partnerships["kind"].isin(dashed)]
        casual = ", and the past year's casual ones (dashed)" if dashed else ""
        caption = f"Current partners{casual}"
    elif drawn_shares(inputs)[0] < 1:
        caption = "A thinned sample of the past year's many contacts"
    else:
        caption = "Partners in the past year"
    partnerships = partnerships[
        partnerships["woman"].isin(people.index) & partnerships["man"].isin(people.index)
    ]
    women, men = partnerships["woman"].to_numpy(), partnerships["man"].to_numpy()
    chosen = _clusters(women, men, people.index[people["infected"]].to_numpy())
    between = partnerships["woman"].isin(chosen) & partnerships["man"].isin(chosen)
    return Sample(
        caption, people.loc[chosen], partnerships[between].drop_duplicates(["woman", "man"]), dashed
    )


def _scrambled(ids: Integers) -> Integers:
    """In an order that is the same every year. Ids alone would put the oldest first."""
    return ids[np.argsort(ids * ((np.sqrt(5) - 1) / 2) % 1)]


def _clusters(women: Integers, men: Integers, infected: Integers) -> list[int]:
    """Ids of connected people, cluster by cluster, starting from a few of the infected."""
    cases = _scrambled(np.intersect1d(infected, np.concatenate([women, men])))[:_FIRST_CASES]
    chosen: list[int] = []
    for start in (*cases, *_scrambled(np.unique(women))):
        limit = min(len(chosen) + _MOST_IN_CLUSTER, MOST_PEOPLE)
        if limit - len(chosen) < 2:
            break
        waiting = deque([] if start in chosen else [start])
        while waiting and len(chosen) < limit:
            person = int(waiting.popleft())
            if person not in chosen:
                chosen.append(person)
                waiting.extend([*men[women == person], *women[men == person]])
    return chosen
