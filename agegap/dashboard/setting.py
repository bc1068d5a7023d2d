"""The setting in force: the visitor's choices, and the scenario that follows from them."""

from dataclasses import dataclass, replace

from agegap.dashboard.choices import Choices
from agegap.dashboard.library import Library
from agegap.teaching.scenario_sliders import CURE, SLIDERS, describe_hold, held, slider_named
from agegap.teaching.sliders import Positions
from agegap_core.errors import require
from agegap_core.loading.scenarios import Scenario


@dataclass(frozen=True)
class Setting:
    """All that fixes what the page shows.

    Attributes:
        choices: As they were applied: without any slider that is disabled or at home.
        source: The preset or file that the chosen scenario comes from.
        base: The scenario with the typed keys, and its sliders at home.
        positions: Of the sliders that were moved.
        scenario: What is run.
        factor: What holding a measure put on the seeking of partners, or on acts.
    """

    choices: Choices
    source: str
    base: Scenario
    positions: Positions
    scenario: Scenario
    factor: float

    @classmethod
    def of(cls, choices: Choices, library: Library) -> "Setting":
        """Apply the choices, or raise `InputError`."""
        base = library.load(choices.scenario, choices.keys)
        positions = positions_of(base, choices)
        readings = {n: text for n, text in choices.readings.items() if SLIDERS[n] in positions}
        applied, source = replace(choices, readings=readings), library.source_of(choices.scenario)
        return cls(applied, source, base, positions, *held(base, positions, choices.hold))

    def without_cure(self) -> Scenario | None:
        """The same scenario but for its cure, if the slider has added one."""
        cure = slider_named(self.base, "cure", self.positions)
        if CURE not in self.positions or cure.home:
            return None
        return self.scenario.with_values(dict.fromkeys(cure.values(self.positions), False))

    def describe(self) -> str:
        """Every way in which what is run differs from the chooser's entry."""
        readings = self.choices.readings
        changes = [self.choices.keys] * bool(self.choices.keys)
        changes += [f"{SLIDERS[n].lower()}: {readings[n]}" for n in SLIDERS if n in readings]
        how = f"with {'; '.join(changes)}" if changes else "as it is written"
        hold = describe_hold(self.choices.hold, self.factor)
        return f"{self.choices.scenario}, {how}. {hold}".strip()


def positions_of(base: Scenario, choices: Choices) -> Positions:
    """Where the chosen readings are on the sliders that they move."""
    positions: dict[str, int] = {}
    for name in filter(choices.readings.__contains__, SLIDERS):
        slider, reading = slider_named(base, name, positions), choices.readings[name]
        offered = [stop.reading for stop in slider.stops]
        if slider.enabled:
            require(reading in offered, f"{name}: choose from {', '.join(offered)}")
            if offered.index(reading) != slider.home:
                positions[slider.title] = offered.index(reading)
    return positions
