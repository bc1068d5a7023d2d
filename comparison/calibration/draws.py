"""Reading a fit's folder as changes to a scenario, one set for each draw from the posterior."""

from pathlib import Path

from agegap_core.errors import InputError
from agegap_core.files_read import note_read
from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.scenario.fitting import Prior
from agegap_core.types import Table
from comparison.calibration.priors import Priors

FITTED = "fitted.toml"
_DRAWS = "draws.parquet"


def draw_changes(folder: str | Path, scenario: Scenario) -> list[dict[str, Table]]:
    """For each draw, the dotted keys that lay it over a scenario, fitted already or not.

    The draws weigh the same and come in a random order, so the first few are a fair sample.
    """
    drawn, rows = _read(folder)
    own = scenario.fit.priors if scenario.fit else {}
    priors = {
        name: prior.model_copy(update={"applied": own[name].applied if name in own else None})
        for name, prior in drawn.items()
    }
    return list(map(Priors(scenario, priors).changes, rows))


def note_draws(source: Path) -> None:
    """Count a table of draws, or those in a fit's folder, among the inputs of this call."""
    names = (_DRAWS, Path(_DRAWS).with_suffix(".csv"), FITTED)
    for path in [source / name for name in names] if source.is_dir() else [source]:
        note_read(path)


def _read(folder: str | Path) -> tuple[dict[str, Prior], list[list[float]]]:
    import pandas as pd
    import pyarrow as pa

    path = Path(folder).expanduser()
    if not path.is_dir():
        raise InputError(f"draws: there is no folder {folder}")
    if not ((path / _DRAWS).exists() and (path / FITTED).exists()):
        raise InputError(
            f"draws: {folder} holds no draws; make them with agegap fit --draws 100 --out FOLDER"
        )
    fitted = load_scenario(path / FITTED)
    note_draws(path)
    try:
        table = pd.read_parquet(path / _DRAWS).drop(columns="draw")
    except (OSError, ValueError, KeyError, pa.ArrowException):
        raise InputError(f"{path / _DRAWS}: damaged; repeat the fit's command") from None
    if fitted.fit is None or {*fitted.fit.priors} != {*table.columns}:
        raise InputError(f"draws: the priors in {path / FITTED} are not those that were drawn")
    return fitted.fit.priors, table[[*fitted.fit.priors]].to_numpy().tolist()
