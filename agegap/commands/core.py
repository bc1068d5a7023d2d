"""The commands that run one scenario."""

from typing import Annotated

import typer

import agegap
from agegap.commands import options as o

_EXIT_STATUS = {"agree": 0, "disagree": 1, "inconclusive": 3}


def compare(
    scenario: o.ScenarioName,
    assignments: o.Set = None,
    continuum: o.Continuum = None,
    set_continuum: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="As --set, for the continuum alone."),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Judge another model's output, laid out as by_age.csv or curves.csv.",
        ),
    ] = None,
    agents: o.Agents = 100_000,
    replicates: Annotated[
        int | None,
        typer.Option(help="Run exactly this many. By default they are added until decided."),
    ] = None,
    max_replicates: Annotated[int, typer.Option(help="The budget for adding replicates.")] = 300,
    explain: Annotated[
        bool, typer.Option(help="On a difference, rerun the engines to look for its cause.")
    ] = True,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Run the agents beside the continuum, give a verdict and write report.html.

    The exit status is 0 for agree, 1 for disagree and 3 for inconclusive.
    """
    result = agegap.compare(
        scenario,
        values=o.values(assignments),
        continuum=continuum,
        continuum_values=o.values(set_continuum),
        against=against,
        agents=agents,
        replicates=replicates,
        max_replicates=max_replicates,
        explain=explain,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=True,
    )
    o.emit(result, as_json, out, report=True)
    raise typer.Exit(_EXIT_STATUS[result.verdict])


def r0(
    scenario: o.ScenarioName,
    assignments: o.Set = None,
    continuum: o.Continuum = None,
    engine: Annotated[
        str, typer.Option(help="continuum, or agents to measure R0 by following index cases.")
    ] = "continuum",
    agents: o.Agents = 100_000,
    replicates: o.Replicates = 8,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Compute the continuum's reproduction numbers and growth rates, or measure the agents' R0."""
    result = agegap.r0(
        scenario,
        values=o.values(assignments),
        continuum=continuum,
        engine=engine,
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


def solve(
    scenario: o.ScenarioName,
    assignments: o.Set = None,
    continuum: o.Continuum = None,
    endemic: Annotated[
        bool, typer.Option("--endemic", help="Run on to the endemic state.")
    ] = False,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Solve the continuum."""
    result = agegap.solve(
        scenario,
        values=o.values(assignments),
        continuum=continuum,
        endemic=endemic,
        out=out,
        overwrite=overwrite,
    )
    o.emit(result, as_json, out)


def simulate(
    scenario: o.ScenarioName,
    assignments: o.Set = None,
    agents: o.Agents = 100_000,
    replicates: o.Replicates = 1,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Run the agents."""
    result = agegap.simulate(
        scenario,
        values=o.values(assignments),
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


def converge(
    scenario: o.ScenarioName,
    assignments: o.Set = None,
    continuum: o.Continuum = None,
    agents: Annotated[int, typer.Option(help="The largest of four population sizes.")] = 128_000,
    replicates: o.Replicates = 12,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Show the error falling with population size and with the step."""
    result = agegap.converge(
        scenario,
        values=o.values(assignments),
        continuum=continuum,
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


def presets(as_json: o.Json = False) -> None:
    """List the presets."""
    from agegap.reports import display

    found = agegap.presets()
    if as_json:
        o.print_json(
            {"presets": [{"name": name, "description": text} for name, text in found.items()]}
        )
    else:
        display.show([display.table(("Preset", "What it is"), found.items(), text_columns=2)])


def show(
    scenario: o.ScenarioName,
    assignments: o.Set = None,
    equations: Annotated[
        bool, typer.Option("--equations", help="Print its equations, as Markdown with LaTeX.")
    ] = False,
    continuum: o.Continuum = None,
    as_json: o.Json = False,
) -> None:
    """Print the resolved scenario as TOML, ready to edit, or its equations."""
    if continuum and not equations:
        raise agegap.InputError("--continuum: this has no effect without --equations")
    resolved = agegap.load_scenario(scenario, o.values(assignments))
    if equations:
        text = agegap.equations(resolved, continuum=continuum)
        o.print_json({"equations": text}) if as_json else print(text, end="")
    elif as_json:
        o.print_json(resolved.to_dict())
    else:
        print(resolved.to_toml(), end="")


COMMANDS = (compare, simulate, solve, r0, converge, presets, show)
