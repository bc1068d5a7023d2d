"""The figure of the next-generation matrix, beside R0's shares."""

from collections.abc import Mapping
from itertools import groupby, pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from agegap.plots.epidemic import PALETTE, PEOPLE, literal, panels

_MOST_TICKS = 16
_Group = tuple[str, str, str]


def _groups(table: pd.DataFrame, side: str) -> list[_Group]:
    return list(zip(*(table[f"{side}_{name}"] for name in ("sex", "class", "ages")), strict=True))


def _label_groups(axis: Axes, groups: list[_Group]) -> None:
    """Ages along both axes, and each block of one sex and class named on the far sides."""
    blocks = [(key, len([*own])) for key, own in groupby(groups, lambda group: group[:2])]
    edges, stride = np.cumsum([0, *(size for _, size in blocks)]), -(-len(groups) // _MOST_TICKS)
    ticks = [
        place for first, end in pairwise(edges) for place in range(first, end - stride // 2, stride)
    ]
    ages = [groups[place][2].partition("-")[0].replace("birth", "0") for place in ticks]
    names = [
        "at birth" if sex == "both" else PEOPLE[sex] + f",\n{literal(name)}" * (name != "all")
        for (sex, name), _ in blocks
    ]
    middles = (edges[1:] + edges[:-1]) / 2
    axis.set_xticks(ticks, ages, fontsize=8)
    axis.set_yticks(ticks, ages, fontsize=8)
    for far in (axis.secondary_xaxis("top"), axis.secondary_yaxis("right")):
        far.set_ticks(middles, names, fontsize=9)
        far.tick_params(length=0)
    for edge in edges[1:-1]:
        axis.axhline(edge, color="#555555", lw=0.6)
        axis.axvline(edge, color="#555555", lw=0.6)


def _draw_matrix(figure: Figure, axis: Axes, table: pd.DataFrame) -> None:
    sources, ends = _groups(table, "from"), _groups(table, "to")
    classes = [*dict.fromkeys(group[1] for group in sources + ends)]

    def order(group: _Group) -> tuple[str, int, int]:
        age = group[2].partition("-")[0]
        return group[0], classes.index(group[1]), int(age) if age.isdigit() else 0

    places = {group: place for place, group in enumerate(sorted({*sources, *ends}, key=order))}
    matrix = np.zeros((len(places), len(places)))
    matrix[[places[each] for each in ends], [places[each] for each in sources]] = table["cases"]
    mesh = axis.pcolormesh(matrix, cmap="Blues", norm=PowerNorm(0.5))
    figure.colorbar(mesh, ax=axis, label="Cases per case", shrink=0.8)
    _label_groups(axis, [*places])


def _draw_shares(axis: Axes, shares: Mapping[str, Mapping[str, float]]) -> None:
    place, ticks = 0.0, dict[float, str]()
    for colour, (group, own) in zip(PALETTE, shares.items(), strict=False):
        places = place + np.arange(len(own))
        bars = axis.barh(places, [100 * each for each in own.values()], color=colour, label=group)
        axis.bar_label(bars, fmt="%.0f", padding=2, fontsize=8)
        ticks |= dict(zip(places, map(literal, own), strict=True))
        place += len(own) + 0.6
    axis.set_yticks([*ticks], ticks.values(), fontsize=9)
    axis.set(xlim=(0, 110), ylim=(max(place, 7) - 0.8, -0.8), xlabel="Share of R0 (%)")
    axis.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)


def next_generation_figure(
    table: pd.DataFrame, shares: Mapping[str, Mapping[str, float]]
) -> Figure:
    """Cases per case between groups, and any shares."""
    figure, axes = panels(1 + bool(shares), width=5 if shares else 7, height=5.4)
    axes[0].grid(visible=False)
    axes[0].set(xlabel="Infector's age when infected (years)", ylabel="New case's age (years)")
    if len(table):
        _draw_matrix(figure, axes[0], table)
    else:
        axes[0].text(0.5, 0.5, "No chain of infection can go on", ha="center")
    if shares:
        axes[0].get_gridspec().set_width_ratios([3, 1])
        axes[1].grid(visible=False)
        _draw_shares(axes[1], shares)
    return figure
