"""From a preset's name, a TOML file or plain data to a checked scenario."""

import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr, ValidationError

from agegap_core.errors import InputError, refusing_deep_nesting, suggestion
from agegap_core.files.formats.text import read_text
from agegap_core.files_read import FilesRead, files_read, note_again, noting_files
from agegap_core.loading.consistency import check_both_sides, check_consistency
from agegap_core.loading.editing import assign, lookup, merge
from agegap_core.loading.refusals import refusal
from agegap_core.loading.state_names import check_state_names
from agegap_core.log import LOGGER
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.tables import summed
from agegap_core.types import Values

PRESETS = Path(__file__).parents[1] / "scenario" / "presets"
PARTS = PRESETS.with_name("parts")
_LARGEST_SHARES = 2100  # ages listed per 1,000 of each sex give a shape, and no total


class Scenario(Schema):
    """A frozen, validated model description. Make one with `load_scenario`."""

    _files: FilesRead = PrivateAttr(default_factory=files_read)  # of the call that loads it

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys changed, as `--set` does; False removes an optional key."""
        return load_scenario(self, values)


ScenarioLike = Scenario | str | Path | Mapping[str, Any]


def files_of(scenario: Scenario) -> FilesRead:
    """The files that a scenario was made from."""
    return scenario._files


def preset_names() -> list[str]:
    """The names that `load_scenario` and `extends` know."""
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


@refusing_deep_nesting("the scenario's tables, or its `extends`, are")
@noting_files()
def load_scenario(source: ScenarioLike, values: Mapping[str, Any] | None = None) -> Scenario:
    """Load and check a scenario.

    Args:
        source: A preset's name, a TOML file, a scenario, or the same keys as nested dicts.
        values: Dotted keys to change, as `--set` does. False removes an optional key.

    Raises:
        InputError: With the key or the file and row at fault.
    """
    if not isinstance(source, Scenario | str | os.PathLike | Mapping):
        kind = type(source).__name__
        raise InputError(f"scenario: expected a preset's name, a file or a Scenario, not {kind}")
    if values is not None and not (
        isinstance(values, Mapping) and all(isinstance(key, str) for key in values)
    ):
        raise InputError('values: expected a dict of dotted keys, as in {"years": 10}')
    if isinstance(source, Scenario):
        note_again(files_of(source).paths)
    if isinstance(source, Scenario) and not values:
        return source
    data, inherited = _gather(source, Path(), ())
    for key, value in (values or {}).items():
        if key == "include":
            for part in _parts(value, Path()):
                merge(data, part)
        else:
            assign(data, key, value)
    scenario = _validate(data)
    scenario = _without_stale_sources(scenario, inherited, values or {})
    check_state_names(scenario)
    check_consistency(scenario)
    check_both_sides(scenario)
    _heed_population(scenario, inherited, values or {})
    return scenario


def stored_scenario(data: Mapping[str, Any]) -> Scenario:
    """The scenario of a saved result or model. It has run, so what would mislead is let be."""
    scenario = _validate(_gather(data, Path(), ())[0])
    check_consistency(scenario)
    return scenario


def _heed_population(scenario: Scenario, parent: Scenario | None, changed: Iterable[str]) -> None:
    """Warn where newly listed people are scaled to a population that was meant for others."""
    people, total = scenario.demography.initial_ages, scenario.demography.population
    keys = {key.removeprefix("demography.").split(".")[0] for key in changed}
    kept = parent is not None and parent.demography.population == total
    is_new = "initial_ages" in keys or (
        parent and kept and parent.demography.initial_ages != people
    )
    if total is None or people is None or "population" in keys or not is_new:
        return
    listed = summed(people, scenario.start_year)
    if listed > _LARGEST_SHARES and abs(listed / total - 1) > 0.02:
        LOGGER.warning(
            f"demography.initial_ages lists {listed:,.0f} people, but they are scaled to the "
            f"inherited demography.population of {total:,.0f}. Set population to the number that "
            "you want, or to false for the listed one."
        )


def _locate(source: str | Path, folder: Path) -> Path:
    if isinstance(source, str) and source in preset_names():
        return PRESETS / f"{source}.toml"
    path = folder / Path(source).expanduser()
    if not path.suffix and not path.exists():
        hint = suggestion(str(source), preset_names()) or "; `agegap presets` lists the presets"
        raise InputError(f'"{source}" is neither a preset nor a file{hint}')
    return path


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in any usual encoding, with its data files' names made absolute."""
    text = read_text(path)
    try:
        data = tomllib.loads(text)
        _anchor_files(data, path.resolve().parent)
    except RecursionError:
        raise InputError(f"{path}: tables or `extends` are nested hundreds deep") from None
    except ValueError as error:
        pasted = "; retype any no-break spaces and curly quotes" * any(c in text for c in "\xa0“”")
        raise InputError(f"{path}: not valid TOML: {error}{pasted}") from None
    return data


