"""The `agegap` command."""

import atexit
import gc
import logging
import os
import sys
import textwrap
import traceback
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from agegap.commands import core, data, papers, partnerships, studies, teaching
from agegap.commands.interrupts import ending_on_interrupt
from agegap_core.errors import InputError
from agegap_core.flags import command_line
from agegap_core.log import listening
from agegap_core.time_left import estimates

_BAD_INPUT, _OUR_FAULT = 2, 4

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for _group in (core, partnerships, studies, data, papers, teaching):
    for _command in _group.COMMANDS:
        app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"agegap {version('agegap')}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """HIV among individuals, beside its continuum. Try: agegap compare zambia-national"""
    context.with_resource(command_line())
    context.with_resource(listening(logging.INFO, _print_logged))
    context.with_resource(estimates(shown=True, watched=sys.stderr.isatty()))


def _print_logged(record: logging.LogRecord) -> None:
    """What was read, and warnings, go to stderr, so that stdout holds only the result."""
    print("Warning: " * (record.levelno >= logging.WARNING) + record.getMessage(), file=sys.stderr)


def main() -> None:
    """Run the command line; a failure ends with one message, and never with status 1."""
    # The matrices are small, and threads would only compete with the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # collecting the libraries' objects would hold up the exit
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # `show` prints TOML, whatever the locale
    try:
        with ending_on_interrupt():
            _run()
    except InputError as error:
        _fail(error)
    except MemoryError:
        _fail("out of memory; use fewer --agents or --workers, or a lower continuum.cells_per_year")
    except OSError as error:
        with suppress(OSError):
            sys.stdout.close()
        _fail(error)
    except Exception as error:
        if os.environ.get("AGEGAP_TRACEBACK"):
            traceback.print_exc()
        what = textwrap.shorten(f"{type(error).__name__}: {error}", 300)
        advice = "To see where, repeat the command with AGEGAP_TRACEBACK=1 in the environment."
        _fail(f"a fault in agegap, not in your input ({what}). {advice}", _OUR_FAULT)


def _run() -> None:
    try:
        app(prog_name="agegap")
    except SystemExit as ended:
        # Status 1 means "disagree", but Typer and Rich give it for a cut file or a closed pipe.
        cause = ended.__context__
        if ended.code != 1 or cause is None or isinstance(cause, typer.Exit):
            raise
        raise cause.__cause__ or cause from None
    finally:
        sys.stdout.flush()


def _fail(message: object, status: int = _BAD_INPUT) -> NoReturn:
    with suppress(OSError):
        print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
