"""`station serve`."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from station.cli.common import HERE, WorkspaceOption, progress, tell
from station.cli.line import demo_workspace
from station.cli.listening import AllowHostOption, read_access
from station.cli.selection_options import CentralOption, central_settings, open_workspace
from station.cli.stop_signals import on_stop_signals
from station.errors import StationError

if TYPE_CHECKING:
    from station.workspace.folder import Workspace

DEMO_FOLDER = "station-demo-shift"
_NICENESS = 10
_BELOW_NORMAL_PRIORITY_CLASS = 0x4000


def serve(
    port: Annotated[
        str, typer.Option("--port", metavar="PORT", help="On loopback, or ADDRESS:PORT.")
    ] = "8080",
    central: CentralOption = False,
    demo: Annotated[
        bool, typer.Option("--demo", help=f"Simulate a shift in {DEMO_FOLDER}, and show that.")
    ] = False,
    workspace: WorkspaceOption = HERE,
    allow_host: AllowHostOption = None,
) -> None:
    """Serve the engineer's page: yield, each unit's curves and sound, and trying limits."""
    access = read_access(port, allow_host)
    assert access
    if demo and central:
        raise StationError("--demo and --central contradict each other", "Give one of them")
    from station.archive.central import Central
    from station.web.app import make_app
    from station.web.pace import Reader
    from station.web.page.routes import page_routes
    from station.web.server import serving

    opened = demo_workspace(workspace / DEMO_FOLDER) if demo else open_workspace(workspace)
    source = Central(central_settings(opened)) if central else opened.archive()
    _give_way()
    app = make_app(source, Reader(paced=False), page_routes(opened, source, Reader(paced=False)))
    stop = threading.Event()
    with serving(app, access) as url:
        if demo:
            _add_shift(opened)
        with on_stop_signals(lambda *_: stop.set()):
            tell(f"The engineer's page is at {url}/  Ctrl+C stops it.")
            if demo and sys.stderr.isatty():
                _open_browser(url)
            while not stop.wait(0.2):  # on Windows a long wait keeps Ctrl-C waiting
                pass


def _add_shift(workspace: "Workspace") -> None:
    from station.line import simulated_shift

    def shown(tests: Iterator[Any]) -> Iterator[Any]:
        tell(f"Simulating a shift in {workspace.folder}. It takes about half a minute.")
        return progress(tests, "Tested")

    simulated_shift.add_shift(workspace, progress=shown)


def _open_browser(url: str) -> None:
    import webbrowser

    # With no screen it would start a text browser, which cannot show the page.
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        webbrowser.open(url)


def _give_way() -> None:
    """A line may be running on this computer, and must get the processor first."""
    if sys.platform == "win32":
        import ctypes

        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _BELOW_NORMAL_PRIORITY_CLASS)
    else:
        with suppress(OSError):
            os.nice(_NICENESS)
