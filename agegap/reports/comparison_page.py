"""A comparison's report.html. Each number that it leads with is also in one of its tables."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from agegap.reports import comparison as words
from agegap.reports import pages
from agegap.reports.checks import (
    checks_of,
    difference,
    interval,
    label,
    relative,
    shown,
    small_but_clear,
    unit,
    worst_first,
)
from agegap.reports.equations.page import equations_section
from agegap_core.types import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COUNTED = {"agree": "Agree", "inconclusive": "Undecided", "disagree": "Disagree"}
_ON_THE_INTERVALS = (
    "The first interval is wide enough to hold together with every other check's. Each of the rest "
    'is a 95% interval by itself. A suspect is "open" unless it was shown to be the cause, or to '
    "have no effect."
)
_ON_GROWTH = " For the growth rate it is the share for incidence, of the new cases a year per case."
_TOLERATED = {
    "r0": "R0",
    "population": "the population",
    "prevalence": "prevalence",
    "events": "incidence, deaths, births and moves",
    "states": "the people in each state and class, and couples",
    "partnerships": "partners, duration and age gaps",
}


def _tolerances(summary: Record) -> str:
    given, whose = summary["tolerances"], "your" if summary.get("against") else "the continuum's"
    named = [key for key in _TOLERATED if key in given and (key != "r0" or whose != "your")]
    shares = "; ".join(f"{100 * given[key]:g}% for {_TOLERATED[key]}" for key in named)
    adults, band = (100 * given[key] for key in ("prevalence_points", "band_points"))
    return (
        f"Tolerances, as shares of {whose} value: {shares}. For prevalence in one year it is at "
        f"least {adults:g} percentage points at 15-49, and {band:g} in a narrower band of age."
        + _ON_GROWTH
        * any(check["unit"] == "per year" for check in checks_of(summary))
    )


def _subjects(checks: Sequence[Record]) -> str:
    """How many checks of each subject have each verdict."""
    names = dict.fromkeys(check["subject"] for check in checks)
    groups = {name: [check for check in checks if check["subject"] == name] for name in names}
    rows = [
        (
            name,
            len(own),
            *(sum(check["verdict"] == verdict for check in own) for verdict in _COUNTED),
            f"{needed:,}" if (needed := max(c["replicates_needed"] or 0 for c in own)) else "",
        )
        for name, own in (groups | {"all": list(checks)}).items()
    ]
    header = ("Subject", "Checks", *_COUNTED.values(), "Replicates that would decide")
    columns = len(header) - (not rows[-1][-1])
    return pages.table(header[:columns], [row[:columns] for row in rows])


def _checks(summary: Record, checks: Sequence[Record], *, grid: bool = False) -> str:
    errors = {row["name"]: row["time_step"] for row in summary["sources"]}
    grid = grid and any(error is not None for error in errors.values())
    header = ["Check", "Verdict", "Agents", words.other(summary), "Difference", "Interval"]
    header += ["Tolerance", "Grid's error" if grid else "Relative"]
    rows = [
        (
            label(check),
            check["verdict"],
            *(shown(check, check[engine]) for engine in ("agents", "continuum")),
            f"{difference(check)} {unit(check)}".strip(),
            interval(check, check["low"], check["high"]),
            "±" + shown(check, check["tolerance"]),
            shown(check, errors[check["name"]], "+") if grid else relative(check),
        )
        for check in checks
    ]
    return pages.table(header, rows)


def _cause(summary: Record) -> list[str]:
    if not summary.get("explanation"):
        return []
    found = words.explanation(summary)
    return [
        pages.heading("Why they differ"),
        *map(pages.paragraph, (found.cause, *found.lines)),
        pages.table(found.header, found.rows, text_columns=2),
        *[pages.paragraph(_ON_THE_INTERVALS)] * bool(found.rows[1:]),
    ]


def comparison_page(summary: Record, figures: Mapping[str, "Figure"]) -> str:
    """The verdict and its cause, a summary of the checks, the curves, and then every check."""
    checks, other = checks_of(summary), summary.get("against") or "continuum"
    worst = {check["subject"]: check for check in reversed(worst_first(checks))}
    subjects = dict.fromkeys(check["subject"] for check in checks)
    parts = [
        pages.banner(words.finding(summary), summary["verdict"]),
        pages.paragraph(words.effort(summary)),
        pages.paragraph(_tolerances(summary)),
        *_cause(summary),
        pages.heading("The checks in brief"),
        _subjects(checks),
        pages.paragraph(
            f"The worst check of each subject. Differences are agents less {other}, and all their "
            f"intervals hold together with {summary['confidence']:.0%} confidence. One that has "
            "passed the test of agreement is cut at its tolerance."
        ),
        _checks(summary, [worst[subject] for subject in subjects]),
        pages.picture(
            figures["intervals"],
            f"Every check, agents less {other}. A check agrees when its thick line lies within "
            "the shaded tolerance, and disagrees when its thin line lies wholly outside. A filled "
            "point is clearly not zero; an arrow is off the scale.",
        ),
        *map(pages.paragraph, words.remarks(summary, len(checks))),
    ]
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
    if small := small_but_clear(checks):
        parts += [pages.heading("Within tolerance, but clearly not zero"), _checks(summary, small)]
    parts.append(pages.heading("Every check"))
    if any(row["time_step"] is not None for row in summary["sources"]):
        meaning = "what an exact solution would add to the continuum, estimated from a second grid"
        parts.append(pages.paragraph(f"The grid's error is {meaning}."))
    parts.append(_checks(summary, checks, grid=True))
    parts += [] if summary.get("against") else equations_section(summary)
    return pages.page(f"Agents and {other}: {summary['scenario']['name']}", parts, summary)
