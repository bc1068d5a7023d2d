"""A run's partnerships in a period, and its infections, as tables and what they show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.model import HIVModel
from agegap_core.errors import InputError
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Integers

BAND = 5  # years of age
_MOST_PARTNERSHIPS = 20_000_000
_DOWNSAMPLE_ABOVE = 500_000  # agents; downsampling breaks the chains of a transmission tree


def run_recording(
    scenario: Scenario, *, agents: int, seed: int, start: float, stop: float
) -> HIVModel:
    """Run to a calendar time, keeping every infection, and every partnership from `start` on."""
    model = HIVModel(
        scenario,
        agents=agents,
        seed=seed,
        record_infections=True,
        record_partnerships=True,
        max_agents=max(4 * agents, _DOWNSAMPLE_ABOVE),
    )
    world, step = model.run_state.world, 1 / scenario.steps_per_year
    while model.year < stop - 1e-9:
        if model.year + step > start:
            # Where contacts are many, the engine otherwise draws only those that might infect.
            world.draw_every_contact()
        if model.year < start - 1e-9:
            world.forget_ended(people=False)
        model.step()
        if sum(map(len, world.records["partnerships"])) > _MOST_PARTNERSHIPS:
            raise InputError(
                f"the period holds over {_MOST_PARTNERSHIPS:,} partnerships; "
                "use fewer --agents or a shorter --period"
            )
    return model


def recorded(model: HIVModel, what: str) -> bool:
    """Whether a model keeps its past "partnerships" or its "infections"."""
    return what in model.run_state.world.records


def caveats(model: HIVModel) -> list[str]:
    """Each way in which a model's records are not the whole network."""
    world, notes = model.run_state.world, []
    drawn = world.pair_rates.drawn.min()
    if drawn < 1:
        notes.append(
            f"The model drew only {drawn:.1%} of one-off contacts, those that might infect; "
            "give a scenario in its place to see them all."
        )
    if model.scenario.partnering.balance == "none":
        notes.append("Exposure is one-way in this scenario, but the network takes it as mutual.")
    if not recorded(model, "infections"):
        notes.append("There is no transmission tree: make the model with record_infections=True.")
    # Downsampling is the only thing that removes many people exactly on 1 January.
    if recorded(model, "partnerships"):
        died = model.people(dead=True)["died"].dropna()
        if (died % 1 == 0).sum() > model.run_state.max_agents / 4:
            notes.append("The population was downsampled, so later infections are under-counted.")
    return notes


@dataclass(frozen=True)
class Period:
    """The people and partnerships between two calendar times, which are equal for a moment.

    Attributes:
        people: Those of partnering age and their partners, by `id`. `age`, `infected`,
            `concurrent` and `active` (alive and of partnering age) are for the period's end;
            `degree` counts distinct partners within it.
        partnerships: `end` is NaN for those that last beyond the period.
    """

    start: float
    stop: float
    people: pd.DataFrame
    partnerships: pd.DataFrame
    infections: pd.DataFrame

    def ends(self) -> Integers:
        """Each partnership's two rows of `people`, [role, partnership]."""
        ids = self.people["id"].to_numpy()
        return np.searchsorted(ids, self.partnerships[["woman", "man"]].to_numpy().T)


def _infections(model: HIVModel) -> pd.DataFrame:
    if recorded(model, "infections"):
        return model.infections()
    sides = [f"{side}{end}" for side in ("source", "target") for end in ("", "_sex", "_age")]
    return pd.DataFrame({name: np.empty(0) for name in ("year", *sides, "source_stage", "route")})


