"""Options that several commands share, and how results are printed."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from agegap.results import Result
    from agegap_core.types import Record


def folder(name: str) -> Path:
    """Read `--out`. An empty name, as from an unset variable, is not the current folder."""
    if not name.strip():
        raise typer.BadParameter("the folder's name is empty; for the current folder, write a dot")
    return Path(name)


ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A preset's name or a TOML file.")
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a dotted key to a TOML value; repeatable."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Continuum = Annotated[
    str | None,
    typer.Option(
        help="classic, pairs, age-groups or simplified. By default pairs where partnerships last."
    ),
]
Agents = Annotated[int, typer.Option(help="People at the start of each run.")]
Replicates = Annotated[int, typer.Option(help="Independent runs.")]
Seed = Annotated[int, typer.Option(help="Fixes every random number.")]
Workers = Annotated[int | None, typer.Option(help="Local processes. By default one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", parser=folder, help="Save here. The same command resumes from it."),
]
Overwrite = Annotated[
    bool,
    typer.Option("--overwrite", help="Replace a different run in --out. Your own files are kept."),
]


def values(assignments: list[str] | None) -> "Record":
    """The words of `--set` as dotted keys and values."""
    from agegap_core.loading.editing import parse_assignments

    return parse_assignments(assignments or ())


def print_json(data: object) -> None:
    """One object on standard output."""
    print(json.dumps(data, indent=1, allow_nan=False))


def emit(result: "Result", as_json: bool, out: Path | None = None, *, report: bool = False) -> None:
    """Print a `Result`, and say where it was saved.

    With `report` and no `out`, its report goes in the current folder, beside any that is there.
    """
    from agegap.reports import display
    from agegap_core.storage import write_beside

    saved = f"Saved in {out}" if out else None
    if report and out is None:
        saved = f"Report: {write_beside(Path(result.report_name), result.report_html() or '')}"
    if as_json:
        print_json(result.to_dict())
    else:
        display.show(result.terminal_parts())
    if saved:
        typer.echo(saved, err=True)
