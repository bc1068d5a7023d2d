"""The controls: the chooser, the sliders and a field for any other key."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import solara

from agegap.dashboard.choices import SIZES, Choices
from agegap.dashboard.runs import RUNS
from agegap.dashboard.setting import Setting, positions_of
from agegap.teaching.scenario_sliders import SLIDERS, sliders_of
from agegap.teaching.sliders import Slider, Stop
from comparison.experiments.fairness import HOLDS

_HOLDS = {words: name for name, words in HOLDS.items()}
_HOLD_LABEL = "As duration and concurrency move, hold"
_NAMES = {title: name for name, title in SLIDERS.items()}
_POPULATION = Slider(
    "Population",
    f"At the start of each of the {RUNS} runs.",
    tuple(Stop(f"{size:,} agents", {}) for size in SIZES),
    SIZES.index(Choices.agents),
)


@solara.component
def Controls(
    setting: Setting,
    wanted: solara.Reactive[Choices],
    want: Callable[[Choices], None],
    scenarios: list[str],
) -> None:
    """They stand at what is `wanted`, which is the setting's own but while a change is built."""
    now, in_force = wanted.value, setting.choices
    # Another scenario has other sliders, which are not known until it is built.
    opening = (now.scenario, now.keys) != (in_force.scenario, in_force.keys)
    positions = setting.positions if opening else positions_of(setting.base, now)

    def change(**values: object) -> None:
        want(replace(wanted.peek(), **values))  # type: ignore[arg-type]

    def move(slider: Slider, position: int) -> None:
        reading = None if position == slider.home else slider.stops[position].reading
        want(wanted.peek().moved(_NAMES[slider.title], reading))

    def choose(name: str) -> None:
        want(wanted.peek().opened(name))

    def enter(keys: str) -> None:
        if keys.strip() != wanted.peek().keys:
            want(wanted.peek().opened(wanted.peek().scenario, keys))

    def hold(words: str) -> None:
        change(hold=_HOLDS[words])

    with solara.Div(classes=["agegap-controls"]):
        solara.Select("Scenario", scenarios, value=now.scenario, on_value=choose, dense=True)
        solara.Text(setting.base.description, classes=["agegap-note"])
        with solara.Div(classes=["agegap-hold"]):
            solara.Select(_HOLD_LABEL, list(_HOLDS), HOLDS[now.hold], on_value=hold, dense=True)
        for slider in sliders_of(setting.base, positions):
            _slider(slider, slider.position(positions), partial(move, slider), frozen=opening)
        _slider(_POPULATION, SIZES.index(now.agents), lambda place: change(agents=SIZES[place]))
        _OtherKeys(in_force.keys, enter).key(in_force.scenario)
        with solara.Div(classes=["agegap-buttons"]):
            button = partial(solara.Button, text=True, small=True)
            button("Restore sliders", on_click=lambda: change(readings={}))
            button("New random draws", on_click=lambda: change(seed=wanted.peek().seed + 1))


@solara.component
def _OtherKeys(in_force: str, on_enter: Callable[[str], None]) -> None:
    # Solara's InputText loses what is being typed whenever the page is redrawn, so keep a draft.
    draft = solara.use_reactive(solara.use_memo(lambda: in_force, []))
    entered = solara.use_ref(in_force)

    def enter(text: str) -> None:
        if text != entered.current:  # leaving the field repeats the event of the Enter key
            entered.current = text
            on_enter(text)

    applied = (draft.value or "").strip() == in_force
    field = solara.v.TextField(
        v_model=draft.value,
        on_v_model=draft.set,
        label="Other keys, as in years=50",
        error=not applied,
        hide_details=True,
    )
    # This event carries the text. The field's own value may reach a busy server only later.
    solara.v.use_event(field, "change", lambda _field, _event, text: enter(text or ""))
    solara.Text(
        "This text is not applied. " * (not applied) + f"Keys in force: {in_force or 'none'}",
        classes=["agegap-note", "agegap-keys", *["agegap-unapplied"] * (not applied)],
    )


def _slider(
    slider: Slider, position: int, on_position: Callable[[int], None], *, frozen: bool = False
) -> None:
    state = ["agegap-off"] * (not slider.enabled) + ["agegap-moved"] * (position != slider.home)
    with solara.Div(classes=["agegap-slider", *state]):
        with solara.Div(classes=["agegap-reading"]):
            solara.Text(slider.title)
            solara.Text(slider.stops[position].reading)
        # The key makes a new slider when the stops change, or it would clip its old position
        # to the new range and report that as a move.
        solara.v.Slider(
            v_model=position,
            on_v_model=on_position,
            min=0,
            max=max(len(slider.stops) - 1, 1),
            disabled=frozen or not slider.enabled,
            dense=True,
            hide_details=True,
            attributes={"aria-label": slider.title},
        ).key(repr([slider.title, *(stop.reading for stop in slider.stops)]))
        solara.Text(slider.note, classes=["agegap-note"])
