"""`serve`: the dashboard in a browser."""

import asyncio
import errno
import gc
import os
import secrets
import signal
import threading
import warnings
import webbrowser
from collections.abc import Mapping
from typing import Any

import panel as pn
from bokeh.settings import settings as bokeh_settings
from threadpoolctl import threadpool_limits
from tornado.ioloop import IOLoop
from tornado.websocket import WebSocketClosedError

from workbench.app.dashboard import Dashboard
from workbench.app.serving.login import Login
from workbench.app.serving.site import Site
from workbench.app.serving.tab import is_loopback, open_tab
from workbench.errors import WorkbenchError, check_number


def serve(
    source: Any = None,
    load_options: Mapping[str, Any] | None = None,
    *,
    port: int = 5006,
    address: str = "127.0.0.1",
    open_browser: bool = True,
    data_folder: str | os.PathLike[str] | None = None,
    password: str | None = None,
    max_upload_mb: float = 500,
) -> None:
    """Serve the dashboard until interrupted, and print its address.

    Parameters
    ----------
    source : str, path, list or Trials, optional
        What opens first, as for `wb.load`. By default simulated data.
    load_options : dict, optional
        Options of `wb.load` for `source`. By default none.
    port : int, default 5006
        0 takes any free port.
    address : str, default "127.0.0.1"
        The address to listen on. Any but this machine's own needs a `password`.
    open_browser : bool, default True
        Open the page in the user's browser.
    data_folder : str or path, optional
        Besides `source`, only files under this folder can be read. By default the working folder.
    password : str, optional
        One password for every visitor. By default there is no login.
    max_upload_mb : float, default 500
        How much each browser may upload in all, in megabytes.
    """
    check_number("port", port, 0, 65535, integer=True)
    if not is_loopback(address) and not password:
        raise WorkbenchError(
            f"Serving on {address!r} opens your data to other machines, so it needs a password; "
            "set WORKBENCH_PASSWORD, or leave the address out.",
            "address",
        )
    gc.set_threshold(20_000)  # pages are made of many small, lasting objects, which the default walks again and again
    site = Site(source, load_options, data_folder, max_upload_mb)
    asyncio.set_event_loop(asyncio.new_event_loop())
    asyncio.get_event_loop().set_exception_handler(_unless_tab_closed)
    server = _listen(site, address, port, password)
    host = "localhost" if address in ("", "0.0.0.0", "::") else f"[{address}]" if ":" in address else address
    url, warmer = f"http://{host}:{server.port}/", Dashboard.of(site)
    try:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: server.io_loop.asyncio_loop.call_soon_threadsafe(server.io_loop.stop))
        server.start()
        threading.Thread(target=_warm, args=[warmer], daemon=True).start()
        print(f"The dashboard is at {url} (Ctrl-C stops it)", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        # The kernels spread over the cores themselves; BLAS threads on top of them doubled the time of a redraw.
        with threadpool_limits(1, "blas"):
            server.io_loop.start()
    finally:
        warmer.close()
        server.unlisten()
        site.visitors.close()


def _listen(site: Site, address: str, port: int, password: str | None) -> Any:
    warnings.filterwarnings("ignore", "reference already known")  # Bokeh's remark on returning to a page
    bokeh_settings.resources.set_value("server")  # never a CDN, whatever the environment says
    bokeh_settings.perform_document_validation.set_value(False)  # hints for developers, worked out for every new tab
    try:
        server = pn.io.server.get_server(
            {"/": lambda: open_tab(site)},
            port=port,
            address=address,
            loop=IOLoop.current(),
            location=False,
            title="Riemann Workbench",
            # Another machine may know this one by any name; the password and signed sessions guard it instead.
            websocket_origin=None if is_loopback(address) else "*",
            sign_sessions=True,
            secret_key=secrets.token_hex(32).encode(),
            cookie_secret=secrets.token_hex(32),
            **({"auth_provider": Login(password)} if password else {}),
        )
    except (OSError, SystemExit) as error:  # Bokeh exits when it cannot listen
        cause = error if isinstance(error, OSError) else error.__context__
        if getattr(cause, "errno", None) == errno.EADDRINUSE:
            raise WorkbenchError(f"Port {port} is in use; stop what is using it, or choose another.", "port") from None
        reason = getattr(cause, "strerror", cause)
        raise WorkbenchError(f"Cannot listen on {address}:{port} ({reason}); choose another address or port.") from None
    if is_loopback(address):
        names = {"localhost", "127.0.0.1", f"[{address}]" if ":" in address else address}
        server._tornado.websocket_origins.update(f"{name}:{server.port}" for name in names)
    return server


def _unless_tab_closed(loop: asyncio.AbstractEventLoop, failure: dict[str, Any]) -> None:
    """A tab may close while it is being written to, as a live one always is. That needs no traceback."""
    if not isinstance(failure.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(failure)


def _warm(dashboard: Dashboard) -> None:
    """Do what the first tab will ask for, which also compiles the kernels; then import the methods."""
    dashboard.page("bands")
    dashboard.wait().state.need_methods()
    dashboard.wait()
    gc.freeze()  # or every full collection, and Bokeh makes one for each closed tab, would walk all the imports
