"""Which sliders a lesson has, and the positions that are computed for it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

from agegap.teaching.partnership_sliders import CAP
from agegap.teaching.scenario_sliders import SLIDERS, slider_named
from agegap.teaching.sliders import Positions, Slider
from agegap_core.errors import InputError, require, suggestion, whole_number
from agegap_core.loading.scenarios import Scenario

MOST_SETTINGS = 500  # at under 8 kB each, so that the page stays below 5 MB
_USUAL_COUNT = 3


@dataclass(frozen=True)
class LessonSlider:
    """A slider, of whose positions only some `places` are computed."""

    name: str
    slider: Slider
    places: list[int]

    @property
    def readings(self) -> list[str]:
        """What it shows at each place."""
        return [self.slider.stops[place].reading for place in self.places]


def choose_sliders(
    scenario: Scenario, names: str | Iterable[str] | None, stops: int
) -> list[LessonSlider]:
    """The named sliders, or else the first three that have a meaning in this scenario."""
    stops = whole_number(stops, "--stops", least=2, most=30)
    wanted = [name for name in SLIDERS if name != "cure"] if names is None else _checked(names)
    if names is None and slider_named(scenario, "concurrency", {}).enabled:
        wanted.remove("max_concurrent")  # one slider on concurrency is enough
    sliders: list[LessonSlider] = []
    for name in wanted:
        # A slider has the most to do where those before it are furthest to the right.
        slider = slider_named(
            scenario, name, {each.slider.title: each.places[-1] for each in sliders}
        )
        require(slider.enabled or names is None, f"--sliders: {name} cannot move. {slider.note}")
        second = name == "concurrency" and any(each.slider.title == CAP for each in sliders)
        if names is not None or (slider.enabled and not second and len(sliders) < _USUAL_COUNT):
            places = slider.by_interest
            if name == "transmission" and "cure" in wanted:  # a brief infection needs a high risk
                places = tuple(dict.fromkeys([slider.home, *sorted(places, reverse=True)]))
            sliders.append(LessonSlider(name, slider, sorted(places[:stops])))
    count = math.prod(len(offered.places) for offered in sliders)
    require(
        count <= MOST_SETTINGS,
        f"--stops: these sliders would have {count:,} settings between them, and a lesson holds "
        f"{MOST_SETTINGS}; use fewer --stops or --sliders",
    )
    return sliders


def _checked(names: str | Iterable[str]) -> list[str]:
    given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for name in map(str, given or [""]):
        if name not in SLIDERS:
            hint = suggestion(name, SLIDERS) or f"; choose from {', '.join(SLIDERS)}"
            raise InputError(f'--sliders: "{name}" is unknown{hint}')
    return [name for name in SLIDERS if name in given]


def settings_of(sliders: list[LessonSlider]) -> Iterator[Positions]:
    """Every combination of places, with the last slider moving fastest."""
    titles = [offered.slider.title for offered in sliders]
    for places in product(*(offered.places for offered in sliders)):
        yield dict(zip(titles, places, strict=True))
