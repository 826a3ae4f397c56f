"""Serving the dashboard on this machine, and to this machine only."""

import contextlib
import logging
import os
import socket
import warnings
from importlib.util import find_spec

from ...environment.errors import InputError

HOST = "127.0.0.1"
FIRST_CASE = "six-sites"
SCENARIO_VARIABLE = "GRIDPACT_DASHBOARD_SCENARIO"
"""How the page, which Solara imports by name, learns what to start from."""

_EXTRA = ("solara", "solara_assets", "uvicorn", "altair")
# Solara reads these as it is imported.
_SETTINGS = {
    "SOLARA_APP": f"{__package__}.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    "SOLARA_CHECK_HOOKS": "off",  # It would warn about Mesa 3.3's own components.
    "SOLARA_ASSETS_PROXY": "true",
    # An address that cannot be fetched, or Solara would download any script that it lacks.
    "SOLARA_ASSETS_CDN": "offline:///",
    "SOLARA_KERNEL_CULL_TIMEOUT": "1h",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_TITLE": "Gridpact",
}


def serve_dashboard(scenario: str | None, port: int) -> None:
    """Serve until interrupted. Port 0 stands for any free port."""
    if not all(find_spec(module) for module in _EXTRA):
        raise InputError(
            'the dashboard needs the viz extra. In Gridpact\'s folder, run: pip install ".[viz]"'
        )
    with _listening(port) as listener:
        from ..runner import build_model
        from .live import load_watchable

        source = FIRST_CASE if scenario is None else scenario
        build_model(load_watchable(source), trace="off")  # Faults in data files show only here.
        os.environ.update(_SETTINGS | {SCENARIO_VARIABLE: source})
        _serve(listener)


def _listening(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {port}.")
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        why = os.strerror(error.errno) if error.errno else error
        raise InputError(f"port {port} cannot be used: {why}. Choose another --port.") from None


def _serve(listener: socket.socket) -> None:
    import uvicorn
    from solara.server.starlette import app

    warnings.filterwarnings("ignore", "Cookies with samesite=none")  # About embedding the page.
    logging.basicConfig(level=logging.ERROR)
    config = uvicorn.Config(app, log_level="error", workers=1, timeout_graceful_shutdown=2)
    address = f"http://{HOST}:{listener.getsockname()[1]}"
    print(f"The dashboard is at {address} (Ctrl+C stops it).", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
