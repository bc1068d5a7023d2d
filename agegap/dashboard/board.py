"""The main panel: the setting in force, its numbers and the three figures."""

import html
import math
from collections.abc import Mapping, Sequence

import numpy as np
import solara
from mesa.visualization.utils import update_counter

from agegap.dashboard import charts, continua
from agegap.dashboard.background import Outcome, use_later
from agegap.dashboard.runs import RUNS, Frame, LiveRuns
from agegap.teaching.words import glossed, misreadings
from agegap_core.history import History
from agegap_core.log import WARNING
from agegap_core.model.inputs import Inputs
from comparison.experiments.fairness import Partners, adult_ages

_PATIENCE = 0.2  # seconds without a change before the slowest work starts
_LINES = {
    "classic": "classic model: equations in which every partner is new",
    "pairs": "pair model: equations in which partnerships last",
    "uncured": "the same setting with no cure",
}
_ONE_LINE = "continuum: equations for a very large population"

Numbers = Outcome[tuple[float, float]]


@solara.component
def Board(runs: LiveRuns, waiting: bool) -> None:
    """Everything that is drawn from the runs and their continua, while others may be `waiting`."""
    update_counter.get()  # Mesa's controls raise it after each step
    setting, frame = runs.setting, runs.frame
    scenario = setting.scenario

    def prepare() -> tuple[str, str, Inputs, str]:
        uncured = setting.without_cure()
        texts = scenario.to_toml(), uncured.to_toml() if uncured else ""
        return *texts, Inputs.of(scenario), adult_ages(scenario)

    toml, uncured, inputs, ages = solara.use_memo(prepare, [setting])
    closest = "pairs" if inputs.lasting else "classic"
    curves = {
        "classic": use_later(continua.history, toml, "classic"),
        "pairs": use_later(continua.history, toml, "pairs", wanted=inputs.lasting),
        "uncured": use_later(continua.history, uncured, closest, wanted=bool(uncured)),
    }
    drawn = curves["pairs"].done
    numbers = {
        "classic": use_later(continua.reproduction, toml, "classic"),
        "pairs": use_later(continua.reproduction, toml, "pairs", wanted=drawn, delay=_PATIENCE),
        "uncured": use_later(
            continua.reproduction, uncured, closest, wanted=curves["uncured"].done
        ),
    }
    partners, notes = use_later(continua.partners, toml), use_later(continua.notes, toml)
    solved = {name: curve.value for name, curve in curves.items() if curve.value is not None}
    line = solved.get(closest)
    cautions = solara.use_memo(
        lambda: misreadings(scenario, line, ages) if line else [], [toml, line is None]
    )
    failures = [each.message for each in curves.values()] + [partners.message, notes.message]
    failures += [each.message for each in numbers.values()]
    texts = dict(_LINES) if inputs.lasting else {"classic": _ONE_LINE, "uncured": _LINES["uncured"]}
    if not uncured:
        del texts["uncured"]

    with solara.Div(classes=["agegap-board"]):
        state = "Building your change. Still shown" if waiting else "Shown"
        solara.Text(f"{state}: {setting.describe()}", classes=["agegap-setting"])
        with solara.Div(classes=["agegap-tiles"]):
            end = scenario.start_year + scenario.years
            progress = f"runs to {end}" if frame.year < end else "the end: press Reset"
            _tile("year", "1 January", str(frame.year), progress)
            _agents_tile(frame, ages)
            _partners_tile(inputs, partners)
            if inputs.lasting:
                _r0_tile("classic", "R0, classic model", numbers["classic"])
            title = "R0, pair model" if inputs.lasting else "R0"
            _r0_tile(closest, title, numbers[closest], numbers["uncured"] if uncured else None)
        solara.Text(
            "R0 is how many people each case infects while nearly everyone is uninfected. "
            "Below 1, the epidemic fades.",
            classes=["agegap-note", "agegap-r0-meaning"],
        )
        _figure(
            "time",
            "Prevalence at all ages" if ages == "0+" else f"Prevalence at ages {ages}",
            _key(curves, texts),
            charts.over_time(scenario, frame.histories, solved),
            [*dict.fromkeys(filter(None, failures)), *map(glossed, notes.value or ()), *cautions],
        )
        _figure(
            "age",
            f"By age in {frame.year}",
            " ".join(_swatch(*charts.SEX_KEY[sex]) for sex in charts.SEX_KEY)
            + f" lines: {'pair model' if inputs.lasting else 'continuum'}; bands: agents",
            charts.by_age(scenario, frame.histories, line),
        )
        _figure(
            "network",
            "A few of the agents",
            f"{frame.network.caption}. Filled: infected, and picked first. "
            "Black line: one of the two is.",
            charts.network(scenario, frame.network),
        )


