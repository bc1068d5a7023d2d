"""The figures of `network`. Each drawing takes an axis and a `Network`."""

from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from abm.networks.periods import BAND
from agegap.plots.epidemic import COLOURS, PALETTE, PEOPLE, literal, panels
from agegap_core.errors import InputError
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Record

_MOST_DRAWN = 150  # people in a drawing of the graph


class Network(NamedTuple):
    """What is drawn: a result's fields and tables."""

    summary: Record
    tables: Mapping[str, pd.DataFrame]


def _legend(axis: Axes) -> None:
    if axis.get_legend_handles_labels()[0]:
        axis.legend(frameon=False, fontsize=8)


def _graph(axis: Axes, network: Network) -> None:
    graph = nx.from_pandas_edgelist(network.tables["partnerships"], "woman", "man")
    shown: list[int] = []
    for component in sorted(nx.connected_components(graph), key=len, reverse=True)[:12]:
        if shown and len(shown) + len(component) > _MOST_DRAWN:
            break
        hub = max(sorted(component), key=graph.degree)
        shown += [hub, *(v for _, v in islice(nx.bfs_edges(graph, hub), _MOST_DRAWN - 1))]
    part = graph.subgraph(shown)
    pieces = sorted(nx.connected_components(part), key=len, reverse=True)
    across = int(np.ceil(np.sqrt(len(pieces))))
    place: dict[int, Any] = {}
    for index, piece in enumerate(pieces):
        layout = nx.kamada_kawai_layout(part.subgraph(piece), scale=0.42)
        place |= {v: np.add(xy, (index % across, -(index // across))) for v, xy in layout.items()}
    axis.add_collection(
        LineCollection([(place[a], place[b]) for a, b in part.edges], color="#999999", lw=0.7)
    )
    people = network.tables["people"][network.tables["people"]["id"].isin(shown)]
    for sex, rows in people.groupby("sex"):
        x, y = np.array([place[person] for person in rows["id"]]).T
        fill = np.where(rows.get("infected", [False] * len(rows)), COLOURS[sex], "white")
        axis.scatter(x, y, 18, fill, edgecolors=COLOURS[sex], zorder=3, marker="os"[sex == "male"])
    axis.set_axis_off()
    axis.set_title(
        f"Largest components, up to {_MOST_DRAWN} people\ncircles: women; filled: infected",
        fontsize=9,
    )


def _degree(axis: Axes, network: Network) -> None:
    for sex, rows in network.tables["degree"].groupby("sex"):
        x = rows["degree"] + 0.4 * SEXES.index(sex) - 0.2
        axis.bar(x, 100 * rows["share"], 0.4, color=COLOURS[sex], label=PEOPLE[sex])
    axis.set(xlabel="Distinct partners", ylabel="People (%)")
    axis.locator_params(axis="x", integer=True)
    _legend(axis)


def _concurrency(axis: Axes, network: Network) -> None:
    for sex, rows in network.tables["concurrency"].groupby("sex"):
        for column, style, name in (("partnered", "--", "any"), ("concurrent", "-", "several")):
            label = f"{PEOPLE[sex]}, {name}"
            axis.plot(
                rows["age"] + BAND / 2, 100 * rows[column], style, color=COLOURS[sex], label=label
            )
    axis.set(
        xlabel="Age (years)",
        ylabel=f"With partners at {network.summary['year']:g} (%)",
        ylim=(-2, 102),
    )
    _legend(axis)


def _components(axis: Axes, network: Network) -> None:
    rows = network.tables["components"]
    if len(rows):
        axis.loglog(rows["size"], rows["components"], "o", ms=4)
    axis.set(xlabel="Size of component (people)", ylabel="Components")


def _reachable(axis: Axes, network: Network) -> None:
    for sex, rows in network.tables["reachable"].groupby("sex"):
        sizes, counts = np.unique(rows["reached"], return_counts=True)
        share = 100 * counts[::-1].cumsum()[::-1] / len(rows)
        axis.step(sizes, share, ".-", ms=3, where="pre", color=COLOURS[sex], label=PEOPLE[sex])
    axis.set_xscale("symlog", linthresh=1, linscale=0.4)
    if (most := network.tables["reachable"]["reached"].to_numpy().max(initial=0)) < 1000:
        axis.set_xticks([t for t in (0, 1, 2, 5, 10, 20, 50, 100, 200, 500) if t <= max(most, 1)])
    axis.xaxis.set_major_formatter("{x:,.0f}")
    axis.set(xlabel="Others reachable in time", ylabel="Reaching at least so many (%)")
    axis.set(xlim=(0, None), ylim=(0, 102))
    _legend(axis)


def _matrix(axis: Axes, rows: pd.DataFrame, x: str, y: str, count: str) -> None:
    if not len(rows):
        return
    ages = rows[[x, y]].to_numpy()
    edges = np.arange(ages.min(), ages.max() + 2 * BAND, BAND)
    cells = np.histogram2d(rows[y], rows[x], [edges, edges], weights=rows[count])[0]
    mesh = axis.pcolormesh(edges, edges, cells, cmap="Blues", vmin=0)
    axis.plot(edges, edges, color="grey", lw=0.7, linestyle="--")
    axis.grid(False)
    axis.figure.colorbar(mesh, ax=axis, label=count.capitalize())


def _age_mixing(axis: Axes, network: Network) -> None:
    """Of women with men or, where there are none, of the couples of one sex."""
    rows, whose = network.tables["age_mixing"], ("Woman's", "Man's")
    if "between" in rows and len(rows):  # a result that an earlier release stored lacks it
        if (both := rows["between"] == "-".join(SEXES)).any():
            rows = rows[both]
        else:
            whose = "One partner's", "The other's"
    _matrix(axis, rows, "woman_age", "man_age", "partnerships")
    axis.set(xlabel=f"{whose[0]} age (years)", ylabel=f"{whose[1]} age (years)")


def _cases(infections: pd.DataFrame) -> nx.DiGraph:
    """A node for each case and not each person, since reinfections would make loops of those."""
    forest, latest = nx.DiGraph(), dict[int, tuple[int, int]]()
    for place, row in enumerate(infections.to_dict("records")):
        source = latest.get(row["source"], (row["source"], -1))
        target = latest[row["target"]] = row["target"], place
        forest.add_node(source, sex=row["source_sex"])
        forest.add_node(target, sex=row["target_sex"], infected_in=row["year"])
        forest.add_edge(source, target)
    return forest


def _tree(axis: Axes, network: Network) -> None:
    axis.set(xlabel="Year of infection", ylabel="Chains of infection", yticks=[])
    axis.locator_params(axis="x", integer=True)
    forest = _cases(network.tables["infections"])
    if not forest:
        return
    members = max(nx.weakly_connected_components(forest), key=len)
    root = next(person for person in members if not forest.in_degree(person))
    origin = network.summary["scenario"]["start_year"]
    place = {
        person: (forest.nodes[person].get("infected_in", origin), row)
        for row, person in enumerate(nx.dfs_preorder_nodes(forest, root))
    }
    elbows = [(place[a], (place[b][0], place[a][1]), place[b]) for a, b in forest.edges(members)]
    axis.add_collection(LineCollection(elbows, color="#999999", lw=0.5))
    for sex in SEXES:
        points = np.array([xy for v, xy in place.items() if forest.nodes[v]["sex"] == sex])
        across, up = points.reshape(-1, 2).T
        axis.scatter(across, up, 8, COLOURS[sex], zorder=3, label=PEOPLE[sex])
    axis.set_title(f"The largest tree: {len(place):,} cases", fontsize=9)
    _legend(axis)


def _who_infects_whom(network: Network) -> Figure:
    figure, axes = panels(3, width=4.0, height=3.3)
    table = network.tables["who_infects_whom"]
    by_mothers = ["birth"] + ["breastfeeding"] * bool(
        network.summary["scenario"]["infection"].get("breastfeeding")
    )
    sexual = table[~table["route"].isin(by_mothers)]
    for axis, source, target in zip(axes, SEXES, SEXES[::-1], strict=False):
        rows = sexual[sexual["source_sex"] == source]
        _matrix(axis, rows, "source_age", "target_age", "infections")
        axis.set(xlabel="Source's age (years)", ylabel="Age at infection (years)")
        axis.set_title(f"From {PEOPLE[source]} to {PEOPLE[target]}", fontsize=10)
    named = [stage["name"] for stage in network.summary["scenario"]["infection"].get("stages", ())]
    stages = list(dict.fromkeys([*named, *table["source_stage"]]))
    groups = [(f"from {PEOPLE[s]}", sexual[sexual["source_sex"] == s], COLOURS[s]) for s in SEXES]
    groups.append(("from mothers", table[table["route"].isin(by_mothers)], PALETTE[2]))
    for index, (label, rows, colour) in enumerate(groups):
        if len(rows):
            counts = rows.groupby("source_stage")["infections"].sum().reindex(stages, fill_value=0)
            x = np.arange(len(stages)) + 0.27 * (index - 1)
            axes[2].bar(x, counts, 0.27, color=colour, label=label)
    axes[2].set_xticks(range(len(stages)), [literal(stage) for stage in stages])
    axes[2].set(xlabel="Source's stage", ylabel="Infections")
    axes[2].margins(y=0.4)
    _legend(axes[2])
    return figure


_OVERVIEW = {
    "graph": _graph,
    "degree": _degree,
    "concurrency": _concurrency,
    "components": _components,
    "reachable": _reachable,
    "age_mixing": _age_mixing,
}
PLOTS = ("overview", *_OVERVIEW, "tree", "who_infects_whom")


def network_figure(network: Network, what: str) -> Figure:
    """One of `PLOTS`."""
    if what not in PLOTS:
        raise InputError(f"plot: {what!r} is unknown; choose from {', '.join(PLOTS)}")
    if what == "who_infects_whom":
        return _who_infects_whom(network)
    if what == "overview":
        figure, axes = panels(3, rows=2, width=4.0, height=3.3)
        for axis, draw in zip(axes, _OVERVIEW.values(), strict=True):
            draw(axis, network)
        return figure
    figure, (axis,) = panels(width=6.5, height=4.5)
    _OVERVIEW.get(what, _tree)(axis, network)
    return figure
