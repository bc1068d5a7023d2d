"""The buttons work again after a run's end, whenever that comes."""

import warnings

import pytest

from agegap.dashboard.choices import Choices
from agegap.dashboard.library import Library
from agegap.dashboard.runs import LiveRuns

solara = pytest.importorskip("solara", reason="the dashboard extra is not installed")
vuetify = pytest.importorskip("ipyvuetify")
with warnings.catch_warnings(action="ignore"):  # Solara's advice on Mesa's own code
    from agegap.dashboard.player import Player

ONE_YEAR = Library("gap-reference", {"years": 1})


def test_reset_during_the_last_step_leaves_the_buttons_working(monkeypatch):
    runs = solara.reactive(LiveRuns.of(Choices(ONE_YEAR.opening, agents=200), ONE_YEAR))
    _, page = solara.render(Player(runs), handle_error=False)

    def buttons():
        return page.find(vuetify.Btn).widgets

    def slowly(self, current, build=LiveRuns.__init__):
        buttons()[2].click()  # the old runs reach their end while the new ones are being built
        assert buttons()[1].disabled
        build(self, current)

    monkeypatch.setattr(LiveRuns, "__init__", slowly)
    buttons()[0].click()
    assert runs.value.frame.year == 2000
    assert [button.disabled for button in buttons()] == [False] * 3
    page.close()
