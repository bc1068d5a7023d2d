"""The page that Solara serves. Mesa's buttons drive the runs, beside our sliders.

The setting in force is that of the runs on show, and everything is drawn from it. A change is only
*wanted* until its runs are built. If it is refused, the controls go back to the setting in force.
"""

import threading
from dataclasses import replace
from html import escape
from pathlib import Path

import solara

from agegap.dashboard import server
from agegap.dashboard.background import use_later
from agegap.dashboard.board import Board
from agegap.dashboard.choices import Choices
from agegap.dashboard.controls import Controls
from agegap.dashboard.player import Player
from agegap.dashboard.runs import LiveRuns, first_runs
from agegap.dashboard.sharing import Address, Sharing
from agegap.teaching.words import definitions
from agegap_core.scenario.words import Words

_STYLE = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
_DRAGGING = 0.12  # seconds for which a slider must rest before the runs are rebuilt
_WATCHING = 1.0  # seconds between looks at the scenario's file


@solara.component
def Layout(children: list[solara.Element]) -> None:
    """In place of Solara's bar and sidebar, which cover a phone's screen."""
    solara.Div(children=children)


@solara.component
def Page() -> None:
    """One visitor's dashboard."""
    library, query = server.library(), solara.use_router().search or ""
    first, first_refusal = solara.use_memo(lambda: first_runs(query, library), [])
    runs = solara.use_reactive(first)
    setting = runs.value.setting
    wanted = solara.use_reactive(setting.choices)
    refusal, refuse = solara.use_state(first_refusal)
    asked = wanted.value
    waiting = asked != setting.choices
    built = use_later(LiveRuns.of, asked, library, wanted=waiting, delay=_DRAGGING)

    def want(choices: Choices) -> None:
        if choices != wanted.peek():
            refuse("")
            wanted.value = choices

    def settle() -> None:
        if not built.done or wanted.peek() != asked:
            return
        if built.value is not None:
            runs.value = built.value
        else:
            refuse(f"Not applied: {built.message}")
        wanted.value = runs.peek().setting.choices

    def watch(closed: threading.Event) -> None:
        name = setting.choices.scenario
        seen = library.edited_at(name)
        while seen is not None and not closed.wait(_WATCHING):
            if (now := library.edited_at(name)) not in (seen, None):
                seen = now
                want(replace(wanted.peek(), edition=wanted.peek().edition + 1))

    solara.use_effect(settle, [built.value, built.message])
    solara.use_thread(watch, dependencies=[setting.choices.scenario], intrusive_cancel=False)

    with solara.Div(classes=["agegap-page", *["agegap-waiting"] * waiting]):
        solara.Title("agegap")
        solara.Style(_STYLE)
        Address(query=setting.choices.to_query())
        with solara.Div(classes=["agegap-bar"]):
            solara.HTML(tag="h1", unsafe_innerHTML="agegap")
            subject = Words.of(setting.scenario).capitalised("HIV among individuals")
            solara.HTML(unsafe_innerHTML=f"{escape(subject)}, beside its equations")
            with solara.Div(classes=["agegap-player"]):
                Player(runs)
        with solara.Div(classes=["agegap-side"]):
            Controls(setting, wanted, want, library.names)
        with solara.Div(classes=["agegap-main"]):
            Board(runs.value, waiting)
            Sharing(setting)
            solara.HTML(
                unsafe_innerHTML=f"<h3>What the words mean</h3>{definitions()}",
                classes=["agegap-panel", "agegap-words"],
            )
        with solara.Div(classes=["agegap-refusal"]):
            if refusal:
                with solara.Div(attributes={"role": "alert"}):
                    solara.Text(refusal)
                    solara.Button("Close", on_click=lambda: refuse(""), text=True, small=True)
