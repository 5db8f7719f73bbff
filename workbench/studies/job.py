"""Running one cell. A job carries all that it needs but the data, and its result comes back as bytes."""

import json
import os
import platform
import re
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import nbformat
import papermill

import workbench
from workbench.errors import WorkbenchError
from workbench.studies.code_version import code_version
from workbench.studies.digests import FileDigests
from workbench.studies.folder import ERROR, NOTEBOOK, PROVENANCE
from workbench.studies.inputs import Inputs
from workbench.studies.kernel import execute
from workbench.studies.plan import Cell
from workbench.studies.recording import OUTPUT_VARIABLE

_THREAD_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")]
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "mne", "moabb", "pyriemann", "torch", "spd-learn")
_digests = FileDigests()

Files = dict[str, bytes]


@dataclass(frozen=True)
class Job:
    """A cell, and what it needs of its study. The kernel works in `folder`, if the worker has it."""

    cell: Cell
    folder: str
    plugins: dict[str, str]
    threads: int
    timeout: float


def run_job(job: Job, stop: Callable[[], bool]) -> Files:
    """The files of a cell, by name. Those of a cell that failed include `error.txt`."""
    started, clock, notebook = datetime.now(UTC), time.monotonic(), _parameterized(job)
    files, error = {}, None
    try:
        _check_unchanged(job.cell)
        with tempfile.TemporaryDirectory(prefix="cell-", ignore_cleanup_errors=True) as scratch:
            (output := Path(scratch, job.cell.id)).mkdir()
            threads = dict.fromkeys([*_THREAD_VARIABLES, "VECLIB_MAXIMUM_THREADS"], str(job.threads))
            error = execute(
                notebook,
                scratch=Path(scratch),
                cwd=job.folder if os.path.isdir(job.folder) else None,
                environment=os.environ | threads | {OUTPUT_VARIABLE: str(output)},
                timeout=job.timeout,
                stop=stop,
            )
            if error is None:
                files = {path.name: path.read_bytes() for path in output.iterdir()}
    except (WorkbenchError, OSError) as refusal:
        error = str(refusal)
    files[NOTEBOOK] = nbformat.writes(notebook).encode()
    if error is not None:
        files[ERROR] = re.sub(r"\x1b\[[0-9;]*m", "", error).encode(errors="replace")
    provenance = {
        "cell": job.cell.id,
        "notebook": job.cell.notebook.name,
        "parameters": job.cell.parameters,
        "data_hashes": job.cell.contents,
        "code": job.cell.code,
        "versions": _versions(),
        "platform": platform.platform(),
        "host": platform.node(),
        "threads": job.threads,
        "started": started.isoformat(timespec="seconds"),
        "seconds": round(time.monotonic() - clock, 3),
        "warnings": _warnings(notebook),
        "sizes": {name: len(content) for name, content in files.items()},
    }
    return files | {PROVENANCE: json.dumps(provenance, indent=1).encode()}


def _parameterized(job: Job) -> nbformat.NotebookNode:
    template = nbformat.reads(job.cell.notebook.text, 4)
    template.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    template.metadata.setdefault("papermill", {})
    for cell in template.cells:
        cell.metadata.setdefault("tags", [])
        cell.metadata.setdefault("papermill", {})
    notebook = papermill.parameterize.parameterize_notebook(nbformat.v4.upgrade(template), job.cell.parameters)
    if calls := [f"run_plugin({name!r}, {text!r})" for name, text in job.plugins.items() if name.endswith(".py")]:
        source = "\n".join(["from workbench.studies.plugins import run_plugin", *calls])
        notebook.cells.insert(0, nbformat.v4.new_code_cell(source, metadata={"tags": [], "papermill": {}}))
    return notebook


def _check_unchanged(cell: Cell) -> None:
    """The result is stored under hashes that the runner took, earlier and perhaps on another machine."""
    if code_version(cell.sole_method) != cell.code:
        raise WorkbenchError(
            f"The workbench's code on {platform.node()} is not what the study was planned with; "
            "install the same version everywhere, and run again."
        )
    inputs = Inputs(cell.parameters["source"], cell.parameters.get("options", {}) | {"subjects": list(cell.contents)})
    if inputs.is_opaque:
        return
    inputs.fetch(list(cell.contents))
    for person, content in cell.contents.items():
        if inputs.content(person, _digests) != content:
            raise WorkbenchError(
                f"The data of subject {person} on {platform.node()} is not what the study was planned with; "
                "put the same files everywhere, and run again."
            )


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "workbench": workbench.__version__}
    for name in (*_LIBRARIES, "braindecode", "papermill"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _warnings(notebook: Any) -> list[str]:
    printed = "".join(output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", ()))
    return list(dict.fromkeys(re.findall(r"WorkbenchWarning: (.*)", printed)))
