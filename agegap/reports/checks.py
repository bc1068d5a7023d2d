"""A comparison's checks as rows: one for each subject, and one for each check."""

import math
from collections.abc import Sequence

from agegap_core.types import Record
from comparison.verdict.checks import in_tolerances

_HALF_WIDTH, _RANGE = 10, 2  # a drawn interval has 10 characters a side, for two tolerances
_VERDICTS = ("agree", "inconclusive", "disagree")
_PERCENT = {"share": " (%)", "per person-year": " (% a year)"}
_UNITS = {"share": "points", "per person-year": "points a year", "people": "people"}
_UNITS |= {"couples": "couples", "per year": "a year"}


def checks_of(summary: Record) -> list[Record]:
    """The checks, with what release 0.1.0 did not store filled in."""
    units = {"prevalence": "share", "population": "people", "R0": "number"}
    found = []
    for check in summary["checks"]:
        subject, low, high = check["name"].partition(",")[0], check["low"], check["high"]
        older = {
            "subject": subject,
            "unit": units.get(subject),
            "inner_low": low,
            "inner_high": high,
        }
        older["differs"] = low is not None and (low > 0 or high < 0)
        # JSON has no NaN, which is the agents' value where no run had anybody in the group.
        found.append(older | check | ({"agents": math.nan} if check["agents"] is None else {}))
    return found


def _severity(check: Record) -> tuple[int, float]:
    low, middle, high = in_tolerances(check)
    return _VERDICTS.index(check["verdict"]), max(-low, high, abs(middle))


def worst_first(checks: Sequence[Record]) -> list[Record]:
    """Disagreements first, and then by how far the interval reaches."""
    return sorted(checks, key=_severity, reverse=True)


def by_subject(checks: Sequence[Record]) -> list[Record]:
    """For each subject: its verdict, how many checks agree or differ, and the worst of them."""
    rows = []
    for subject in dict.fromkeys(check["subject"] for check in checks):
        own = worst_first([check for check in checks if check["subject"] == subject])
        rows.append(
            {
                "subject": subject,
                "verdict": own[0]["verdict"],
                "checks": len(own),
                "agree": sum(check["verdict"] == "agree" for check in own),
                "differ": sum(check["differs"] for check in own),
                "worst": own[0]["name"],
            }
        )
    return rows


def shown(check: Record, value: float | None, sign: str = "") -> str:
    """A value in a check's unit, to as many places as its tolerance needs."""
    if value is None or math.isnan(value):
        return "-"
    scale = 100 if check["unit"] in _PERCENT else 1
    places = min(max(1 - math.floor(math.log10(scale * check["tolerance"])), 0), 6)
    return f"{scale * value:{sign},.{places}f}"


def label(check: Record) -> str:
    """A check's name, with its unit where that is not plain."""
    return str(check["name"] + _PERCENT.get(check["unit"], ""))


def unit(check: Record) -> str:
    """Of a check's difference as it is `shown`; R0 has none."""
    if check["unit"] in _UNITS:
        return _UNITS[check["unit"]]
    if "partnerships" in check["name"]:  # their duration or their age gap
        return "years"
    return "partners" * ("partners" in check["name"]) + " a year" * ("a year" in check["name"])


def difference(check: Record) -> str:
    """The agents less the continuum."""
    return shown(check, check["agents"] - check["continuum"], "+")


def interval(check: Record, low: float | None, high: float | None) -> str:
    """Two ends, in a check's unit."""
    return "unbounded" if low is None else " to ".join(shown(check, e, "+") for e in (low, high))


def small_but_clear(checks: Sequence[Record]) -> list[Record]:
    """Those that agree though their difference is clearly not zero, the largest first."""
    small = [check for check in checks if check["differs"] and check["verdict"] == "agree"]
    return sorted(small, key=lambda check: -abs(in_tolerances(check)[1]))


def relative(check: Record) -> str:
    """The difference as a share of the continuum's value, or else as it stands."""
    gap = check["agents"] - check["continuum"]
    if math.isnan(gap):
        return "-"
    if check["unit"] == "per year":  # a growth rate may well be near 0
        return f"{difference(check)} {unit(check)}"
    if abs(check["continuum"]) <= max(check["tolerance"], abs(gap) / 10):
        return difference(check) + " points" * (check["unit"] in _PERCENT)
    share = gap / abs(check["continuum"])
    return f"{share:+.2%}" if abs(share) < 0.001 else f"{share:+.1%}"


def drawn(check: Record) -> str:
    """The interval in characters, between bars for the tolerance."""
    if math.isnan(check["agents"]):
        return "nobody in the group"
    step = _HALF_WIDTH / _RANGE
    low, middle, high = (
        _HALF_WIDTH + round(step * min(max(value, -_RANGE), _RANGE))
        for value in in_tolerances(check)
    )
    line = ["-" if low <= place <= high else " " for place in range(2 * _HALF_WIDTH + 1)]
    line[_HALF_WIDTH - round(step)] = line[_HALF_WIDTH + round(step)] = "|"
    line[middle] = {0: "<", 2 * _HALF_WIDTH: ">"}.get(middle, "o")
    return "".join(line).replace(" ", "\N{NO-BREAK SPACE}")  # which a table does not trim


def check_row(check: Record) -> tuple[str, ...]:
    """Name, both values, the interval, the tolerance and the verdict."""
    return (
        label(check),
        *(shown(check, check[engine]) for engine in ("agents", "continuum")),
        interval(check, check["low"], check["high"]),
        "±" + shown(check, check["tolerance"]),
        check["verdict"],
    )
