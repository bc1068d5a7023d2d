"""Putting a comparison into words, for the terminal and for its page."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich.text import Text

from agegap.reports import display
from agegap.reports.checks import (
    by_subject,
    check_row,
    checks_of,
    difference,
    drawn,
    interval,
    relative,
    shown,
    small_but_clear,
    unit,
    worst_first,
)
from agegap_core.types import Record
from comparison.verdict import inquiry
from comparison.verdict.attribution import NOT_RUN, OPEN, UNEXPLAINED, suspects
from comparison.verdict.checks import INCONCLUSIVE

_MOST_NAMED, _MOST_ROWS = 5, 12
_ADVICE = {
    inquiry.TOO_FEW: "More replicates do not mend that; use more --agents.",
    inquiry.STEP: "Raise steps_per_year.",
    inquiry.GRID: "Raise continuum.cells_per_year.",
    inquiry.REDUCED: 'Set continuum.pair_states to "exact".',
    inquiry.PHASES: "Raise continuum.duration_phases.",
    inquiry.CLOSURE: "The pair equations are only an approximation; rely on the agents' runs.",
}
_MEASURED = {
    "R0": "measurements of R0",
    "growth rate": "measurements of growth",
    "outbreaks": "runs from single cases",
}


def other(summary: Record) -> str:
    """The heading of the column that the agents are judged against."""
    return "Yours" if summary.get("against") else "Continuum"


def _header(summary: Record) -> tuple[str, ...]:
    return ("Check", "Agents", other(summary), "Difference", "Within", "Verdict")


def _some(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    return "; ".join(names[:most]) + f"; and {len(names) - most} more" * (len(names) > most)


def finding(summary: Record) -> str:
    """The verdict in a sentence."""
    verdict, checks = summary["verdict"], checks_of(summary)
    own = [check for check in checks if check["verdict"] == verdict]
    subjects = _some(list(dict.fromkeys(check["subject"] for check in worst_first(own))), 3)
    share = f"{len(own)} of {len(checks)} checks"
    if verdict == "agree":
        return f"agree: all {len(checks)} checks are within tolerance."
    if verdict == "disagree":
        return f"disagree: {share} are outside tolerance ({subjects})."
    needed, more = summary["replicates_needed"], "More replicates or agents are needed."
    if needed:
        more = f"About {needed:,} replicates of this size would decide, or fewer with more agents."
    return f"inconclusive: {share} are undecided ({subjects}). {more}"


def effort(summary: Record) -> str:
    """What was run, and against what."""
    counts = {check["subject"]: check["replicates"] for check in checks_of(summary)}
    *first, last = [
        f"{summary['replicates']} runs",
        *(f"{counts[subject]} {what}" for subject, what in _MEASURED.items() if subject in counts),
    ]
    runs = f"{', '.join(first)} and {last}" if first else last
    other = summary.get("against") or f"the {summary['continuum']} continuum"
    return f"{runs}, each with {summary['agents']:,} agents, against {other}."


def _subject_rows(checks: Sequence[Record]) -> list[tuple[str, ...]]:
    named = {check["name"]: check for check in checks}
    return [
        (
            row["subject"],
            drawn(named[row["worst"]]),
            relative(named[row["worst"]]),
            f"{row['agree']} of {row['checks']}",
            row["verdict"],
        )
        for row in by_subject(checks)
    ]


def remarks(summary: Record, most: int) -> Iterator[str]:
    """Facts that bear on the verdict. None of them is offered as a cause."""
    if rare := summary.get("rare"):
        yield f"Too rare for the usual tolerance, so held to counting noise: {_some(rare, most)}."
    yield from summary["notes"]
    if changes := [f"{key} = {value}" for key, value in summary["continuum_values"].items()]:
        yield f"The continuum alone has {', '.join(changes)}."
    if code := [summary[key].split()[0] for key in ("rule", "person_class") if key in summary]:
        yield f"The agents ran with {' and '.join(code)}."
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


class Explanation(NamedTuple):
    """The cause, sentences on what differs, and a table of that difference in each experiment."""

    cause: str
    lines: list[str]
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def explanation(summary: Record) -> Explanation:
    """For a comparison that has one."""
    found = summary["explanation"]
    check = next(c for c in checks_of(summary) if c["name"] == found["check"])
    size, ends = difference(check), interval(check, check["low"], check["high"])
    amount = f"{size} {unit(check)}".strip()
    lines = [f"The largest difference for its tolerance is in {check['name']}: {amount} ({ends})."]
    if parted := [f"{each['name']} ({each['year']})" for each in found["first_to_part"]]:
        lines.append(f"First to part clearly: {_some(parted[:3])}.")
    named = f"Difference ({unit(check)})" if unit(check) else "Difference"
    rows: list[tuple[str, ...]] = [("none", "nothing changed", size, ends, "")]
    for row in found["experiments"]:
        then = "" if row["after"] is None else interval(check, row["low"], row["high"])
        rows.append(
            (row["cause"], row["change"], shown(check, row["after"], "+"), then, row["outcome"])
        )
    return Explanation(
        _cause(found), lines, ("Suspect", "Run with", named, "Interval", "Outcome"), rows
    )


def _cause(found: Record) -> str:
    advice = [text for cause, text in _ADVICE.items() if cause in found["cause"]]
    if found["cause"] != UNEXPLAINED:
        return " ".join([f"Cause, by experiment: {found['cause']}.", *advice])
    why = "no experiment took most of it away" if found["experiments"] else "no experiment was run"
    if left := suspects(found["experiments"], OPEN, NOT_RUN, "unclear"):  # as older results have it
        why += f". Still open: {', '.join(left)}"
    tried = any(row["cause"] == inquiry.CLOSURE for row in found["experiments"])
    if not tried and (likely := " and ".join(found.get("likely", ()))):
        cause = f"the pair equations' closure, which is poor with {likely} and concurrent partners"
        return f"Likely cause: {cause}; {why}. Rely on the agents' runs."
    return f"Cause: unexplained; {why}."


def terminal(summary: Record) -> list[display.Part]:
    """A line for each subject, the checks that do not agree, their cause, and the verdict."""
    checks = checks_of(summary)
    header = ("Subject", "Worst check, |tolerance|", "Difference", "Agree", "Verdict")
    parts: list[display.Part] = [
        display.table(header, _subject_rows(checks), text_columns=2),
        "",
    ]
    failed = worst_first([check for check in checks if check["verdict"] == summary["verdict"]])
    if summary["verdict"] != "agree":
        parts.append(display.table(_header(summary), map(check_row, failed[:_MOST_ROWS])))
        parts += [f"and {len(failed) - _MOST_ROWS} more"] * (len(failed) > _MOST_ROWS) + [""]
    if summary.get("explanation"):
        cause, lines, columns, rows = explanation(summary)
        parts += lines + [display.table(columns, rows, text_columns=2)] * bool(rows[1:])
        parts += [cause, ""]
    verdict = Text(finding(summary), f"bold {display.VERDICT_STYLES[summary['verdict']]}")
    parts.append(effort(summary))
    if small := [f"{check['name']} ({relative(check)})" for check in small_but_clear(checks)]:
        parts.append(f"Within tolerance, but clearly not zero: {_some(small, 3)}.")
    return [*parts, *remarks(summary, 3), verdict]
