"""Serving the dashboard, with no call to any other host."""

import contextlib
import errno
import os
import socket
import sys
import threading
import warnings
import webbrowser
from importlib.metadata import PackageNotFoundError, version

from agegap.dashboard.library import Library
from agegap_core.errors import InputError, missing_extra, whole_number
from agegap_core.types import Values

_NEEDED = ("solara", "solara-assets", "altair", "ipyvuetify", "uvicorn")
_SOLARA = {
    "SOLARA_APP": "agegap.dashboard.page",
    "SOLARA_MODE": "production",  # otherwise the page reports to Solara's site
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",  # scripts come from solara-assets, through this server
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_KERNEL_CULL_TIMEOUT": "30m",  # frees the runs of a tab that vanished
}
_served: list[Library] = []


def library() -> Library:
    """The scenarios that this server offers."""
    return _served[-1]


def serve(scenario: str, *, values: Values, host: str, port: int, browser: bool) -> None:
    """Serve the dashboard until interrupted; port 0 takes any free one."""
    _require_extra()
    _served.append(Library(scenario, values))
    library().load(library().opening)  # so that a bad one is refused before anything starts
    with _listen(host, port) as listener:
        print("Starting the dashboard...", file=sys.stderr)
        os.environ.update(_SOLARA)
        # Advice on embedding in an iframe, and on Mesa's own code: nothing a user can act on.
        warnings.filterwarnings("ignore", module=r"solara\.(server\.starlette|validate_hooks)")
        _warm_up()

        import uvicorn
        from solara.server.starlette import app

        bound, port = listener.getsockname()[:2]
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(bound, bound)
        address = f"http://[{shown}]:{port}" if ":" in shown else f"http://{shown}:{port}"
        if not (bound.startswith("127.") or bound == "::1"):
            print("Anyone who can reach this port can use it: it has no login.", file=sys.stderr)
        print(f"The dashboard is at {address} (Ctrl+C stops it)", flush=True)
        if browser:
            # A text browser would not return, and so keep the server from starting.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2)
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run(sockets=[listener])


def _require_extra() -> None:
    try:
        found = {name: version(name) for name in _NEEDED}
    except PackageNotFoundError as error:
        raise missing_extra(f"the dashboard needs {error.name}", "dashboard") from None
    if int(found["ipyvuetify"].split(".")[0]) >= 3:
        raise missing_extra("Mesa's controls need ipyvuetify below version 3", "dashboard")


def _listen(host: str, port: int) -> socket.socket:
    whole_number(port, "--port", most=65535)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host or "127.0.0.1", port), family=family)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None)
        if number in (errno.EADDRINUSE, errno.EACCES):
            state = "taken" if number == errno.EADDRINUSE else "reserved"
            raise InputError(
                f"--port: {port} is {state}; choose another, or --port 0 for any free one"
            ) from None
        raise InputError(f'--host: "{host}" is not an address of this computer') from None


def _warm_up() -> None:
    """Load or compile the kernels now, so that the first page does not hang on them."""
    from agegap.dashboard.choices import Choices
    from agegap.dashboard.runs import LiveRuns

    LiveRuns.of(Choices(library().opening), library()).step()
