"""The figure of R0 over the age gap."""

import pandas as pd
from matplotlib.figure import Figure

from agegap.plots.epidemic import panels
from comparison.experiments.surface import MEASURES


def surface_figure(
    measure: str, surface: pd.DataFrame, contour: pd.DataFrame, points: pd.DataFrame
) -> Figure:
    """The surface, its threshold, and the agents' estimates."""
    grid = surface.pivot(index="sd", columns="mean", values=measure)
    figure, (axis,) = panels(width=6.8, height=4.4)
    axis.grid(False)
    filled = axis.contourf(grid.columns, grid.index, grid, levels=14, cmap="cividis")
    figure.colorbar(filled, label=f"{MEASURES[measure]}, continuum")
    for index, (_, line) in enumerate(contour.groupby("line")):
        axis.plot(line["mean"], line["sd"], "w", lw=2, label=None if index else "R0 = 1")
    if len(points):
        axis.plot(points["mean"], points["sd"], "wo", mec="k", clip_on=False, label="agents")
    for point in points.to_dict("records"):
        axis.annotate(
            f"{point['agents']:.2f}",
            (point["mean"], point["sd"]),
            xytext=(7, 5),
            textcoords="offset points",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1.5},
        )
    if axis.lines:
        figure.legend(loc="outside upper center", ncols=2, facecolor="0.7", edgecolor="none")
    axis.set(xlabel="Mean age gap (years)", ylabel="SD of the age gap (years)")
    return figure
