"""A sweep as a table and a page."""

from typing import TYPE_CHECKING

from agegap.reports import pages
from agegap.reports.display import number
from agegap_core.types import Record
from comparison.sweeps.named_measures import is_share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DESIGNS = {"grid": "a grid", "lhs": "a Latin hypercube", "sobol": "a Sobol design"}


def _name(summary: Record) -> str:
    return str((summary.get("study") or summary["scenario"])["name"])


def _arm(summary: Record) -> list[str]:
    """The column that a study's rows have beside the keys."""
    return ["arm"] if "study" in summary else []


def text_columns(summary: Record) -> int:
    """How many of the first columns of `table` are text."""
    return len(_arm(summary)) + (2 if summary["design"] == "sobol" else 0)


def introduction(summary: Record) -> str:
    """What was run."""
    each = "in the continuum"
    if summary["engine"] == "agents":
        each = f"each with {summary['replicates']:,} x {summary['agents']:,} agents"
    points = f"{summary['points'][-1]['point'] + 1:,} points"
    return f"{_name(summary)}: {_DESIGNS[summary['design']]} of {points}, {each}."


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return value
    return number(value, ",.0f" if value is not None and abs(value) >= 1e4 else ".4g")


def _columns(measure: str) -> tuple[str, str, str]:
    return measure, f"{measure}_low", f"{measure}_high"


def table(summary: Record, *, most: int) -> tuple[list[str], list[list[str]], list[str]]:
    """A header, rows, and a note if some are left out: the indices if any, else the points."""
    arm = _arm(summary)
    if summary["design"] == "sobol":

        def index(row: Record, order: str) -> str:
            if row[order] is None:
                return "-"
            return f"{row[order]:.2f} +/- {number(row[f'{order}_half'], '.2f')}"

        rows = [
            [*(row[c] for c in (*arm, "measure", "key")), index(row, "first"), index(row, "total")]
            for row in summary["indices"]
        ]
        return [*map(str.title, arm), "Measure", "Key", "First order", "Total"], rows, []

    def measured(point: Record, name: str) -> str:
        values = [point[column] for column in _columns(name) if column in point]
        mean, *ends = (number(v, ".2%") if is_share(name) else _cell(v) for v in values)
        return mean + (f" ({' to '.join(ends)})" if ends else "")

    keys = [*arm, *summary["keys"]]
    rows = [
        [*(_cell(point[key]) for key in keys), *(measured(point, m) for m in summary["measures"])]
        for point in summary["points"][:most]
    ]
    more = [f"The first {most} points; the table `points` has them all."]
    return [*keys, *summary["measures"]], rows, more * (len(summary["points"]) > most)


def page(summary: Record, figure: "Figure") -> str:
    """report.html."""
    header, rows, more = table(summary, most=500)
    intervals = " Bands and bars are 95% intervals of the mean." * (summary["engine"] == "agents")
    parts = [
        *map(pages.paragraph, (introduction(summary), *summary["notes"])),
        pages.picture(figure, f"The measures against the keys.{intervals}"),
        pages.table(header, rows, text_columns=text_columns(summary)),
        *map(pages.paragraph, more),
    ]
    return pages.page(f"Sweep: {_name(summary)}", parts, summary)
