"""Putting a comparison into words, for the terminal and for report.html."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from rich.text import Text

from agegap.reports import display, pages
from agegap.reports.checks import (
    by_subject,
    check_row,
    checks_of,
    drawn,
    label,
    relative,
    shown,
    worst_first,
)
from agegap_core.types import Record
from comparison.verdict.checks import INCONCLUSIVE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED, _MOST_ROWS = 5, 12
_EXPERIMENTS = ("Suspect", "Rerun with", "Difference then", "Outcome")
_ADVICE = {
    "too few agents": "More replicates do not mend that; use more --agents.",
    "the agents' step": "Raise steps_per_year.",
    "the continuum's grid": "Raise continuum.cells_per_year.",
}


def _other(summary: Record) -> str:
    return "Yours" if summary.get("against") else "Continuum"


def _header(summary: Record) -> tuple[str, ...]:
    return ("Check", "Agents", _other(summary), "Difference", "Within", "Verdict")


def _some(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    return "; ".join(names[:most]) + f"; and {len(names) - most} more" * (len(names) > most)


def _finding(summary: Record) -> str:
    verdict, checks = summary["verdict"], checks_of(summary)
    own = [check for check in checks if check["verdict"] == verdict]
    subjects = _some(list(dict.fromkeys(check["subject"] for check in worst_first(own))), 3)
    share = f"{len(own)} of {len(checks)} checks"
    if verdict == "agree":
        return f"agree: all {len(checks)} checks are within tolerance."
    if verdict == "disagree":
        return f"disagree: {share} are outside tolerance ({subjects})."
    needed, effort = summary["replicates_needed"], "More replicates or agents are needed."
    if needed:
        effort = (
            f"About {needed:,} replicates of this size would decide, or fewer with more agents."
        )
    return f"inconclusive: {share} are undecided ({subjects}). {effort}"


def _effort(summary: Record) -> str:
    runs, other = f"{summary['replicates']} runs", summary.get("against")
    if not other:
        runs += f" and {summary['checks'][0]['replicates']} measurements of R0"
        other = f"the {summary['continuum']} continuum"
    return f"{runs}, each with {summary['agents']:,} agents, against {other}."


def _subject_rows(checks: Sequence[Record], *, picture: bool) -> list[tuple[str, ...]]:
    named = {check["name"]: check for check in checks}
    return [
        (
            row["subject"],
            drawn(named[row["worst"]]) if picture else row["worst"],
            relative(named[row["worst"]]),
            f"{row['agree']} of {row['checks']}",
            row["verdict"],
        )
        for row in by_subject(checks)
    ]


def _remarks(summary: Record, most: int) -> Iterator[str]:
    """Facts that bear on the verdict. None of them is offered as a cause."""
    small = [c for c in checks_of(summary) if c["differs"] and c["verdict"] == "agree"]
    if small:
        small.sort(key=lambda c: -abs(c["agents"] - c["continuum"]) / c["tolerance"])
        names = _some([f"{check['name']} ({relative(check)})" for check in small], most)
        yield f"Within tolerance, but clearly not zero: {names}."
    if rare := summary.get("rare"):
        yield f"Too rare for the usual tolerance, so held to counting noise: {_some(rare, most)}."
    yield from summary["notes"]
    if changes := [f"{key} = {value}" for key, value in summary["continuum_values"].items()]:
        yield f"The continuum alone has {', '.join(changes)}."
    if summary["died_out"] and any(
        c["continuum"] for c in summary["checks"] if "prev" in c["name"]
    ):
        yield (
            f"The infection died out in {summary['died_out']} of {summary['replicates']} runs; "
            "in a continuum it never does."
        )
    if summary["r0_unsettled"]:
        yield (
            f"In {summary['r0_unsettled']} measurements of R0 the mix of cases was still "
            "drifting, which biases them."
        )
    if summary["verdict"] == "disagree" and INCONCLUSIVE in (
        c["verdict"] for c in summary["checks"]
    ):
        yield "Replicates stop at the first disagreement, so some checks were left undecided."
    if summary.get("gave_up"):
        yield f"Stopped early: {summary['looks'][-1]:,} replicates would hardly have decided."


def _explanation(summary: Record) -> tuple[list[str], list[tuple[str, ...]], str]:
    """What differs, a row for each experiment, and the cause."""
    found = summary["explanation"]
    check = next(c for c in checks_of(summary) if c["name"] == found["check"])
    difference = shown(check, check["agents"] - check["continuum"], "+")
    lines = [f"The largest difference is {difference}, in {label(check)}."]
    if parted := [f"{each['name']} ({each['year']})" for each in found["first_to_part"]]:
        lines.append(f"First to part clearly: {_some(parted[:3])}.")
    rows: list[tuple[str, ...]] = []
    for row in found["experiments"]:
        then = shown(check, row["after"], "+")
        if row["high"] is not None:
            then += f" ± {shown(check, row['high'] - row['after'])}"
        rows.append((row["cause"], row["change"], then, row["outcome"]))
    advice = [text for cause, text in _ADVICE.items() if cause in found["cause"]]
    if found["cause"] != "unexplained":
        return lines, rows, " ".join([f"Cause, by experiment: {found['cause']}.", *advice])
    why = "no experiment took most of it away" if rows else "no experiment was run"
    if likely := " and ".join(found.get("likely", ())):
        cause = f"the pair equations' closure, which is poor with {likely} and concurrent partners"
        return lines, rows, f"Likely cause: {cause}; {why}. Rely on the agents' runs."
    return lines, rows, f"Cause: unexplained; {why}."


def terminal(summary: Record) -> list[display.Part]:
    """A line for each subject, the checks that do not agree, their cause, and the verdict."""
    checks = checks_of(summary)
    header = ("Subject", "Worst check, |tolerance|", "Difference", "Agree", "Verdict")
    parts: list[display.Part] = [
        display.table(header, _subject_rows(checks, picture=True), text_columns=2),
        "",
    ]
    failed = worst_first([check for check in checks if check["verdict"] == summary["verdict"]])
    if summary["verdict"] != "agree":
        parts.append(display.table(_header(summary), map(check_row, failed[:_MOST_ROWS])))
        parts += [f"and {len(failed) - _MOST_ROWS} more"] * (len(failed) > _MOST_ROWS) + [""]
    if summary.get("explanation"):
        lines, rows, cause = _explanation(summary)
        parts += lines + [display.table(_EXPERIMENTS, rows, text_columns=2)] * bool(rows)
        parts += [cause, ""]
    verdict = Text(_finding(summary), f"bold {display.VERDICT_STYLES[summary['verdict']]}")
    return [*parts, _effort(summary), *_remarks(summary, 3), verdict]


def html(summary: Record, figures: Mapping[str, "Figure"]) -> str:
    """The report: the verdict, its summary and picture, the curves, and then every check."""
    checks, other = checks_of(summary), summary.get("against") or "continuum"
    header = ("Subject", "Worst check", "Its difference", "Agree", "Verdict")
    parts = [
        pages.banner(_finding(summary), summary["verdict"]),
        pages.paragraph(_effort(summary)),
        pages.table(header, _subject_rows(checks, picture=False), text_columns=2),
        pages.picture(
            figures["intervals"],
            f"Every check, agents less {other}. A check agrees when its thick line lies within "
            "the shaded tolerance, and disagrees when its thin line lies wholly outside. A filled "
            "point is clearly not zero; an arrow is off the scale.",
        ),
        *map(pages.paragraph, _remarks(summary, len(checks))),
    ]
    if summary.get("explanation"):
        lines, rows, cause = _explanation(summary)
        parts += [pages.heading("Why they differ"), *map(pages.paragraph, lines)]
        parts += [pages.table(_EXPERIMENTS, rows, text_columns=2)] * bool(rows)
        parts.append(pages.paragraph(cause))
    captions = {
        "epidemic": "Prevalence over time, and by five-year age band. Survey bars are 95% "
        "intervals; agreement of the engines does not depend on them.",
        "population": "Population size and incidence.",
        "partnering": "Wanted and realised partner numbers and age gaps in the first type of "
        "partnership, over all years. They differ where the two sexes' demand does not balance, "
        "or the wanted ages are out of range.",
    }
    if summary.get("against"):
        captions = {"epidemic": f"The agents beside {other}."}
    parts.append(pages.heading("The epidemic"))
    parts += [pages.picture(figures[name], caption) for name, caption in captions.items()]
    grid = {row["name"]: row["time_step"] for row in summary["sources"]}
    table = [(*check_row(c), shown(c, grid[c["name"]], "+")) for c in checks]
    columns = 7 if any(error is not None for error in grid.values()) else 6
    parts += [
        pages.heading("Every check"),
        pages.paragraph(
            f"The intervals for agents less {other} hold together with "
            f"{summary['confidence']:.0%} confidence. One that has passed the test of agreement "
            "is cut at its tolerance."
            + " The grid's error is what an exact solution would add to the continuum, estimated "
            "from a second grid." * (columns == 7)
        ),
        pages.table((*_header(summary), "Grid's error")[:columns], [r[:columns] for r in table]),
    ]
    return pages.page(f"Agents and {other}: {summary['scenario']['name']}", parts, summary)
