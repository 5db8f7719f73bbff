"""Small studies and notebooks, and waiting for other processes."""

import os
import subprocess
import sys
import time
from unittest import mock

import nbformat
import psutil
import yaml

from tests.toy import toy_trials

SMALL = {"source": "simulated", "subjects": [1, 3], "classes": ["left_hand", "right_hand"]}
SMALL |= {"n_trials": 24, "n_runs": 2, "n_channels": 3, "sfreq": 100}
# A cell waits here until it can take a token, so a test decides how far a study gets, however slow the machine.
GATE = """
import os, pathlib, time
waiting = pathlib.Path("waiting", str(os.getpid()))
waiting.touch()
while waiting.exists():
    time.sleep(0.05)
    for token in pathlib.Path("tokens").iterdir():
        try:
            token.rename(waiting)
        except FileNotFoundError:
            continue
        waiting.unlink()
        break
"""


def write_study(folder, name="study", **keys):
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump({"data": SMALL} | keys, sort_keys=False))
    return path


def write_notebook(path, *code, parameters="source = subject = options = None"):
    first = nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]})
    nbformat.write(nbformat.v4.new_notebook(cells=[first, *map(nbformat.v4.new_code_cell, code)]), path)
    return path.name


def write_recording(folder, subject, seed=0):
    folder.mkdir(exist_ok=True)
    for session in (1, 2):
        epochs = toy_trials(n=12, channels=3, seed=[seed, session, *map(ord, str(subject))]).to_epochs()
        epochs.metadata = None
        epochs.save(folder / f"sub-{subject}_ses-{session}_epo.fif", overwrite=True, verbose="error")


def execute_here(notebook, *, environment, **_):
    """Stands in for the kernel where a test is about what is run and kept, which saves seconds a cell."""
    scope = {}
    with mock.patch.dict(os.environ, environment), mock.patch("IPython.display.display"):
        try:
            for cell in notebook.cells:
                if cell.cell_type == "code":
                    exec(cell.source, scope)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
    return None


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return found


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Gate:
    """The test's side of `GATE`."""

    def __init__(self, folder):
        self.folder = folder
        for name in ("waiting", "tokens"):
            (folder / name).mkdir()

    def let_through(self, count):
        for _ in range(count):
            (self.folder / "tokens" / os.urandom(8).hex()).touch()

    def kernels(self, count):
        """Wait until the tokens are gone and `count` kernels wait."""

        def waiting():
            alive = [pid for pid in map(int, os.listdir(self.folder / "waiting")) if is_alive(pid)]
            return len(alive) == count and alive

        return wait_for(waiting)


def start_runner(study, output, **options):
    """`run_study` in a process of its own, which takes Ctrl-C even if this one was started in the background."""
    code = "import signal, workbench as wb; signal.signal(signal.SIGINT, signal.default_int_handler); "
    call = f"wb.run_study({str(study)!r}, {str(output)!r}, **{options!r})"
    return subprocess.Popen([sys.executable, "-c", code + call], stderr=subprocess.DEVNULL)


def count_finished(output):
    return len(list(output.glob("cells/*")))
