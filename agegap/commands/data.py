"""The commands that take a country's data to a fitted scenario."""

from pathlib import Path
from typing import Annotated

import typer

import agegap
from agegap.commands import options as o
from agegap.reports import template
from agegap_core.errors import InputError
from agegap_core.storage import write_beside

_NAMED = "KEY[=LOW:HIGH]"


def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    source: Annotated[
        Path | None,
        typer.Option(
            "--from", help="A Spectrum .PJNZ, or a folder of UN, UNAIDS and survey files."
        ),
    ] = None,
    country: Annotated[str | None, typer.Option(help="The country to take from a folder.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace that file, and keep it as NAME-kept.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Write a scenario to start from: a template, or a country from its files."""
    path = agegap.init(file, source=source, country=country, overwrite=overwrite)
    sources = agegap.load_scenario(path).sources if source else {}
    if as_json:
        o.print_json({"file": str(path)} | (template.by_provenance(sources) if source else {}))
    else:
        print(template.advice(path, sources))


def check(
    scenario: o.ScenarioName,
    assignments: o.Set = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Show what was read from a scenario and its files, with plots in report.html."""
    result = agegap.check(scenario, values=o.values(assignments), out=out, overwrite=overwrite)
    o.emit(result, as_json, out, report=not as_json)


def fit(
    scenario: o.ScenarioName,
    data: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Observed prevalence: a file, or a TOML table { file = ... }; repeatable. "
            "By default the scenario's `observed`.",
        ),
    ] = None,
    country: Annotated[str | None, typer.Option(help="The country to take from --data.")] = None,
    unit: Annotated[
        str | None, typer.Option(help="percent or fraction, where --data does not say.")
    ] = None,
    standard_error: Annotated[
        float | None, typer.Option(help="As a fraction, for observations that have none.")
    ] = None,
    key: Annotated[
        list[str] | None,
        typer.Option(
            metavar=_NAMED,
            help="A dotted key to fit; repeatable. By default the priors, or else the risk.",
        ),
    ] = None,
    scale: Annotated[
        list[str] | None,
        typer.Option(metavar=_NAMED, help="Fit a factor on a key's whole table; repeatable."),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(
            help="Draws from the posterior: 100 if there are priors; 0 for its peak alone."
        ),
    ] = None,
    until: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="Fit the data up to this year, and score the rest."),
    ] = None,
    assignments: o.Set = None,
    continuum: o.Continuum = None,
    starts: Annotated[int, typer.Option(help="Searches from different points.")] = 2,
    agents: o.Agents = 100_000,
    replicates: Annotated[
        int | None,
        typer.Option(
            help="Runs of the agents; 0 for none. By default until decided; none for draws."
        ),
    ] = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Fit keys to the data and write fitted.toml, with draws if the scenario has priors."""
    result = agegap.fit(
        scenario,
        data=[o.values([f"--data={d}"])["--data"] if d.startswith("{") else d for d in data or ()],
        country=country,
        unit=unit,
        standard_error=standard_error,
        keys=_bounded(key),
        scales=_bounded(scale),
        draws=draws,
        until=until,
        values=o.values(assignments),
        continuum=continuum,
        starts=starts,
        agents=agents,
        replicates=replicates,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=True,
    )
    o.emit(result, as_json, out)
    path = (
        out / "fitted.toml" if out else write_beside(Path("fitted.toml"), result.scenario.to_toml())
    )
    typer.echo(f"Fitted scenario: {path}", err=True)


def _bounded(words: list[str] | None) -> dict[str, tuple[float, float] | None]:
    """Words such as `dotted.key` and `dotted.key=0.1:0.5`, as keys and bounds."""
    named: dict[str, tuple[float, float] | None] = {}
    for word in words or ():
        key, equals, bounds = (part.strip() for part in word.partition("="))
        if key in named:
            raise InputError(f"{key} is named twice; fit it once")
        try:
            low, high = map(float, bounds.split(":")) if equals else (0.0, 0.0)
        except ValueError:
            raise InputError(f'"{word}": write the bounds as {key}=LOW:HIGH') from None
        named[key] = (low, high) if equals else None
    return named


COMMANDS = (init, check, fit)
