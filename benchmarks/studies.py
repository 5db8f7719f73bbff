"""Studies: what a second worker gains, what a notebook costs, and how a folder of 10,000 cells behaves.

Run on an idle machine with at least two cores: python benchmarks/studies.py
"""

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from threadpoolctl import threadpool_limits

import workbench as wb

Row = tuple[str, float, float, float]
DATA = {"source": "simulated", "classes": ["left_hand", "right_hand"], "n_trials": 48}
PEOPLE, OVERHEAD_LIMIT, LARGE_LIMIT = 10, 6, 10


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def write_study(path: Path, people: int, **keys: Any) -> Path:
    path.write_text(yaml.safe_dump({"data": DATA | {"subjects": f"1-{people}"}, "protocols": "cross-session"} | keys))
    return path


def run_to_the_end(study: Path, output: Path, workers: int) -> None:
    outcome = wb.run_study(study, output, workers=workers)
    if outcome.failed:
        raise RuntimeError(str(outcome))


def measure_workers(folder: Path) -> list[Row]:
    study = write_study(folder / "small.yaml", PEOPLE, methods="tangent")
    wb.run_study(study, folder / "warm", subjects=1)  # compiles the kernels, if they are not cached yet
    wb.evaluate("tangent", wb.load(**DATA, subjects=PEOPLE + 1))
    with threadpool_limits(1):
        work = seconds(lambda: [wb.evaluate("tangent", wb.load(**DATA, subjects=1 + n)) for n in range(PEOPLE)])
    one, two = (seconds(lambda n=n: run_to_the_end(study, folder / f"workers-{n}", n)) for n in (1, 2))
    return [
        (f"{PEOPLE} cells, two workers against one", two, one, 1.6),
        ("Overhead a notebook against the limit", (one - work) / PEOPLE, OVERHEAD_LIMIT, 1),
    ]


def fill_with_copies(cells: list[Any], model: Path, output: Path) -> None:
    """Stand one real cell's files in for every cell, relabelled, as running them all would take hours."""
    provenance, files = json.loads((model / "cell.json").read_bytes()), {}
    tables = {path.name: pd.read_csv(path, dtype=str) for path in model.glob("*.csv")}
    for person in {cell.subject for cell in cells}:
        files[person] = {name: table.assign(subject=person).to_csv(index=False) for name, table in tables.items()}
    for cell in cells:
        (target := output / "cells" / cell.id).mkdir(parents=True)
        for name in provenance["sizes"].keys() - tables.keys():
            (target / name).hardlink_to(model / name)
        sizes = {
            name: (target / name).write_bytes(text.replace(model.name, cell.id).encode())
            for name, text in files[cell.subject].items()
        }
        (target / "cell.json").write_text(json.dumps(provenance | {"sizes": provenance["sizes"] | sizes}))
    (output / ".lock").touch()


def measure_large(folder: Path) -> list[Row]:
    grid = {"method": "tangent", "grid": {"C": list(range(1, 11))}}
    study, output = write_study(folder / "large.yaml", 100, methods=grid, seeds=list(range(10))), folder / "large"
    planned: list[Any] = []
    planning = seconds(lambda: planned.extend(wb.run_study(study, output, dry_run=True).planned))
    fill_with_copies(planned, next((folder / "warm" / "cells").iterdir()), output)
    if len(wb.run_study(study, output, dry_run=True).skipped) < len(planned):
        raise RuntimeError("The copies do not count as finished cells, so resuming would run them all.")
    resuming = seconds(lambda: run_to_the_end(study, output, 1))
    reading = seconds(lambda: wb.read_results(output).summary())
    trials = seconds(lambda: wb.read_results(output).predictions)
    plainly = seconds(lambda: pd.concat(map(pd.read_csv, output.glob("cells/*/predictions.csv"))))
    return [
        (f"Planning {len(planned):,} cells against the limit", planning, LARGE_LIMIT, 1),
        ("Resuming them against the limit", resuming, LARGE_LIMIT, 1),
        ("Reading their scores against the limit", reading, LARGE_LIMIT, 1),
        ("Their predictions against read_csv of each", trials, plainly, 1),
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = measure_workers(Path(folder)) + measure_large(Path(folder))
    print(f"{'Studies (s, wall)':46}{'ours':>8}{'peer':>8}{'ratio':>8}{'target':>8}")
    for name, ours, peer, target in rows:
        verdict = "  MISSED" if peer / ours < target else ""
        print(f"{name:46}{ours:8.2f}{peer:8.2f}{peer / ours:7.1f}x{target:7}x{verdict}")


if __name__ == "__main__":
    main()
