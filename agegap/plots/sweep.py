"""The figure of `sweep`."""

import textwrap
from itertools import product

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agegap.plots.epidemic import PALETTE, literal, panels
from agegap_core.scenario.words import Words
from agegap_core.types import Record
from comparison.sweeps.named_measures import OF_A_RUN, OF_AN_ARM, is_share
from comparison.sweeps.of_studies import STUDY_MEASURES
from comparison.sweeps.points import MEASURES


def _measure_label(measure: str, words: Words) -> str:
    kind, colon, name = measure.partition(":")
    if colon:
        return literal((OF_A_RUN | OF_AN_ARM)[kind].format(name))
    return literal(words.capitalised((MEASURES | STUDY_MEASURES)[measure]))


def _level(value: str | float) -> str:
    return (
        value if isinstance(value, str) else format(value, ",.0f" if abs(value) >= 1e4 else ".4g")
    )


def _label(key: str) -> str:
    return literal(textwrap.fill(f"factor on {key[:-1]}" if key.endswith("*") else key, 45))


def _places(column: pd.Series) -> pd.Series:
    return column if column.dtype.kind in "if" else column.map(literal)


def _bars(axis: Axes, rows: pd.DataFrame) -> None:
    places = np.arange(len(rows))
    for shift, order, label in ((-0.2, "first", "first order"), (0.2, "total", "total")):
        axis.barh(places + shift, rows[order], 0.38, xerr=rows[f"{order}_half"], label=label)
    axis.set_yticks(places, [_label(key) for key in rows["key"]])
    axis.invert_yaxis()
    axis.set_xlabel("Share of variance, with 95% interval")
    axis.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def _lines(axis: Axes, points: pd.DataFrame, keys: list[str], measure: str) -> None:
    """A grid of one or two keys: the first along the axis, and a line for each of the second."""
    groups = list(points.groupby(keys[1], sort=False)) if keys[1:] else [("", points)]
    for index, (level, rows) in enumerate(groups):
        many = len(groups) > len(PALETTE)
        colour = colormaps["viridis"](index / len(groups)) if many else PALETTE[index]
        rows = rows.sort_values(keys[0]) if rows[keys[0]].dtype.kind in "if" else rows
        x, banded = _places(rows[keys[0]]), f"{measure}_low" in rows
        label = literal(_level(level)) if index % (len(groups) // 8 + 1) == 0 else None
        axis.plot(x, rows[measure], "o" if banded else "o-", ms=3, color=colour, label=label)
        if banded:
            band = rows[f"{measure}_low"], rows[f"{measure}_high"]
            axis.fill_between(x, *band, color=colour, alpha=0.3, lw=0)
    if keys[1:]:
        axis.legend(title=_label(keys[1]), frameon=False, fontsize=8, title_fontsize=8)
    axis.set(xlabel=_label(keys[0]))


def sweep_figure(summary: Record, points: pd.DataFrame, indices: pd.DataFrame | None) -> Figure:
    """Bars for Sobol indices, lines for a grid of one or two keys, else a scatter for each key."""
    design, keys, measures = summary["design"], summary["keys"], summary["measures"]
    labels = {name: _measure_label(name, Words.of(summary["scenario"])) for name in measures}
    arm_column = ["arm"] * ("study" in summary)
    shares = [
        column
        for name in filter(is_share, measures)
        for column in (name, f"{name}_low", f"{name}_high")
        if column in points
    ]
    points[shares] *= 100
    if design == "grid" and len(keys) == 1:
        keys, arms = [*keys, *arm_column], [""]
    else:
        arms = list(points["arm"].unique()) if arm_column else [""]
    views = list(product(arms, measures))

    def of_arm(rows: pd.DataFrame, arm: str) -> pd.DataFrame:
        return rows[rows["arm"] == arm] if arm else rows

    if indices is not None:
        whole, axes = panels(rows=len(views), width=7.5, height=1.3 + 0.45 * len(keys))
        for axis, (arm, measure) in zip(axes, views, strict=True):
            _bars(axis, of_arm(indices[indices["measure"] == measure], arm))
            title = f"{literal(arm)}: " * bool(arm) + labels[measure].partition(" (")[0]
            axis.set_title(title, fontsize=10)
    elif design == "grid" and len(keys) <= 2:
        whole, axes = panels(len(measures), rows=len(arms))
        for axis, (arm, measure) in zip(axes, views, strict=True):
            _lines(axis, of_arm(points, arm), keys, measure)
            axis.set_ylabel(labels[measure])
            axis.set_title(literal(arm), fontsize=10)
    else:
        whole, axes = panels(len(keys), rows=len(views), width=3.4, height=3.1)
        for row, (arm, measure) in zip(axes.reshape(len(views), -1), views, strict=True):
            row[0].set_ylabel(f"{literal(arm)}\n" * bool(arm) + labels[measure], fontsize=9)
            own = of_arm(points, arm)
            for axis, key in zip(row, keys, strict=True):
                x = _places(own[key])
                axis.plot(x, own[measure], "o", ms=3)
                if f"{measure}_low" in own:
                    axis.vlines(x, own[f"{measure}_low"], own[f"{measure}_high"], alpha=0.3)
                axis.set_xlabel(_label(key), fontsize=9)
                if x.dtype.kind in "if":
                    axis.locator_params("x", nbins=5)
    return whole
