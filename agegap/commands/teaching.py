"""The commands for a class: the dashboard, and the lesson that needs no install."""

from typing import Annotated

import typer

import agegap
from agegap.commands import interrupts
from agegap.commands import options as o


def dashboard(
    scenario: o.ScenarioName = "classroom",
    assignments: o.Set = None,
    host: Annotated[
        str, typer.Option(help="The address to listen on. The default is this computer alone.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="0 takes any free port.")] = 8765,
    browser: Annotated[bool, typer.Option(help="Open the page in a web browser.")] = True,
) -> None:
    """Serve a live dashboard: sliders, the agents and the continua."""
    from agegap.dashboard.server import serve

    serve(scenario, values=o.values(assignments), host=host, port=port, browser=browser)
    interrupts.answered()


def lesson(
    scenario: o.ScenarioName,
    assignments: o.Set = None,
    sliders: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="From duration, max_concurrent, concurrency, dilution, transmission, cure, "
            "gap_sd and gap_mean. By default three that suit the scenario.",
        ),
    ] = None,
    stops: Annotated[int, typer.Option(help="The most positions of each slider.")] = 4,
    hold: Annotated[
        str,
        typer.Option(help="What stays fixed as partnerships vary: reported, new, acts or nothing."),
    ] = "reported",
    agents: o.Agents = 5000,
    replicates: Annotated[int, typer.Option(help="Runs of the agents at each setting.")] = 5,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Write lesson.html: sliders over both engines, offline and on a phone."""
    result = agegap.lesson(
        scenario,
        values=o.values(assignments),
        sliders=None if sliders is None else sliders.replace(",", " ").split(),
        stops=stops,
        hold=hold,
        agents=agents,
        replicates=replicates,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=True,
    )
    o.emit(result, as_json, out, report=True)


COMMANDS = (dashboard, lesson)
