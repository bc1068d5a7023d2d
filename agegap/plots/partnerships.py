"""The figures of `experiment` and `validity`."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from agegap.plots.epidemic import PALETTE, panels
from agegap_core.types import Mask, Record
from comparison.experiments.fairness import HOLDS
from comparison.verdict.checks import INCONCLUSIVE

_DURATION, _CONCURRENCY = "Mean duration (years)", "Most partners at a time"


def experiment_figure(table: pd.DataFrame, prevalence_label: str) -> Figure:
    """R0 and prevalence by setting; where both are varied, a row for each concurrency."""
    by_duration = table["duration"].nunique() > 1 or table["concurrency"].nunique() == 1
    varied = "duration" if by_duration else "concurrency"
    parts = list(table.groupby("concurrency", sort=False)) if by_duration else [("", table)]
    ticks = list(table[varied].unique())
    figure, axes = panels(2, rows=len(parts))
    for (cap, part), pair in zip(parts, axes.reshape(-1, 2), strict=True):
        for axis, quantity, scale in zip(pair, ("r0", "prevalence"), (1, 100), strict=True):
            for hold, rows in part.groupby("hold", sort=False):
                x, colour = rows[varied].map(ticks.index), PALETTE[list(HOLDS).index(hold)]
                y = scale * rows[f"{quantity}_pairs"]
                axis.plot(x, y, "o-", ms=3, color=colour, label=f"holding {HOLDS[hold]}")
                if f"{quantity}_agents" in rows:
                    mean, half = (
                        scale * rows[f"{quantity}_agents{e}"] for e in ("", "_half_width")
                    )
                    band = (mean - half).clip(lower=0), mean + half
                    axis.fill_between(x, *band, color=colour, alpha=0.3)
            axis.set_xticks(range(len(ticks)), [f"{t:g}" if by_duration else t for t in ticks])
            axis.set_xlabel(_DURATION if by_duration else _CONCURRENCY)
            if len(parts) > 1:
                axis.set_title(f"{_CONCURRENCY}: {cap}", fontsize=10)
        pair[0].axhline(1, color="grey", linestyle="--", lw=0.8)
        pair[0].set_ylabel("R0 (cases per case)")
        pair[1].set(ylabel=prevalence_label, ylim=(0, None))
    handles = axes[0].get_legend_handles_labels()[0]
    if "r0_agents" in table:
        handles.append(Patch(color="grey", alpha=0.3, label="agents (95% interval)"))
    figure.legend(handles=handles, loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def _contour(axis: Axes, inside: Mask) -> None:
    """Outline cells along their edges: nothing was measured between them."""
    padded = np.pad(inside, 1)
    style: Record = {"color": "black", "lw": 2.2, "clip_on": False, "zorder": 5}
    for y, x in np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1]):
        axis.plot([x - 0.5] * 2, [y - 0.5, y + 0.5], **style)
    for y, x in np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1]):
        axis.plot([x - 0.5, x + 0.5], [y - 0.5] * 2, **style)


def validity_figure(
    summary: Record,
    titles: Mapping[tuple[str, str], str],
    text: Callable[[Record, float], tuple[str, str]],
) -> Figure:
    """A heat map for each continuum and quantity, from a `ValidityMap`'s summary."""
    durations, caps, tolerance = summary["durations"], summary["concurrency"], summary["tolerance"]
    figure, axes = panels(
        2, rows=2, width=max(4.2, 1.7 + 0.6 * len(durations)), height=1.3 + 0.5 * len(caps)
    )
    bounds = 100 * tolerance * np.array([-8, -4, -2, -1, 1, 2, 4, 8])
    colours = ScalarMappable(BoundaryNorm(bounds, 256, extend="both"), colormaps["RdBu_r"])
    for axis, (panel, title) in zip(axes, titles.items(), strict=True):
        inside = np.zeros((len(caps), len(durations)), bool)
        for row in summary["errors"]:
            if (row["continuum"], row["quantity"]) != panel:
                continue
            x, y = durations.index(row["duration"]), caps.index(row["concurrency"])
            tolerances = (row["value"] - row["agents"]) / row["tolerance"]
            inside[y, x] = abs(tolerances) <= 1
            hatch = "///" if row["verdict"] == INCONCLUSIVE else None
            fill = colours.to_rgba(np.array([100 * tolerance * tolerances]))[0]
            axis.add_patch(
                Rectangle((x - 0.5, y - 0.5), 1, 1, fc=fill, ec="#BBBBBB", lw=0.3, hatch=hatch)
            )
            ink = "white" if abs(tolerances) > 4 else "black"
            label = "\n".join(text(row, tolerance))
            axis.text(x, y, label, ha="center", va="center", fontsize=8, color=ink)
        _contour(axis, inside)
        axis.grid(False)
        axis.set_facecolor("#999999")
        axis.set_xticks(range(len(durations)), [f"{d:.3g}" for d in durations])
        axis.set_yticks(range(len(caps)), caps)
        axis.set(xlim=(-0.5, len(durations) - 0.5), ylim=(-0.5, len(caps) - 0.5))
        axis.set(xlabel=_DURATION, ylabel=_CONCURRENCY if len(caps) > 1 else "Concurrency")
        axis.set_title(title, fontsize=11)
    figure.colorbar(colours, ax=list(axes), label="Error against the agents (%)", format="%g")
    handles: list[Artist] = [
        Line2D([], [], color="black", lw=2.2, label=f"estimate within {100 * tolerance:g}%"),
        Patch(fc="white", ec="#999999", hatch="///", label="undecided by the sample"),
    ]
    if len(summary["errors"]) < len(titles) * len(caps) * len(durations):
        handles.append(Patch(color="#999999", label="no result"))
    figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure
