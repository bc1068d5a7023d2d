"""The draws of a fit, as changes to a study's baseline."""

import csv
import io
from pathlib import Path

import numpy as np

from agegap_core.errors import InputError, require, whole_number
from agegap_core.files.formats.text import read_text
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Record
from comparison.calibration.draws import draw_changes
from comparison.calibration.priors import Priors

USUAL_DRAWS = 50


def _from_table(path: Path, scenario: Scenario) -> tuple[list[Record], list[str]]:
    """A fit's draws.csv alone, and those of the scenario's priors that it has no column for."""
    import pandas as pd

    priors = scenario.fit.priors if scenario.fit else {}
    require(priors, f"draws: the scenario has no [fit.priors] for {path}; name the fit's folder")
    text = read_text(path)
    try:
        table = pd.read_csv(io.StringIO(text), sep=None, engine="python")
    except (ValueError, csv.Error):
        raise InputError(f"{path}: not a table of draws, as `agegap fit` writes one") from None
    tied, undrawn = Priors(scenario, priors), [name for name in priors if name not in table]
    require(len(undrawn) < len(priors), f'{path}: no column for the prior "{next(iter(priors))}"')
    own = dict(zip(priors, tied.values(tied.own_positions()), strict=True))
    table = table.assign(**{name: own[name] for name in undrawn})
    rows = table[list(priors)].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for row, column in np.argwhere(~np.isfinite(rows))[:1]:
        raise InputError(f"{path}, row {row + 2}: {list(priors)[column]} is not a number")
    return list(map(tied.changes, rows.tolist())), undrawn


def _overlap(first: str, second: str) -> bool:
    return f"{first}.".startswith(f"{second}.") or f"{second}.".startswith(f"{first}.")


def read_draws(
    source: Path, scenario: Scenario, count: int | None, fixed: tuple[str, ...]
) -> tuple[list[Record], list[str], list[str]]:
    """Each draw's dotted keys, those left alone as the study sets them, and priors not drawn."""
    every, undrawn = (
        _from_table(source, scenario) if source.is_file() else (draw_changes(source, scenario), [])
    )
    require(len(every) > 1, f"draws: an interval needs at least 2, and {source} holds {len(every)}")
    if count is not None:
        count = whole_number(count, "--draws", least=2, most=len(every))
    held = [key for key in every[0] if any(_overlap(key, own) for own in fixed)]
    draws = every[: count or USUAL_DRAWS]
    free = [{key: value for key, value in draw.items() if key not in held} for draw in draws]
    return free, held, undrawn
