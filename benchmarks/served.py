"""A dashboard server and a browser, for the benchmarks that need both."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psutil
from playwright.sync_api import sync_playwright

# UMAP gets an empty cache of compiled code, as after installing.
_SERVE = """
import sys
from workbench.app.serving.server import serve
from workbench.inspection.umap_process import UMAP
UMAP.environment["NUMBA_CACHE_DIR"] = sys.argv[2]
serve("simulated", {"n_channels": int(sys.argv[1])}, port=0, open_browser=False)
"""


@contextmanager
def dashboard(n_channels: int) -> Iterator[tuple[str, psutil.Process]]:
    """The address and the process of a server on simulated data."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _SERVE, str(n_channels), os.path.join(folder, ".compiled")]
        server = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)
        try:
            yield re.findall(r"http://\S+", server.stdout.readline())[0], psutil.Process(server.pid)
        finally:
            server.terminate()
            server.wait()


@contextmanager
def chromium() -> Iterator[Any]:
    """The whole browser, as users have it, without a window."""
    names = (os.environ.get("WORKBENCH_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=["--disable-gpu"])
