"""What a visitor has chosen, as plain values that the page's address can hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from urllib.parse import parse_qsl, urlencode

from agegap.teaching.scenario_sliders import SLIDERS
from agegap_core.errors import require
from comparison.experiments.fairness import HOLDS

SIZES = (200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
_LONGEST_SEED = 9  # digits


@dataclass(frozen=True)
class Choices:
    """The state of the controls.

    Attributes:
        scenario: The entry in the chooser.
        keys: Assignments, as for `--set`, between semicolons.
        readings: Of the sliders that were moved, by their names in `SLIDERS`.
        hold: What stays as it was while duration and concurrency move.
        agents: People at the start of each run.
        seed: Fixes the agents' draws.
        edition: Rises when the scenario's file is edited. The address leaves it out.
    """

    scenario: str
    keys: str = ""
    readings: Mapping[str, str] = field(default_factory=dict)
    hold: str = "reported"
    agents: int = 5000
    seed: int = 0
    edition: int = 0

    def moved(self, name: str, reading: str | None) -> "Choices":
        """With one slider at a reading; None is the scenario's own."""
        others = {key: value for key, value in self.readings.items() if key != name}
        return replace(self, readings=others | ({name: reading} if reading else {}))

    def opened(self, scenario: str, keys: str = "") -> "Choices":
        """On another scenario, or with other keys, and the sliders at its own values."""
        return replace(self, scenario=scenario, keys=keys.strip(), readings={})

    def to_query(self) -> str:
        """What follows the question mark in the address. Defaults are left out."""
        usual, names = Choices(""), ("scenario", "keys", "hold", "agents", "seed")
        own = {n: getattr(self, n) for n in names if getattr(self, n) != getattr(usual, n)}
        return urlencode(own | dict(self.readings))

    @classmethod
    def from_query(cls, query: str, scenario: str) -> "Choices":
        """Read an address, which anyone may have written. It opens `scenario` if it names none.

        Raises:
            InputError: For a value that the page's controls do not offer.
        """
        given = dict(parse_qsl(query))  # mail programs add fields of their own, which are ignored
        usual = cls(given.get("scenario", scenario))
        hold, agents, seed = (
            given.get(name, str(getattr(usual, name))) for name in ("hold", "agents", "seed")
        )
        require(hold in HOLDS, f"hold: choose from {', '.join(HOLDS)}")
        require(agents in map(str, SIZES), f"agents: choose from {', '.join(map(str, SIZES))}")
        require(
            seed.isdecimal() and len(seed) <= _LONGEST_SEED,
            f"seed: give a whole number of at most {_LONGEST_SEED} digits",
        )
        readings = {name: given[name] for name in SLIDERS if name in given}
        keys = given.get("keys", "").strip()
        return cls(usual.scenario, keys, readings, hold, int(agents), int(seed))
