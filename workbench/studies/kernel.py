"""Executing a notebook with papermill, in a new kernel of this very interpreter."""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NotebookExecutionManager
from papermill.exceptions import PapermillExecutionError
from papermill.execute import raise_for_execution_errors

_POLL_SECONDS, _START_SECONDS, _LONGEST_SOCKET_FOLDER = 0.2, 300, 80
_CALM = "--IPKernelApp.exec_lines=__import__('gc').set_threshold(20_000)"  # or collecting takes a tenth of the imports
_SILENT = logging.Logger(__name__, logging.CRITICAL)  # a dead kernel is told through the cell's error


class _ThisInterpreter(KernelSpecManager):
    """Whatever kernelspecs are installed, only this interpreter is sure to have this workbench."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        return KernelSpec(argv=[sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", _CALM])


def execute(
    notebook: nbformat.NotebookNode,
    *,
    scratch: Path,
    cwd: str | None,
    environment: Mapping[str, str],
    timeout: float,
    stop: Callable[[], bool],
) -> str | None:
    """Fill in the outputs of a parameterized notebook, and return what went wrong, if anything did.

    The kernel is killed after `timeout` seconds, or once `stop()` is true. It ends itself if this process is killed.
    """
    kernel = AsyncKernelManager(
        kernel_name=NATIVE_KERNEL_NAME,
        kernel_spec_manager=_ThisInterpreter(),
        connection_file=str(scratch / "kernel.json"),
    )
    if os.name == "posix" and len(bytes(scratch)) < _LONGEST_SOCKET_FOLDER:  # kernels that start at once race for ports
        kernel.transport, kernel.ip = "ipc", str(scratch / "socket")
    manager = NotebookExecutionManager(notebook, progress_bar=False, autosave_cell_every=0)
    client = PapermillNotebookClient(manager, km=kernel, startup_timeout=_START_SECONDS, shutdown_kernel="immediate")
    client.log = _SILENT
    finished, deadline = threading.Event(), time.monotonic() + timeout
    watchdog = threading.Thread(target=_watch, args=(kernel, finished, lambda: stop() or time.monotonic() > deadline))
    log = scratch / "kernel.log"
    watchdog.start()
    manager.notebook_start()
    try:
        with log.open("wb") as file:
            client.execute(cleanup_kc=True, cwd=cwd, env=dict(environment), stdout=file, stderr=subprocess.STDOUT)
    except (DeadKernelError, RuntimeError) as error:
        said = log.read_text(errors="replace")[-4000:]
        if time.monotonic() > deadline:
            return f"Stopped after {timeout:g} s; raise timeout in the study file if it needs longer.\n\n{said}"
        return f"The kernel died, often for lack of memory; try fewer workers.\n\n{error}\n{said}"
    finally:
        finished.set()
        watchdog.join()
        manager.notebook_complete()
    try:
        raise_for_execution_errors(notebook, None)
    except PapermillExecutionError as error:
        return f"{error.ename}: {error.evalue}\n\n" + "\n".join(error.traceback)
    return None


def _watch(kernel: AsyncKernelManager, finished: threading.Event, must_end: Callable[[], bool]) -> None:
    while not finished.wait(_POLL_SECONDS):
        if must_end() and (process := getattr(kernel.provisioner, "process", None)) and process.poll() is None:
            if os.name == "posix":
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)  # the kernel leads a group, with whatever it started
            else:
                process.kill()
