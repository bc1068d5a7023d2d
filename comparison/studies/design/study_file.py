"""Reading a study: a baseline, and named arms that change some of its keys."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from agegap_core.errors import (
    InputError,
    refusing_deep_nesting,
    require,
    suggestion,
    whole_number,
)
from agegap_core.loading.editing import lookup, section_at
from agegap_core.loading.scenarios import Scenario, load_scenario, preset_names, read_toml
from agegap_core.types import Record, Values
from comparison.calibration.draws import FITTED, note_draws
from comparison.studies.design import arms as dated_arms
from comparison.studies.design.cells import flattened, nested
from comparison.studies.design.changes import Change, periods
from comparison.studies.design.periods import BASELINE, PROJECTION, Arm, StudyDesign, naming_arm
from pde.choice import CONTINUA

FORMAT = 2
MOST_ARMS = 100
YEARS_AFTER = 10  # how far a scenario that ends too soon is run past the last date

VALUATION_KEYS = ("count_from", "discount_rate", "costs", "disability_weights")
_KEYS = ("format", "name", "description", "scenario", BASELINE, "arms", "sources", "draws")
_LISTS = (("infection", "stages"), ("partnering", "activity"))

StudyLike = str | Path | Values


def _dotted(table: Values, path: tuple[str, ...] = ()) -> Record:
    """Undo TOML's nesting of unquoted dotted keys, down to the scenario's values."""
    flat: Record = {}
    for key, value in table.items():
        here = (*path, *str(key).split("."))
        is_new = here[0] == "transitions" and isinstance(value, Mapping) and "to" in value
        section = None if is_new and not here[-1].isdigit() else section_at(here)
        if isinstance(value, Mapping) and (
            here in _LISTS or (section and set(value) & set(section.model_fields))
        ):
            flat |= _dotted(value, here)
        else:
            flat[".".join(here)] = value
    return flat


def _innermost_keys(values: Values) -> Iterator[str]:
    """The dotted keys that some values set; of a whole section, only those that it lists."""
    for key, value in values.items():
        yield from dict(flattened(nested({key: value}))) if isinstance(value, Mapping) else [key]


def _table(data: Values, key: str, label: str) -> Record:
    value = data.get(key, {})
    if not isinstance(value, Mapping):
        raise InputError(f"{label}: expected a table, as in [{label}], not {value!r}")
    return dict(value)


def _names_a_file(value: object) -> bool:
    if isinstance(value, Mapping):
        return "file" in value or _names_a_file([*value.values()])
    return isinstance(value, list) and any(map(_names_a_file, value))


def _as_json(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _check_keys(data: Values) -> None:
    written = data.get("format", 1)
    require(
        not isinstance(written, str),
        f'format: "{written}" is text; remove the quotes, as in format = {FORMAT}',
    )
    require(
        written in (1, FORMAT),
        f"format: this version reads studies of format 1 and {FORMAT}, not {written!r}; "
        "upgrade agegap",
    )
    known = (*_KEYS, "draws_continuum", PROJECTION, *VALUATION_KEYS)
    for key in data:
        hint = suggestion(key, known) or f"; its keys are {', '.join(known)}"
        require(key in known, f"{key}: unknown key in a study{hint}")


def _scenario(data: Values, folder: Path, draws: Path | None) -> Scenario | str | Path | Values:
    source = data.get("scenario", draws and draws / FITTED)
    if not isinstance(source, str | Path | Mapping | Scenario):
        raise InputError('scenario: name a preset or a file, as in scenario = "zambia"')
    if "scenario" in data and isinstance(source, str | Path) and source not in preset_names():
        beside = folder / Path(source).expanduser()
        return beside if beside.suffix or beside.exists() else source
    return source


@dataclass(frozen=True)
class StudyFile:
    """A study with its files read in, so that a worker can make a design of it.

    Attributes:
        data: Its keys, but for those below.
        baseline: Its scenario, under the keys of `[baseline]`.
        fixed: Those keys, which no draw changes.
        draws: Where a fit's draws are, if anywhere.
    """

    data: Record
    baseline: Scenario
    fixed: tuple[str, ...]
    draws: Path | None

    def written(self) -> Record:
        """Its keys as JSON holds them, with dates as text."""
        return dict(json.loads(json.dumps(self.data, default=_as_json)))

    def design(self) -> StudyDesign:
        """The checked study."""
        data, dated = self.data, self.data["format"] == FORMAT
        baseline, notes = self._long_enough() if dated else (self.baseline, [])
        arms: dict[str, Arm] = {}
        with naming_arm(BASELINE):
            projection = self._projection(baseline)
            projected = periods(baseline, projection)[0][:2][-1].scenario
        for name, own in data["arms"].items():
            parts = own.get("combines", [])
            require(
                isinstance(parts, list) and all(part in list(arms) for part in parts),
                f"arms.{name}.combines: list the names of arms that come before it",
            )
            with naming_arm(name):
                arms[name] = self._arm(name, own, [arms[part] for part in parts], projected)
            notes += _moved_dates(name, own) if dated else []
        first, last = baseline.start_year, baseline.start_year + baseline.years - 1
        usual = min((c.start for arm in arms.values() for c in arm.changes), default=first)
        count_from = whole_number(data.get("count_from", int(usual)), "count_from")
        require(
            first <= count_from <= last, f"count_from: must be a year of the run, {first} to {last}"
        )
        valuation = {key: data[key] for key in VALUATION_KEYS[1:] if key in data}
        return StudyDesign(baseline, arms, projection, count_from, valuation, tuple(notes))

    def _projection(self, baseline: Scenario) -> tuple[Change, ...]:
        if PROJECTION not in self.data:
            return ()
        require(self.data["format"] == FORMAT, f"this needs format = {FORMAT}")
        for key in self.data[PROJECTION]:
            require(key in ("from", "set", "scale"), f"{key}: its keys are from, set and scale")
        return tuple(
            filter(None, [dated_arms.read_change(self.data[PROJECTION], baseline, PROJECTION)])
        )

    def _arm(self, name: str, own: Values, parts: list[Arm], baseline: Scenario) -> Arm:
        if self.data["format"] != FORMAT:
            values = {key: value for part in parts for key, value in part.values.items()}
            return Arm(values=values | {k: v for k, v in own.items() if k != "combines"})
        every = [*(c for part in parts for c in part.changes)]
        every += filter(None, [dated_arms.read_change(own, baseline, f"arms.{name}")])
        # An arm that is reached twice, through two that combine it, counts once.
        return Arm(changes=tuple({change.origin: change for change in every}.values()))

    def _long_enough(self) -> tuple[Scenario, list[str]]:
        """The baseline, run on if it ends before an arm begins and `years` was left open."""
        first, end = self.baseline.start_year, self.baseline.start_year + self.baseline.years
        dates: dict[str, list[float]] = {"from": [], "until": []}
        for name, own in self.data["arms"].items():
            with naming_arm(name):
                for key in dates.keys() & own.keys():
                    dates[key].append(dated_arms.next_review(dated_arms.date(own[key], key)))
        if "years" in self.fixed or not end <= max(dates["from"], default=first) < end + 100:
            return self.baseline, []
        later = math.ceil(max(date for date in dates["from"] + dates["until"] if date < end + 100))
        note = (
            f"The scenario ends with {end - 1}, so it is run on to the end of "
            f"{later + YEARS_AFTER - 1}, each table keeping its last listed value. "
            f"`years` under [{BASELINE}] sets the length."
        )
        return self.baseline.with_values({"years": later + YEARS_AFTER - first}), [note]


def _moved_dates(name: str, arm: Values) -> list[str]:
    dates = {key: dated_arms.date(arm[key], key) for key in ("from", "until") if key in arm}
    return [
        f"arms.{name}.{key}: changes take effect at the start of a quarter, so here at {moved:g}."
        for key, date in dates.items()
        if abs((moved := dated_arms.next_review(date)) - date) > 1e-6
    ]


def _undated(own: Record, baseline: Scenario) -> Record:
    """An arm of format 1 as dotted keys."""
    for key in {"from", "until", "set", "scale"} & set(own):
        raise InputError(f"{key}: for an arm with dates, begin the file with format = {FORMAT}")
    values = _dotted(own)
    if files := {key: value for key, value in values.items() if _names_a_file(value)}:
        try:
            read = baseline.with_values({k: v for k, v in values.items() if k != "combines"})
            values |= {key: lookup(read, key) for key in files}
        except InputError:
            if "combines" not in values:  # else the keys that it combines may mend this
                raise
    return values


def _dated(own: Record, folder: Path) -> Record:
    """An arm of format 2, with its tables read."""
    read = {key: dated_arms.read_keys(own, key, folder) for key in ("set", "scale") if key in own}
    return own | {key: nested(values) for key, values in read.items()}


def is_study(source: object) -> bool:
    """Whether a file or a dict has arms, which no scenario does."""
    if isinstance(source, str | Path) and source not in preset_names():
        path = Path(source).expanduser()
        source = read_toml(path) if path.is_file() else None
    return isinstance(source, Mapping) and "arms" in source


@refusing_deep_nesting("the study's tables are")
def open_study(source: StudyLike, values: Values | None = None) -> StudyFile:
    """Read a study file, or the same keys as dicts; `values` change the baseline."""
    if isinstance(source, Mapping):
        data, folder = {"name": "study", "format": 1, **source}, Path()
    elif isinstance(source, str | Path):
        path = Path(source).expanduser()
        data, folder = {"name": path.stem, "format": 1, **read_toml(path)}, path.parent
    else:
        raise InputError(f"file: expected a study's file or a dict, not {type(source).__name__}")
    _check_keys(data)
    draws = data.pop("draws", None)
    require(
        draws is None or isinstance(draws, str | Path),
        'draws: name the folder of a fit, as in draws = "my-fit"',
    )
    quicker = data.get("draws_continuum")
    require(
        quicker is None or (draws and quicker in CONTINUA),
        f"draws_continuum: this goes with draws, and is one of {', '.join(CONTINUA)}",
    )
    if draws is not None:
        draws = folder / Path(draws).expanduser()
        note_draws(draws)  # the study needs them, even if this run of it takes none
    changes = _dotted(_table(data, BASELINE, BASELINE))
    baseline = load_scenario(load_scenario(_scenario(data, folder, draws), changes), values)
    tables, arms = _table(data, "arms", "arms"), {}
    require(
        1 <= len(tables) <= MOST_ARMS,
        f"arms: give from 1 to {MOST_ARMS} tables such as [arms.treatment]",
    )
    for name in tables:
        require(name != BASELINE, f"arms.{name}: this name is taken; put its keys under [{name}]")
        own = _table(tables, name, f"arms.{name}")
        with naming_arm(name):
            arms[str(name)] = (
                _dated(own, folder) if data["format"] == FORMAT else _undated(own, baseline)
            )
    if PROJECTION in data:
        projection = _table(data, PROJECTION, PROJECTION)
        with naming_arm(BASELINE):
            data[PROJECTION] = _dated(projection, folder)
    sources = {str(key): str(note) for key, note in _table(data, "sources", "sources").items()}
    kept = {key: value for key, value in data.items() if key not in ("scenario", BASELINE)}
    fixed = tuple(_innermost_keys(changes | dict(values or {})))
    return StudyFile(kept | {"arms": arms, "sources": sources}, baseline, fixed, draws)
