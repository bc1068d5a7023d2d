"""Laying one scenario's keys over another's: `extends` and `--set`."""

import copy
import tomllib
import typing
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from pydantic import BaseModel

from agegap_core.errors import InputError, refusing_deep_nesting
from agegap_core.scenario.partnering import DEMAND_KEYS, KERNEL_KEYS, RISK_KEYS
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.tables import SEX_KEYS, SEXES
from agegap_core.scenario.traits import AMOUNT_KEYS, TARGET_KEYS
from agegap_core.types import Values


def _holder_at(path: Iterable[object]) -> object:
    """The type of what a path of keys leads to: a section, a dict or tuple of them, or None."""
    holder: object = Schema
    for key in path:
        if typing.get_origin(holder) in (dict, tuple):
            annotation = typing.get_args(holder)[typing.get_origin(holder) is dict]
        elif (section := _as_section(holder)) and key in section.model_fields:
            annotation = section.model_fields[str(key)].annotation
        else:
            return None
        optional = type(None) in typing.get_args(annotation)
        holder = typing.get_args(annotation)[0] if optional else annotation
    return holder


def _as_section(holder: object) -> type[BaseModel] | None:
    is_class = isinstance(holder, type) and typing.get_origin(holder) is None
    return holder if is_class and issubclass(holder, BaseModel) else None  # type: ignore[arg-type, return-value]


def section_at(path: Iterable[object]) -> type[BaseModel] | None:
    """The section that a path of keys leads to, or None where it leads to a value."""
    return _as_section(_holder_at(path))


def keys_of(section: type[BaseModel]) -> list[str]:
    """A section's keys, as scenarios write them."""
    return [field.alias or name for name, field in section.model_fields.items()]


def _is_by_name(path: tuple[str, ...]) -> bool:
    """Whether a path leads to entries under the user's own names, such as `traits`."""
    holder = _holder_at(path)
    return typing.get_origin(holder) is dict and typing.get_args(holder)[0] is not float


def _is_by_sex(table: Any) -> bool:
    return isinstance(table, Mapping) and bool(table) and set(table) <= set(SEX_KEYS)


def _drop_displaced(target: dict[str, Any], changes: Values, path: tuple[str, ...]) -> None:
    """Remove inherited keys that the new ones replace, such as another kind of risk."""
    if section_at(path) is None:
        return
    for rivals in (AMOUNT_KEYS,) if path[:1] == ("transitions",) else (DEMAND_KEYS, RISK_KEYS):
        if any(changes.get(key, False) is not False for key in rivals):
            for key in set(rivals) - set(changes):
                target.pop(key, None)
    if path[:1] == ("transitions",) and changes.get("rate", False) is not False:
        for key in set(TARGET_KEYS) - set(changes):
            target.pop(key, None)
    kernel = changes.get("kernel")
    if isinstance(kernel, str) and kernel in KERNEL_KEYS:
        for key in set().union(*KERNEL_KEYS.values()) - KERNEL_KEYS[kernel]:
            target.pop(key, None)


def merge(target: dict[str, Any], changes: Mapping[str, Any], path: tuple[str, ...] = ()) -> None:
    """Lay changes over a scenario's data: sections merge, a table is replaced sex by sex."""
    _drop_displaced(target, changes, path)
    section = section_at(path)
    for key, value in changes.items():
        old, here = target.get(key), (*path, key)
        field = section.model_fields.get(key) if section else None
        inner = section_at(here)
        if value is False and (_is_by_name(path) or (field and _holder_at(here) is not bool)):
            target.pop(key, None)
        elif here == ("transitions",) and value and isinstance(value, Mapping | list | tuple):
            _merge_transitions(target.setdefault(key, []), value)
        elif isinstance(value, Mapping) and (
            _is_by_name(here) or (inner and set(value) & set(keys_of(inner)))
        ):
            target[key] = old if isinstance(old, dict) else {}
            merge(target[key], value, here)
        elif _is_by_sex(value) and isinstance(old, Mapping) and _is_by_sex(old):
            given = {SEX_KEYS[sex] for sex in value}
            target[key] = {k: v for k, v in old.items() if SEX_KEYS[k] not in given} | dict(value)
        else:
            target[key] = copy.deepcopy(value)


