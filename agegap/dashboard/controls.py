"""The sidebar: the chooser, the sliders and a field for any other key."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import solara

from agegap.dashboard.background import attempt
from agegap.dashboard.choices import POPULATION, Choices
from agegap.teaching.dials import Dial
from agegap.teaching.sliders import dials
from agegap_core.scenario.loading import ScenarioLike, load_scenario
from comparison.experiments.fairness import HOLDS

_HOLDS = {words: name for name, words in HOLDS.items()}
_HOLD_LABEL = "As duration and concurrency move, hold"


@solara.component
def Controls(
    choices: solara.Reactive[Choices],
    scenarios: Mapping[str, ScenarioLike],
    complain: Callable[[str], None],
) -> None:
    """Edits `choices`; `complain` is given the message for bad input, or an empty one."""
    now = choices.value

    def open_scenario(name: str, typed: str = "") -> None:
        opened = attempt(lambda: choices.value.opened(name, load_scenario(scenarios[name]), typed))
        complain(opened.message)
        if opened.value:
            choices.value = opened.value

    def move(title: str, position: int) -> None:
        complain("")
        choices.value = choices.value.moved(title, position)

    def hold(words: str) -> None:
        complain("")
        choices.value = replace(choices.value, hold=_HOLDS[words])

    def redraw() -> None:
        choices.value = replace(choices.value, seed=choices.value.seed + 1)

    with solara.Div(classes=["agegap-controls"]):
        solara.Select("Scenario", list(scenarios), value=now.name, on_value=open_scenario)
        solara.Text(now.base.description, classes=["agegap-note"])
        with solara.Div(classes=["agegap-hold"]):
            solara.Select(_HOLD_LABEL, list(_HOLDS), value=HOLDS[now.hold], on_value=hold)
        for dial in (*dials(now.base, now.positions), POPULATION):
            _slider(dial, dial.position(now.positions), partial(move, dial.title))
        _OtherKeys(now.name, now.typed, lambda text: open_scenario(choices.value.name, text))
        with solara.Row(justify="space-between"):
            restore = partial(open_scenario, now.name, now.typed)
            solara.Button("Restore sliders", on_click=restore, text=True, small=True)
            solara.Button("New random draws", on_click=redraw, text=True, small=True)


@solara.component
def _OtherKeys(name: str, typed: str, on_enter: Callable[[str], None]) -> None:
    # Solara's InputText loses what is being typed whenever the page is redrawn, so keep a draft.
    draft, entered = solara.use_reactive(typed), solara.use_ref(typed)

    def start_over() -> None:
        if typed != entered.current:  # else it came from the field, where typing may have gone on
            draft.value = entered.current = typed

    def enter(text: str) -> None:
        if text != entered.current:
            entered.current = text
            on_enter(text)

    solara.use_effect(start_over, [name, typed])
    field = solara.v.TextField(
        v_model=draft.value,
        on_v_model=draft.set,
        label="Other keys, as in infection.mortality=0.05",
        hide_details=True,
    )
    # This event carries the text. The field's own value may reach a busy server only later.
    solara.v.use_event(field, "change", lambda _field, _event, text: enter(text))


def _slider(dial: Dial, position: int, on_position: Callable[[int], None]) -> None:
    state = ["agegap-off"] * (not dial.enabled) + ["agegap-moved"] * (position != dial.home)
    with solara.Div(classes=["agegap-dial", *state]):
        with solara.Div(classes=["agegap-reading"]):
            solara.Text(dial.title)
            solara.Text(dial.stops[position].reading)
        # The key makes a new slider when the stops change, or it would clip its old position
        # to the new range and report that as a move.
        solara.v.Slider(
            v_model=position,
            on_v_model=on_position,
            min=0,
            max=max(len(dial.stops) - 1, 1),
            disabled=not dial.enabled,
            dense=True,
            hide_details=True,
            attributes={"aria-label": dial.title},
        ).key(repr([dial.title, *(stop.reading for stop in dial.stops)]))
        solara.Text(dial.note, classes=["agegap-note"])