def _anchor_files(node: Any, folder: Path) -> None:
    def anchored(name: object) -> object:
        if isinstance(name, list):
            return list(map(anchored, name))
        return str(folder / Path(name).expanduser()) if isinstance(name, str) else name

    if isinstance(node, dict) and "file" in node:
        node |= {key: anchored(node[key]) for key in ("file", "tfr") if key in node}
    if isinstance(node, dict | list):
        for inner in node.values() if isinstance(node, dict) else node:
            _anchor_files(inner, folder)


def _parts(names: object, folder: Path) -> Iterator[Values]:
    """The pieces of scenario that `include` names: shipped ones, or the user's files."""
    shipped = {path.stem: path for path in PARTS.glob("*.toml")}
    for name in names if isinstance(names, list | tuple) else [names]:
        if not isinstance(name, str):
            raise InputError('include: expected a name such as "hiv" or a file name, in quotes')
        if name not in shipped and not Path(name).suffix:
            raise InputError(f'include: "{name}" is unknown; choose from {", ".join(shipped)}')
        yield read_toml(shipped.get(name) or folder / Path(name).expanduser())


def _gather(
    source: ScenarioLike, folder: Path, chain: tuple[Path, ...]
) -> tuple[dict[str, Any], Scenario | None]:
    """The source's data over that of its parent, and that parent."""
    if isinstance(source, Scenario):
        return source.to_dict(), None
    if isinstance(source, Mapping):
        own = dict(source)
    else:
        path = _locate(source, folder)
        if path.resolve() in chain:
            raise InputError(f"extends: {path} extends itself")
        own = {"name": path.stem, "description": ""} | read_toml(path)
        folder, chain = path.parent, (*chain, path.resolve())
    if isinstance(written := own.get("format"), str):
        raise InputError(f'format: "{written}" is text; remove the quotes, as in format = 1')
    if own.get("format", 1) != 1:
        raise InputError(
            f"format: this version reads format 1, not {own['format']}; upgrade agegap"
        )
    name = own.pop("extends", None)
    if name is not None and not isinstance(name, str):
        raise InputError("extends: expected a preset's name or a file name in quotes")
    parent = None
    if name is not None:
        data, grandparent = _gather(name, folder, chain)
        parent = _without_stale_sources(_validate(data), grandparent, {})
    data = parent.to_dict() if parent else {}
    for part in _parts(own.pop("include", []), folder):
        merge(data, part)
        for key in part.get("sources", {}) if isinstance(part.get("sources"), dict) else ():
            if _gives(own, key):
                del data["sources"][key]
    merge(data, own)
    return data, parent


def _gives(node: object, dotted: str) -> bool:
    """Whether a scenario's own keys reach a dotted key, which then loses a part's credit."""
    for key in dotted.split("."):
        if isinstance(node, list):
            node = {each.get("name"): each for each in node if isinstance(each, Mapping)}
        if not (isinstance(node, Mapping) and key in node):
            return False
        node = node[key]
    return True


def _value_or_none(scenario: Scenario, key: str) -> Any:
    try:
        return lookup(scenario, key)
    except InputError:
        return None


def _without_stale_sources(
    scenario: Scenario, parent: Scenario | None, changed: Iterable[str]
) -> Scenario:
    """A value that was changed must not keep the old one's credit."""

    def is_stale(key: str, note: str) -> bool:
        if any(f"{a}.".startswith(f"{b}.") for c in changed for a, b in ((c, key), (key, c))):
            return True
        if parent is None or parent.sources.get(key) != note:
            return False
        return bool(_value_or_none(parent, key) != _value_or_none(scenario, key))

    kept = {key: note for key, note in scenario.sources.items() if not is_stale(key, note)}
    return scenario.model_copy(update={"sources": kept})


def _validate(data: dict[str, Any]) -> Scenario:
    try:
        return Scenario.model_validate(data)
    except ValidationError as failure:
        raise refusal(failure, data) from None
