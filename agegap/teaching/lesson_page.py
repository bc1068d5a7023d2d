"""The lesson as one page, with its script, style and results inside it."""

import json
from html import escape
from importlib.resources import files

import pandas as pd

from agegap.reports import pages
from agegap.results import plain
from agegap.teaching.questions import questions
from agegap.teaching.scenario_sliders import describe_hold
from agegap.teaching.words import definitions
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Record
from comparison.experiments.fairness import HOLDS

_LONGEST_SCENARIO = 300_000  # characters; a longer one is left out of the page
_LONGEST_NOTE = 1000


def _rounded(curves: pd.DataFrame, column: str) -> list[float]:
    return list((100 * curves[column]).round(2))


def _setting(row: Record, curves: pd.DataFrame, hold: str) -> Record:
    """What the script draws for one setting: per cents, by year and by [sex][year, band]."""
    if row["problem"]:
        return {"problem": row["problem"][:500]}
    adults, names = curves[curves["sex"] == "both"], ("pairs", "agents_low", "agents_high")
    by_sex = [curves[curves["sex"] == sex].sort_values("year", kind="stable") for sex in SEXES]
    return {
        **{key: row[key] for key in ("reported", "new", "r0_classic", "r0_pairs", "lasting")},
        "note": row["note"][:_LONGEST_NOTE],
        "held": describe_hold(hold, row.get("factor") or 1),  # earlier releases stored none
        "idle": row["idle"],
        "course": {name: _rounded(adults, name) for name in ("classic", "agents", *names)},
        "profiles": [{name: _rounded(own, name) for name in names} for own in by_sex],
    }


def _data(summary: Record, curves: pd.DataFrame) -> str:
    """JSON that no text within it can end the script element with."""
    by_setting, profiles = dict(list(curves.groupby("setting"))), curves[curves["sex"] != "both"]
    data = {
        "ages": summary["ages"],
        "sliders": summary["sliders"],
        "years": curves.loc[curves["sex"] == "both", "year"].unique(),
        "profileYears": profiles["year"].unique(),
        "bands": list(profiles["ages"].unique()),
        "settings": [
            _setting(row, by_setting.get(row["setting"]), summary["hold"])
            for row in summary["settings"]
        ],
    }
    text = json.dumps(plain(data), separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")


def _asset(name: str) -> str:
    return files("agegap.teaching").joinpath(name).read_text(encoding="utf-8")


def _method(summary: Record) -> str:
    return (
        f"Every setting was computed beforehand. A band is the range of {summary['replicates']} "
        f"runs of {summary['agents']:,} agents each, and is not a confidence interval."
    )


def lesson_page(summary: Record, curves: pd.DataFrame) -> str:
    """The page of a `Lesson`."""
    scenario, names = summary["scenario"], [slider["name"] for slider in summary["sliders"]]
    holding = f"Held fixed as duration and concurrency move: {HOLDS[summary['hold']]}."
    holding *= bool({"duration", "max_concurrent", "concurrency"} & set(names))
    asked = "".join(f"<li>{escape(question)}</li>" for question in questions(summary))
    parts = [
        f"<style>{_asset('lesson.css')}</style>",
        _asset("lesson_body.html").replace("{holding}", escape(holding)),
        f'<h2 id="questions">Questions</h2><ol>{asked}</ol>',
        '<p><a href="#lesson">Back to the sliders</a></p><h2 id="words">What the words mean</h2>',
        definitions(),
        pages.heading(scenario["description"] or "The scenario"),
        # A warning stands beside the sliders at the settings that it is about, and not at the top.
        f"<div>{''.join(map(pages.paragraph, (_method(summary), *summary['notes'])))}</div>",
        f'<script type="application/json" id="results">{_data(summary, curves)}</script>',
        f"<script>{_asset('lesson.js')}</script>",
    ]
    if len(json.dumps(scenario)) > _LONGEST_SCENARIO:
        summary = summary | {"scenario": None}
    return pages.page(f"Lesson: {scenario['name']}", parts, summary)