def _tile(name: str, title: str, value: str, note: str) -> None:
    parts = (html.escape(text) for text in (title, value, note))
    inner = "<span>{}</span><b>{}</b><span>{}</span>".format(*parts)
    solara.HTML(unsafe_innerHTML=inner, classes=["agegap-tile", f"agegap-tile-{name}"])


def _waiting(message: str) -> tuple[str, str]:
    return ("none", "see below") if message else ("\u2026", "computing")


def _agents_tile(frame: Frame, ages: str) -> None:
    shares = 100 * np.array([run.prevalence(ages=ages)[-1] for run in frame.histories])
    value, note = "\u2013", "nobody of that age"
    if len(shares := shares[~np.isnan(shares)]):
        value = f"{shares.mean():.1f}%"
        note = f"agents: {shares.min():.1f}-{shares.max():.1f}%"
    _tile("agents", f"Infected, {ages}", value, note)


def _partners_tile(inputs: Inputs, found: Outcome[Partners]) -> None:
    if found.value is None:
        value, note = _waiting(found.message)
    else:
        which = f" ({inputs.first_type.name} only)" * (len(inputs.types) > 1)
        value, note = f"{found.value.reported:.2f}", f"{found.value.new:.2f} of them new{which}"
    _tile("partners", "Partners in a year", value, note)


def _r0_tile(name: str, title: str, found: Numbers, uncured: Numbers | None = None) -> None:
    def written(numbers: tuple[float, float]) -> list[str]:
        return [f"{r:.2f}" if math.isfinite(r) else "undefined" for r in numbers]

    if found.value is None:
        value, note = _waiting(found.message)
    else:
        value, net = written(found.value)
        note = f"{net} net of growth"
        if uncured is not None and uncured.value is not None:
            note = f"{written(uncured.value)[0]} with no cure"
    _tile(name, title, value, note)


def _swatch(text: str, colour: str, style: str = "solid", width: int = 3) -> str:
    return f'<span><i style="border-top: {width}px {style} {colour}"></i>{text}</span>'


def _key(curves: Mapping[str, Outcome[History]], texts: Mapping[str, str]) -> str:
    agents = f"agents: simulated people (range of {RUNS} runs; dots: one run)"
    entries = [_swatch(agents, charts.AGENTS + "88", width=12)]
    for name, text in texts.items():
        entries.append(
            _swatch(text + " (computing)" * (not curves[name].done), *charts.LINES[name])
        )
    return " ".join(entries)


def _figure(
    name: str, title: str, key: str, option: charts.Option, notes: Sequence[str] = ()
) -> None:
    """A titled figure; `key` is our own HTML."""
    with solara.Div(classes=["agegap-panel", "agegap-figure", f"agegap-figure-{name}"]):
        solara.HTML(tag="h3", unsafe_innerHTML=html.escape(title))
        solara.HTML(unsafe_innerHTML=key, classes=["agegap-key"])
        solara.FigureEcharts(option, attributes={}, responsive=True)
        for note in notes:
            solara.Text(
                note, classes=["agegap-caution", *["agegap-grave"] * note.startswith(WARNING)]
            )
