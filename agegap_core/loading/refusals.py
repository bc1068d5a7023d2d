"""Putting a scenario's failed validation into our own words."""

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from agegap_core.errors import InputError, suggestion
from agegap_core.loading.editing import keys_of, section_at
from agegap_core.scenario.tables import CellError

_EXPECTED = {
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
    "tuple_type": "a list",
    "string_type": "text in quotes",
    **dict.fromkeys(("bool_type", "bool_parsing"), "true or false"),
    **dict.fromkeys(("int_type", "int_parsing", "int_parsing_size"), "a whole number"),
    "int_from_float": "a whole number",
    **dict.fromkeys(("float_type", "float_parsing"), "a number"),
}


def _dotted(place: Sequence[str | int], data: dict[str, Any]) -> str:
    """A transition goes by its name, as its place in the merged list is in none of the files."""
    parts = [part for part in place if part != "[key]"]
    match parts, data.get("transitions"):
        case ["transitions", int(index), *inner], list(listed) if inner != ["name"]:
            if isinstance(entry := listed[index], dict) and isinstance(entry.get("name"), str):
                parts[1] = entry["name"] or index
    return ".".join(map(str, parts))


def refusal(failure: ValidationError, data: dict[str, Any]) -> InputError:
    """One message, on the first key at fault in a scenario's data."""
    # A misspelt key also leaves a required one missing; the spelling is the cause.
    error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    key, kind = _dotted(error["loc"], data), error["type"]
    if kind == "extra_forbidden":
        section = section_at(error["loc"][:-1])
        known = keys_of(section) if section else []
        hint = suggestion(str(error["loc"][-1]), known) or f"; the keys here are {', '.join(known)}"
        if "arms" in data:
            hint = "; this looks like a study, which `agegap study` runs"
        return InputError(f"{key}: unknown key{hint}")
    if kind == "missing":
        return InputError(f"{key}: this key is required")
    if kind == "value_error":
        cause = error["ctx"]["error"]
        cell = cause.cell if isinstance(cause, CellError) else ()
        return InputError(f"{'.'.join([key, *cell])}: {cause}")
    if kind == "too_long":
        most, count = error["ctx"]["max_length"], len(error["input"])
        return InputError(f"{key}: too many; give at most {most}, not {count:,}")
    if kind == "too_short":
        least, count = error["ctx"]["min_length"], len(error["input"])
        return InputError(f"{key}: too few; give at least {least}, not {count}")
    rule = error["msg"].replace("Input should", "must")
    rule = f"expected {_EXPECTED[kind]}" if kind in _EXPECTED else rule
    return InputError(f"{key}: {rule}, not {error['input']!r}")
