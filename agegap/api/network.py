"""`network`: the partnerships of a moment or a period, and the transmission tree."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.model import HIVModel
from abm.networks import periods as measures
from abm.networks.reachability import Paths, reachable_table
from agegap.reports import display, pages
from agegap.reports.display import Part
from agegap.results import FORMAT, Result
from agegap_core.errors import InputError, whole_number
from agegap_core.files_read import note_again
from agegap_core.loading.scenarios import ScenarioLike, files_of, load_scenario
from agegap_core.storage import atomically
from agegap_core.types import Values
from comparison.execution.store import Store, saving

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.figure import Figure

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as attributes that GraphML can hold: nothing missing, and no control characters."""
    return [
        {
            key: _NOT_XML.sub("", cell) if isinstance(cell, str) else cell
            for key, cell in row.items()
            if cell is not None and cell == cell
        }
        for row in table.to_dict("records")
    ]


class Network(Result):
    """The partnerships from `start` to `year`, and the infections up to `year`.

    `agents` is there when a scenario was run, and `replicate` when a model was read.
    """

    kind = "network"
    other_files = ("partnerships.graphml", "transmission.graphml")

    start: float
    year: float
    counts: dict[str, int]
    mean_degree: float | None
    concurrent_share: float | None
    largest_component: int
    mean_reachable: float | None
    agents: int
    replicate: int
    notes: list[str]

    people: pd.DataFrame
    partnerships: pd.DataFrame
    infections: pd.DataFrame
    degree: pd.DataFrame
    concurrency: pd.DataFrame
    components: pd.DataFrame
    reachable: pd.DataFrame
    age_mixing: pd.DataFrame
    who_infects_whom: pd.DataFrame

    def graph(self) -> "nx.MultiGraph":
        """People and partnerships; a couple who meet twice have two edges."""
        import networkx as nx

        graph = nx.MultiGraph(format=FORMAT, start=self.start, year=self.year)
        graph.add_nodes_from((row.pop("id"), row) for row in _records(self.people))
        for key, row in enumerate(_records(self.partnerships)):
            graph.add_edge(row.pop("woman"), row.pop("man"), key, **row)
        return graph

    def tree(self) -> "nx.DiGraph":
        """An edge from source to target for each infection since the run began."""
        import networkx as nx

        tree = nx.DiGraph(format=FORMAT, year=self.year)
        for row in _records(self.infections):
            source, target = row.pop("source"), row.pop("target")
            tree.add_node(source, sex=row.pop("source_sex"))
            tree.add_node(target, sex=row.pop("target_sex"), infected_in=row["year"])
            tree.add_edge(source, target, **row)
        return tree

    def reachable_from(self, person: int) -> dict[int, float]:
        """The others whom a person can reach from the period's start, and the earliest times."""
        period = measures.Period(self.start, self.year, self.people, self.partnerships, None)
        ids = period.people["id"].to_numpy()
        rows = np.flatnonzero(ids == whole_number(person, "person"))
        if not len(rows):
            raise InputError(f"person: {person} is not in this network; see its people table")
        arrivals = Paths(period).arrivals(rows[0])
        reached = np.isfinite(arrivals) & (ids != person)
        return dict(zip(ids[reached].tolist(), arrivals[reached].tolist(), strict=True))

    def plot(self, what: str = "overview") -> "Figure":
        """One figure, or the overview of the partnerships.

        Args:
            what: "overview", "graph", "degree", "concurrency", "components", "reachable",
                "age_mixing", "tree" or "who_infects_whom".
        """
        from agegap.plots import networks as plots

        tables = {name: getattr(self, name) for name in self.table_names}
        return plots.network_figure(plots.Network(self._summary, tables), what)

    def _title(self) -> str:
        when = f"from {self.start:g} to" if self.start < self.year else "at"
        return f"{self._summary['scenario']['name']}, partnerships {when} {self.year:g}"

    def _rows(self) -> list[tuple[str, str]]:
        since = {"infections": f"infections since {self._summary['scenario']['start_year']}"}
        return [
            *((since.get(name, name), f"{count:,}") for name, count in self.counts.items()),
            ("distinct partners per person", display.number(self.mean_degree, ".2f")),
            ("with several partners at the end", display.number(self.concurrent_share, ".1%")),
            ("largest component", f"{self.largest_component:,}"),
            ("others reachable in time, sample mean", display.number(self.mean_reachable, ",.1f")),
        ]

    def terminal_parts(self) -> list[Part]:
        return [self._title(), display.table(("Among the agents", ""), self._rows()), *self.notes]

    def report_html(self) -> str:
        captions = {
            "overview": "The partnership network.",
            "who_infects_whom": "Infections since the run began; births are in the last panel.",
            "tree": "The largest transmission tree.",
        }
        parts = [pages.table(("Among the agents", ""), self._rows())]
        parts += map(pages.paragraph, self.notes)
        parts += [
            pages.picture(self.plot(what), caption)
            for what, caption in captions.items()
            if what == "overview" or self.counts["infections"]
        ]
        return pages.page(f"Network: {self._title()}", parts, self._summary)

    def write_to(self, store: Store) -> None:
        import networkx as nx

        for name, build in zip(self.other_files, (self.graph, self.tree), strict=True):
            with atomically(store.claim(name)) as scratch:
                nx.write_graphml(build(), scratch)
        super().write_to(store)


