"""The main panel: the year, partners, R0 and the three figures."""

import html
import math
from collections.abc import Mapping

import numpy as np
import solara
from mesa.visualization.utils import update_counter

from agegap.dashboard import charts, continua
from agegap.dashboard.background import Outcome, use_later
from agegap.dashboard.runs import RUNS, Runs
from agegap_core.history import History
from agegap_core.inputs.arrays import Inputs
from comparison.caveats import caveats
from comparison.experiments.fairness import Partners

_PATIENCE = 0.2  # seconds without a change before the slowest work starts


@solara.component
def Board(runs: Runs) -> None:
    """Everything that is drawn from the runs and their continua."""
    update_counter.get()  # Mesa's controls raise it after each step
    scenario, frame = runs.setting.scenario, runs.frame
    toml, inputs = solara.use_memo(lambda: (scenario.to_toml(), Inputs.of(scenario)), [scenario])
    lasting = inputs.lasting
    curves = {
        "classic": use_later(continua.history, toml, "classic"),
        "pairs": use_later(continua.history, toml, "pairs", wanted=lasting),
    }
    drawn = curves["pairs"].value is not None or bool(curves["pairs"].message)
    numbers = {
        "classic": use_later(continua.reproduction, toml, "classic"),
        "pairs": use_later(continua.reproduction, toml, "pairs", wanted=drawn, delay=_PATIENCE),
    }
    partners = use_later(continua.partners, toml)
    solved = {name: curve.value for name, curve in curves.items() if curve.value is not None}
    closest = "pairs" if lasting else "classic"

    shares = 100 * np.array([run.prevalence(ages="15-49")[-1] for run in frame.histories])
    with solara.Div(classes=["agegap-board"]):
        with solara.Div(classes=["agegap-tiles"]):
            end = scenario.start_year + scenario.years
            progress = f"runs to {end}" if frame.year < end else "the end: Reset runs it again"
            _tile("year", "1 January", str(frame.year), progress)
            spread = f"{shares.min():.1f}% to {shares.max():.1f}% in {RUNS} runs"
            _tile("agents", "Agents infected, 15-49", f"{shares.mean():.1f}%", spread)
            _partners_tile(inputs, partners)
            _r0_tile("classic", numbers["classic"])
            if lasting:
                _r0_tile("pairs", numbers["pairs"])
            else:
                _tile("pairs", "R0, pairs", "the same", "as no partner is kept")
        messages = [curves[name].message or numbers[name].message for name in curves]
        for message in dict.fromkeys([*messages, partners.message]):
            if message:
                solara.Warning(message, dense=True)
        with solara.Div(classes=["agegap-figures"]):
            _figure(
                "time",
                "Prevalence at ages 15-49",
                _key(curves, lasting),
                charts.over_time(scenario, frame.histories, solved),
                " ".join(caveats(inputs, closest)),
            )
            _figure(
                "age",
                f"By age in {frame.year}",
                " ".join(_swatch(*charts.SEX_KEY[sex]) for sex in charts.SEX_KEY)
                + f" lines: {closest}; bands: agents",
                charts.by_age(scenario, frame.histories, solved.get(closest)),
            )
            _figure(
                "network",
                "A few of the agents",
                f"{frame.network.caption}. Filled: infected. Black line: one of the two is.",
                charts.network(scenario, frame.network),
            )


def _tile(name: str, title: str, value: str, note: str) -> None:
    parts = (html.escape(text) for text in (title, value, note))
    inner = "<span>{}</span><b>{}</b><span>{}</span>".format(*parts)
    solara.HTML(unsafe_innerHTML=inner, classes=["agegap-tile", f"agegap-tile-{name}"])


def _waiting(message: str) -> tuple[str, str]:
    return ("none", "see below") if message else ("\u2026", "computing")


def _partners_tile(inputs: Inputs, found: Outcome[Partners]) -> None:
    if found.value is None:
        value, note = _waiting(found.message)
    else:
        which = f" ({inputs.layers[0].name} only)" * (len(inputs.layers) > 1)
        value, note = f"{found.value.reported:.2f}", f"{found.value.new:.2f} of them new{which}"
    _tile("partners", "Partners reported a year", value, note)


def _r0_tile(name: str, found: Outcome[tuple[float, float]]) -> None:
    if found.value is None:
        value, note = _waiting(found.message)
    else:
        value, net = (f"{r:.2f}" if math.isfinite(r) else "undefined" for r in found.value)
        note = f"{net} net of population growth"
    _tile(name, f"R0, {name}", value, note)


def _swatch(text: str, colour: str, style: str = "solid", width: int = 3) -> str:
    return f'<span><i style="border-top: {width}px {style} {colour}"></i>{text}</span>'


def _key(curves: Mapping[str, Outcome[History]], lasting: bool) -> str:
    texts = {"classic": "classic and pair continua, which coincide"}
    if lasting:
        texts = {"classic": "classic: every partner is new", "pairs": "pairs: partnerships last"}
    entries = [_swatch(f"agents: range of {RUNS} runs, one dotted", charts.AGENTS + "88", width=12)]
    for name, text in texts.items():
        pending = " (computing)" if curves[name].value is None and not curves[name].message else ""
        entries.append(_swatch(text + pending, *charts.LINES[name]))
    return " ".join(entries)


def _figure(name: str, title: str, key: str, option: charts.Option, note: str = "") -> None:
    """A titled figure; `key` is our own HTML."""
    with solara.Div(classes=["agegap-figure", f"agegap-figure-{name}"]):
        solara.HTML(tag="h3", unsafe_innerHTML=html.escape(title))
        solara.HTML(unsafe_innerHTML=key, classes=["agegap-key"])
        solara.FigureEcharts(option, attributes={"style": "flex: 1"}, responsive=True)
        if note:
            solara.Text(note, classes=["agegap-note"])