def _identity(transition: object) -> object:
    if not isinstance(transition, Mapping):
        return id(transition)
    ends = (transition.get(key) for key in ("from", "to", "among"))
    return transition.get("name") or [[end] if isinstance(end, str) else end for end in ends]


def _merge_transitions(inherited: list[Any], changes: Values | Iterable[object]) -> None:
    """Change the transitions of the same name, or else of the same states; add the others."""
    known = [_identity(transition) for transition in inherited]
    if isinstance(changes, Mapping):
        for name in changes.keys() & map(str, range(len(known))):
            raise InputError(f"transitions.{name}: name a transition to change it from a file")
        removed = [name for name, keys in changes.items() if keys is False]
        for name in removed:
            if name not in known:
                raise InputError(f"transitions.{name}: there is no such transition to remove")
            del inherited[known.index(name)], known[known.index(name)]
        changes = [
            {"name": name, **keys} if isinstance(keys, Mapping) else keys
            for name, keys in changes.items()
            if name not in removed
        ]
    for change in changes:
        if _identity(change) in known and isinstance(change, Mapping):
            index = known.index(_identity(change))
            known[index] = None
            merge(inherited[index], change, ("transitions", str(index)))
        else:
            inherited.append(copy.deepcopy(change))


def _slot(node: Any, key: str, dotted: str) -> Any:
    """The index or key under which `node` keeps one part of a dotted key."""
    if isinstance(node, list):
        names = [item.get("name") if isinstance(item, dict) else None for item in node]
        if key in names:
            return names.index(key)
        if key.isdigit() and int(key) < len(node):
            return int(key)
        raise InputError(f'{dotted}: "{key}" is not among the {len(node)} entries (count from 0)')
    same_sex = [k for k in node if key in SEX_KEYS and SEX_KEYS.get(k) == SEX_KEYS[key]]
    return same_sex[0] if same_sex else key


def _parts(dotted: str) -> list[str]:
    return [part.strip().strip("\"'") for part in dotted.split(".")]


def assign(data: dict[str, Any], dotted: str, value: Any) -> None:
    """Set one dotted key in a scenario's data."""
    parts = _parts(dotted)
    if parts == ["transitions"] and not isinstance(value, Mapping):
        data.pop("transitions", None)  # a list that is set replaces the old one
    if parts[0] == "transitions" and len(parts) == 2 and not parts[1].isdigit():
        parts, value = parts[:1], {parts[1]: value}
    node: Any = data
    path: tuple[str, ...] = ()
    for key, following in pairwise(parts):
        slot = _slot(node, key, dotted)
        if isinstance(node, dict):
            _drop_displaced(node, {slot: True}, path)
            node.setdefault(slot, {})
        if not isinstance(node[slot], dict | list):
            if following not in SEX_KEYS:
                raise InputError(f"{dotted}: {key} is one value; set it to a whole table instead")
            node[slot] = dict.fromkeys(SEXES, node[slot])
        node, path = node[slot], (*path, str(slot))
    slot = _slot(node, parts[-1], dotted)
    if isinstance(node, list):
        node[slot] = copy.deepcopy(value)
    else:
        merge(node, {slot: value}, path)


def lookup(scenario: Schema | Values, dotted: str) -> Any:
    """The value of one dotted key, in a scenario or in its data."""
    node: Any = scenario.to_dict() if isinstance(scenario, Schema) else scenario
    for key in _parts(dotted):
        if key in SEX_KEYS and not _is_by_sex(node):
            continue
        slot = _slot(node, key, dotted) if isinstance(node, dict | list) else None
        if slot is None or (isinstance(node, dict) and slot not in node):
            raise InputError(f"{dotted}: the scenario has no value under this key")
        node = node[slot]
    return node


@refusing_deep_nesting("--set: a value's tables are")
def parse_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """Read `dotted.key=value` words; a value is TOML, and a bare word is a string."""
    values: dict[str, Any] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(f'"{text}" is not of the form dotted.key=value')
        try:
            values[key] = tomllib.loads(f"value = {value}")["value"]
        except ValueError as error:
            if value[0] in "{[\"'":
                raise InputError(
                    f"{key}: {value} is not a TOML value ({error}); words within it need quotes"
                ) from None
            values[key] = value
    return values