def _time(value: float, name: str, low: float, high: float) -> float:
    number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not number or not low - 1e-9 <= value <= high + 1e-9:
        raise InputError(f"{name}: must be from {low:g} to {high:g}, not {value!r}")
    return float(min(max(value, low), high))


def _span(
    year: float | None, period: float | None, first: float, last: float, usual: float
) -> tuple[float, float]:
    stop = last if year is None else _time(year, "--year", first, last)
    length = min(usual, stop - first) if period is None else period
    return stop - _time(length, "--period", 0, stop - first), stop


@saving()
def network(
    source: ScenarioLike | HIVModel,
    *,
    values: Values | None = None,
    year: float | None = None,
    period: float | None = None,
    agents: int | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Network:
    """Describe the partnerships of a period, and the infections up to its end.

    Args:
        source: A scenario to run, or an `HIVModel`, which is read and not advanced. A model's past
            needs `record_partnerships=True`, and its tree `record_infections=True`.
        values: Dotted keys to change in a scenario.
        year: When the period ends; by default at the scenario's end, or the model's present.
        period: Its length in years; 0 is one moment. By default 1, where the past is known.
        agents: People at the start of a scenario's run; by default 10,000.
        seed: Fixes that run; by default 0.
        out: A folder for the tables, both graphs as GraphML, and the report.
        overwrite: Replace a different run in that folder.
    """
    settings: dict[str, Any]
    if isinstance(source, HIVModel):
        if values or agents is not None or seed is not None:
            raise InputError("values, agents and seed are for a scenario; a model has its own")
        model, past = source, measures.recorded(source, "partnerships")
        start, stop = _span(year, period, model.scenario.start_year, model.year, float(past))
        if not past and not math.isclose(start, model.year, rel_tol=0, abs_tol=1e-9):
            raise InputError(
                "past partnerships were not recorded: make the model with record_partnerships=True"
            )
        settings = {"seed": model.run_state.seed, "replicate": model.run_state.replicate}
        note_again(files_of(model.scenario).paths)
        result = _describe(model, measures.cut_period(model, start, stop), settings, steered=True)
        if out is not None:  # only its result tells one model from another
            result.save(out, overwrite=overwrite)
        return result
    scenario = load_scenario(source, values)
    first = scenario.start_year
    start, stop = _span(year, period, first, first + scenario.years, 1.0)
    settings = {
        "agents": whole_number(10_000 if agents is None else agents, "--agents", least=1),
        "seed": whole_number(0 if seed is None else seed, "--seed"),
    }
    identity = {"command": "network", "scenario": scenario.to_dict(), "period": [start, stop]}
    store = None if out is None else Network.open_store(out, identity | settings, overwrite)
    model = measures.run_recording(scenario, start=start, stop=stop, **settings)
    result = _describe(model, measures.cut_period(model, start, stop), settings)
    if store:
        result.write_to(store)
    return result


def _describe(
    model: HIVModel, period: measures.Period, settings: Mapping[str, Any], *, steered: bool = False
) -> Network:
    people, notes = period.people, measures.caveats(model)
    tables = {
        "people": people,
        "partnerships": period.partnerships,
        "infections": period.infections,
    }
    counts = {name: len(table) for name, table in tables.items()}
    tables |= {
        "degree": measures.degree_table(period),
        "concurrency": measures.concurrency_table(period),
        "components": measures.component_table(period),
        "reachable": reachable_table(period, settings["seed"]),
        "age_mixing": measures.age_mixing_table(period),
        "who_infects_whom": measures.who_infects_whom_table(period),
    }
    if period.start == period.stop and not counts["partnerships"]:
        notes.append("No partnership is under way at this moment; try a period of a year.")
    fields = {
        "start": period.start,
        "year": period.stop,
        "counts": counts,
        "mean_degree": people["degree"].mean(),
        "concurrent_share": (people["concurrent"][people["active"]] > 1).mean(),
        "largest_component": max(tables["components"]["size"], default=0),
        "mean_reachable": tables["reachable"]["reached"].mean(),
        "notes": notes,
    }
    return Network(model.scenario, fields | dict(settings), tables, steered=steered)
