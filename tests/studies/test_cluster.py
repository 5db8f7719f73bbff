import json
import socket
import subprocess
import sys

import nbformat
import pandas as pd
import psutil
import pytest

import workbench as wb
from tests.studies.helpers import GATE, SMALL, Gate, count_finished, is_alive, start_runner, wait_for, write_study
from workbench.files import shipped

ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def start_cluster(folder, processes):
    """A scheduler and two workers, each a process; returns the address and the workers."""

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *ON_LOOPBACK, "--scheduler-file", "scheduler.json"]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        return processes[-1]

    folder.mkdir()
    dask("scheduler", "--port", "0")
    workers = [dask("worker", "--no-nanny", "--nthreads", "1", "--local-directory", ".") for _ in range(2)]
    file = folder / "scheduler.json"
    wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    return json.loads(file.read_text())["address"], workers


def test_a_study_survives_a_killed_worker_and_runner_and_matches_a_local_run(tmp_path, processes):
    notebook = nbformat.read(shipped("notebooks") / "evaluate_method.ipynb", 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(GATE))
    nbformat.write(notebook, tmp_path / "gated.ipynb")
    study = write_study(tmp_path, data=SMALL | {"subjects": "1-3"}, methods="tangent", notebook="gated.ipynb")
    gate, output = Gate(tmp_path), tmp_path / "out"
    address, workers = start_cluster(tmp_path / "cluster", processes)
    processes.append(runner := start_runner(study, output, scheduler=address))

    kernels = gate.kernels(2)
    sockets = [one for process in processes for one in psutil.Process(process.pid).net_connections()]
    assert {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    (orphan,) = (pid for pid in kernels if psutil.Process(pid).ppid() == workers[0].pid)
    workers[0].kill()
    wait_for(lambda: not is_alive(orphan))

    gate.let_through(1)
    wait_for(lambda: count_finished(output) == 1)
    (kernel,) = gate.kernels(1)
    runner.kill()
    runner.wait()
    wait_for(lambda: not is_alive(kernel))  # the worker gives up a cell that nobody waits for

    gate.let_through(2)
    resumed = wb.run_study(study, output, scheduler=address)
    assert (len(resumed.skipped), len(resumed.finished), resumed.failed) == (1, 2, [])

    gate.let_through(3)
    local, clustered = (wb.read_results(one) for one in (wb.run_study(study, tmp_path / "local").folder, output))
    timings = ["fit_seconds", "predict_seconds"]
    assert len(local.scores) == 3
    pd.testing.assert_frame_equal(*(one.scores.drop(columns=timings) for one in (local, clustered)), check_exact=True)
    pd.testing.assert_frame_equal(local.predictions, clustered.predictions, check_exact=True)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("workbench.studies.executors._CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(wb.WorkbenchError, match="No Dask scheduler answers"):
            wb.run_study(write_study(tmp_path, methods="mdm"), tmp_path / "out", scheduler=address)
