"""What both methods of fitting need: the data, the findings' form, and the agents' check."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from agegap.reports.display import progress_bar
from agegap_core.errors import InputError
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Record, Values
from comparison.calibration.confirmation import confirm
from comparison.calibration.targets import Targets
from comparison.execution.ensemble import Ensemble
from comparison.verdict.checks import overall

Data: TypeAlias = str | Path | Values


@dataclass
class Findings:
    """A fitted scenario, its continuum, and the fields and tables of the result."""

    scenario: Scenario
    history: History
    fields: Record
    tables: dict[str, pd.DataFrame]


def with_data(
    scenario: Scenario, data: Data | Sequence[Data] | None, **options: str | None
) -> Scenario:
    """The scenario with the files' observations in place of its own."""
    shared = {key: value for key, value in options.items() if value is not None}
    if not isinstance(data, str | Path | Mapping | Sequence | None):
        raise InputError(
            'data: give a file\'s name. For a data frame, pass values={"observed": '
            'frame.to_dict("records")}'
        )
    if not data:
        for option in shared:
            raise InputError(f"--{option} describes the file in --data; give that too")
        return scenario
    files = [data] if isinstance(data, str | Path | Mapping) else data
    specs = [shared | (dict(f) if isinstance(f, Mapping) else {"file": str(f)}) for f in files]
    if not all("file" in spec for spec in specs):
        raise InputError('--data: give a file\'s name, or a table such as { file = "name.csv" }')
    rows = [
        row
        for spec in specs
        for row in scenario.with_values({"observed": spec}).to_dict()["observed"]
    ]
    read = scenario.with_values({"observed": rows})
    note = f"stated: {', '.join(Path(spec['file']).name for spec in specs)}"
    return read.model_copy(update={"sources": read.sources | {"observed": note}})


def check_with_agents(
    found: Findings,
    ensemble: Ensemble,
    *,
    agents: int,
    seed: int,
    schedule: Sequence[int],
    progress: bool,
) -> None:
    """Add the agents' verdict on the fitted continuum, at the scenario's `observed`."""
    observed = Targets(found.scenario).observed
    with progress_bar("runs", shown=progress) as advance:
        checks, runs = confirm(
            Ensemble(ensemble.workers, ensemble.store, advance),
            found.scenario,
            found.history,
            observed,
            agents=agents,
            seed=seed,
            interim_sizes=schedule,
        )
    found.fields |= {"verdict": overall(checks), "replicates": runs.count}
    found.tables["agent_curves"] = runs.curves()
    # The surveys come first in the table, so the rows of other targets are left empty.
    found.tables["observations"]["agents"] = pd.Series([check.agents for check in checks])
    found.tables["observations"]["verdict"] = pd.Series([check.verdict for check in checks])
