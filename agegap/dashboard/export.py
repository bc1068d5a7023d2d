"""The setting in force as commands to copy, and as a scenario to download."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping

from agegap.dashboard.runs import RUNS
from agegap.dashboard.setting import Setting
from agegap_core.errors import InputError
from agegap_core.loading.editing import parse_assignments, section_at
from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.types import Record

FILE_NAME = "dashboard-setting.toml"
_LONGEST = 2000  # characters of --set; a longer setting is better passed as a file


def commands(setting: Setting) -> dict[str, str]:
    """By what each gives. They name `FILE_NAME` where `--set` cannot say the setting briefly."""
    words, choices = shlex.join(_scenario_words(setting)), setting.choices
    runs = f"--agents {choices.agents} --replicates {RUNS} --seed {choices.seed}"
    return {"R0": f"agegap r0 {words}", "The agents' runs": f"agegap simulate {words} {runs}"}


def _scenario_words(setting: Setting) -> list[str]:
    wanted = _model(setting.scenario)
    try:
        changes = list(_assignments(_model(load_scenario(setting.source)), wanted, ()))
        exact = _model(load_scenario(setting.source, parse_assignments(changes))) == wanted
    except InputError:
        return [FILE_NAME]
    if not exact or sum(map(len, changes)) > _LONGEST:
        return [FILE_NAME]
    return [setting.source, *(word for change in changes for word in ("--set", change))]


def _model(scenario: Scenario) -> Record:
    """Its data, less the credits, which a change of value takes away."""
    return {key: value for key, value in scenario.to_dict().items() if key != "sources"}


def _assignments(old: Record, new: Record, path: tuple[str, ...]) -> Iterator[str]:
    for key in dict.fromkeys([*new, *old]):
        before, after, here = old.get(key), new.get(key, False), (*path, key)
        if key in new and before == after:
            continue
        if section_at(here) and isinstance(before, Mapping) and isinstance(after, Mapping):
            yield from _assignments(dict(before), dict(after), here)
        else:
            yield f"{'.'.join(here)}={_inline(after)}"


def _inline(value: object) -> str:
    """TOML on one line, which `tomli_w` does not write."""
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _inline(key) for key in value)
        pairs = zip(keys, value.values(), strict=True)
        return "{" + ", ".join(f"{key}={_inline(inner)}" for key, inner in pairs) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value)
