"""The scenarios that a visitor may open, and the changes that they may type."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from agegap_core.errors import require
from agegap_core.loading.editing import parse_assignments
from agegap_core.loading.scenarios import PARTS, Scenario, load_scenario, preset_names
from agegap_core.types import Values

_LONGEST_KEYS = 1000  # characters, so that the address stays short enough for any server


@dataclass(frozen=True)
class Library:
    """The presets, and the one preset or file that the dashboard was started on, with `--set`."""

    source: str = "classroom"
    values: Values = field(default_factory=dict)

    @property
    def opening(self) -> str:
        """The chooser's name for the scenario that it was started on."""
        return f"{self.source} (changed)" if self.values else self.source

    @property
    def names(self) -> list[str]:
        """The chooser's entries."""
        return list(dict.fromkeys([self.opening, *preset_names()]))

    def source_of(self, name: str) -> str:
        """What a command calls an entry. No other name reaches the disk."""
        require(name in self.names, f'this dashboard has no scenario called "{name[:80]}"')
        return self.source if name == self.opening else name

    def load(self, name: str, keys: str = "") -> Scenario:
        """An entry, read afresh, with a visitor's assignments between semicolons."""
        scenario = load_scenario(self.source_of(name), self.values if name == self.opening else {})
        return scenario.with_values(_visitors_values(keys))

    def edited_at(self, name: str) -> int | None:
        """When an entry's file was last written; None for a preset, or a file that is gone."""
        if (source := self.source_of(name)) in preset_names():
            return None
        try:
            return Path(source).expanduser().stat().st_mtime_ns
        except OSError:
            return None


def _visitors_values(keys: str) -> Values:
    require(len(keys) <= _LONGEST_KEYS, f"the keys may take at most {_LONGEST_KEYS:,} characters")
    values = parse_assignments(word for word in keys.split(";") if word.strip())
    included = values.get("include", [])
    shipped = [path.stem for path in PARTS.glob("*.toml")]
    require(
        all(name in shipped for name in (included if isinstance(included, list) else [included]))
        and not _names_a_file(values),
        "a visitor cannot have the server read a file: name it in a scenario, or with --set, "
        "when you start the dashboard",
    )
    return values


def _names_a_file(node: object) -> bool:
    if isinstance(node, Mapping):
        return any(re.search(r"\bfile\b", key) or _names_a_file(node[key]) for key in node)
    return isinstance(node, list) and any(map(_names_a_file, node))