def cut_period(model: HIVModel, start: float, stop: float) -> Period:
    """Read one period out of a model.

    A moment is the instant before its time, so that on 1 January the old year's partners count.
    """
    past = recorded(model, "partnerships")
    partnerships, people, log = (
        model.partnerships(ended=past),
        model.people(dead=past),
        _infections(model),
    )
    # The engine keeps times in single precision, and its "now" must not fall after its own ends.
    origin = model.scenario.start_year
    first, last = (origin + float(np.float32(time - origin)) for time in (start, stop))
    end = partnerships["end"].fillna(np.inf)
    current = (partnerships["start"] < last) & (end >= last)
    inside = current | (
        (partnerships["start"] < last) & ((end > first) | (partnerships["start"] >= first))
    )
    partnerships = partnerships.assign(end=partnerships["end"].where(end <= last))
    concurrent = _degrees(partnerships[current])
    partnerships = partnerships[inside].sort_values(["start", "woman", "man"], ignore_index=True)

    died = people["died"].fillna(np.inf)
    age = np.minimum(died, stop) - people["born"]
    active = Inputs.of(model.scenario).active
    years = np.clip(age, 0, active.shape[1] - 1).astype(int)
    of_age = active[(people["sex"] == SEXES[1]).to_numpy(int), years] & (age >= 0) & (died > first)
    degree = _degrees(partnerships).reindex(people.index, fill_value=0)
    columns = {"sex": people["sex"], "born": people["born"], "age": age}
    columns |= {"active": of_age & (died >= last)}
    if recorded(model, "infections") or stop >= model.year - 1e-9:
        later = people.index.isin(log["target"][log["year"] > last])
        columns["infected"] = people["infected"] & ~later
    columns |= {"activity_class": people["activity_class"], "degree": degree}
    columns["concurrent"] = concurrent.reindex(people.index, fill_value=0)
    table = pd.DataFrame(columns)[of_age | (degree > 0)].sort_index().reset_index()
    return Period(start, stop, table, partnerships, log[log["year"] <= last].reset_index(drop=True))


def _degrees(partnerships: pd.DataFrame) -> pd.Series:
    # Two of one sex who meet again may do so in either order.
    couples = pd.DataFrame(np.sort(partnerships[["woman", "man"]].to_numpy())).drop_duplicates()
    return pd.Series(couples.to_numpy().ravel()).value_counts()


def _band(ages: pd.Series) -> pd.Series:
    return (np.maximum(ages, 0) // BAND * BAND).astype(int)


def degree_table(period: Period) -> pd.DataFrame:
    """People by sex and number of distinct partners."""
    table = period.people.groupby(["sex", "degree"]).size().reset_index(name="people")
    return table.assign(share=table["people"] / table.groupby("sex")["people"].transform("sum"))


def concurrency_table(period: Period) -> pd.DataFrame:
    """The active at the period's end, by sex and age: the shares with any, and with several."""
    living = period.people[period.people["active"]]
    count = living["concurrent"]
    marks = living.assign(age=_band(living["age"]), any=count > 0, several=count > 1)
    table = marks.groupby(["sex", "age"]).agg(
        people=("id", "size"),
        mean_partners=("concurrent", "mean"),
        partnered=("any", "mean"),
        concurrent=("several", "mean"),
    )
    return table.reset_index()


def component_table(period: Period) -> pd.DataFrame:
    """Connected components by size, whatever the order of their partnerships."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends, count = period.ends(), len(period.people)
    links = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(count, count))
    labels = connected_components(links, directed=False)[1]
    sizes, number = np.unique(np.bincount(labels), return_counts=True)
    return pd.DataFrame({"size": sizes, "components": number, "people": sizes * number})


def age_mixing_table(period: Period) -> pd.DataFrame:
    """Partnerships by both sexes and age bands, when they began or at the period's start."""
    people, partnerships, ends = period.people, period.partnerships, period.ends()
    when = np.maximum(partnerships["start"].to_numpy(), period.start)
    hers, his = _band(when - people["born"].to_numpy()[ends])
    first, second = people["sex"].to_numpy(object)[ends]
    bands = pd.DataFrame({"woman_age": hers, "man_age": his, "between": first + "-" + second})
    table = bands.groupby([*bands]).size().reset_index(name="partnerships")
    return table[["woman_age", "man_age", "partnerships", "between"]]


def who_infects_whom_table(period: Period) -> pd.DataFrame:
    """Infections since the run began, by sex, age band, the source's stage and route."""
    log = period.infections
    log = log.assign(source_age=_band(log["source_age"]), target_age=_band(log["target_age"]))
    keys = ["source_sex", "source_age", "source_stage", "target_sex", "target_age", "route"]
    return log.groupby(keys, dropna=False).size().reset_index(name="infections")
