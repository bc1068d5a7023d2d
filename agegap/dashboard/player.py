"""Mesa's buttons: Reset, play and Step."""

import solara
from mesa.visualization.solara_viz import ModelController

from agegap.dashboard.runs import LiveRuns

_YEAR = 200  # milliseconds between the years of play


@solara.component
def Player(runs: solara.Reactive[LiveRuns]) -> None:
    """Drives the runs. Reset replaces them with new ones of the same setting."""
    reset_to = solara.use_memo(lambda: {"current": lambda: runs.peek().setting}, [])
    # Mesa's buttons remember that a run has ended, so the runs that follow it get new ones.
    shown, ended = solara.use_ref(runs.value), solara.use_ref(0)
    if shown.current is not runs.value:
        ended.current += not shown.current.running
        shown.current = runs.value
    ModelController(
        runs,
        model_parameters=reset_to,
        play_interval=solara.use_reactive(_YEAR),
        render_interval=solara.use_reactive(1),
        use_threads=solara.use_reactive(False),
    ).key(f"player-{ended.current}")
