"""The tidy tables that `solve` and `simulate` make of each run's history."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from agegap.reports import display
from agegap_core.history import PARTNERING, History, class_column
from agegap_core.model.inputs import Inputs
from agegap_core.model.stocks import history_among
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array

if TYPE_CHECKING:
    import pandas as pd

_ADULTS = "15-49"
_BY_CLASS = ("population", "infected", "new_infections")


def by_age(history: History, replicate: int) -> "pd.DataFrame":
    """The usual columns; and with several types of partnership, those of each type and route."""
    table = history.to_frame(replicate)
    if not history.named("new_partners"):
        return table
    names = [f"{kind}:{own}" for kind in ("infections", *PARTNERING) for own in history.named(kind)]
    return table.assign(**{name: history[name].ravel() for name in names})


def _stacked(
    history: History,
    replicate: int,
    label: tuple[str, Sequence[str]],
    counts: Mapping[str, Sequence[str]],
) -> "pd.DataFrame":
    """Blocks of rows by year, sex and age, one under another.

    Args:
        history: The run.
        replicate: Its number.
        label: The column that tells the blocks apart, and its value in each.
        counts: Each column of numbers, with the history's column that fills it in each block.
    """
    import pandas as pd

    heading, names = label
    block, year, sex, age = np.indices((len(names), *history.counts.shape[1:])).reshape(4, -1)
    table = {"replicate": replicate, "year": history.years[year], "sex": np.array(SEXES)[sex]}
    table |= {"age": age, heading: np.array(names, str)[block]}
    for key, columns in counts.items():
        table[key] = history.counts[[history.columns.index(name) for name in columns]].ravel()
    return pd.DataFrame(table)


def class_labels(classes: Sequence[str]) -> list[str]:
    """A lone class is "all", and one with no name has its position."""
    return ["all"] if len(classes) == 1 else [name.removeprefix("class.") for name in classes]


def by_class(history: History, replicate: int, classes: Sequence[str]) -> "pd.DataFrame":
    """The people, the infected and the new infections in each activity class."""
    counts = {
        column: [class_column(column, name) if len(classes) > 1 else column for name in classes]
        for column in _BY_CLASS
    }
    return _stacked(history, replicate, ("class", class_labels(classes)), counts)


def by_transition(history: History, replicate: int) -> "pd.DataFrame":
    """The moves of each named transition. One with no name is counted under its dotted key."""
    names = [name for name in history.named("moves") if "." not in name]
    people = [f"moves:{name}" for name in names]
    return _stacked(history, replicate, ("transition", names), {"people": people})


def couples(history: History, replicate: int) -> "pd.DataFrame":
    """The partnerships of each type that lasts, by how many of the two are infected."""
    import pandas as pd

    names, years = history.named("couples"), history.years
    parts = [name.rpartition(":") for name in names]
    totals: Array = np.array([history.total(f"couples:{name}") for name in names], float)
    return pd.DataFrame(
        {
            "replicate": replicate,
            "year": years.repeat(len(names)),
            "type": np.tile(np.array([part[0] for part in parts], str), len(years)),
            "infected": np.tile(np.array([part[2] for part in parts], np.int64), len(years)),
            "partnerships": totals.T.ravel(),
        }
    )


def _subgroups(inputs: Inputs, history: History) -> Iterator[tuple[str, str, str, History]]:
    """The name, sex, ages and counts of each."""
    for name, own in inputs.scenario.subgroups.items():
        yield name, own.sex, own.ages, history_among(history, own.among)
    classes = inputs.space.classes
    for name, label in zip(classes, class_labels(classes), strict=True) if classes[1:] else ():
        counts = np.array([history[class_column(column, name)] for column in _BY_CLASS])
        part = History(history.start_year, counts, _BY_CLASS)
        for sex in SEXES:
            if part.total("population", sex=sex, ages=_ADULTS).any():
                yield f"class: {label}", sex, _ADULTS, part


def subgroups(inputs: Inputs, history: History) -> "pd.DataFrame":
    """People and prevalence by year in the scenario's subgroups, and in each of several classes."""
    import pandas as pd

    rows = [
        (name, sex, ages, *values)
        for name, sex, ages, part in _subgroups(inputs, history)
        for values in zip(
            part.years,
            part.total("population", sex=sex, ages=ages),
            part.prevalence(sex=sex, ages=ages),
            strict=True,
        )
    ]
    return pd.DataFrame(
        rows, columns=["subgroup", "sex", "ages", "year", "population", "prevalence"]
    )


def subgroup_parts(table: "pd.DataFrame | None") -> Iterator[display.Part]:
    """That table's last census, for the terminal. A result of an earlier release has none."""
    if table is not None and len(table):
        last = table[table["year"] == table["year"].max()].to_dict("records")
        rows = [
            (
                *(row[key] for key in ("subgroup", "sex", "ages")),
                f"{row['population']:,.0f}",
                display.number(row["prevalence"], ".2%"),
            )
            for row in last
        ]
        header = ("Subgroup", "Sex", "Ages", "People", "Prevalence")
        yield display.table(header, rows, text_columns=3)


def history_tables(
    inputs: Inputs, histories: Callable[[], Iterable[History]]
) -> dict[str, Callable[[], Iterable["pd.DataFrame"]]]:
    """Each table as a `Result` takes it, so that only one replicate is in memory at a time."""

    def parts(make: Callable[[History, int], "pd.DataFrame"]) -> Iterable["pd.DataFrame"]:
        return (make(history, index) for index, history in enumerate(histories()))

    makers: dict[str, Callable[[History, int], pd.DataFrame]] = {
        "by_age": by_age,
        "by_state": History.state_frame,
        "by_class": partial(by_class, classes=inputs.space.classes),
        "by_transition": by_transition,
        "couples": couples,
    }
    return {name: partial(parts, make) for name, make in makers.items()}
