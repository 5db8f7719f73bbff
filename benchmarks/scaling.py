"""Time and peak memory at 288 and at 2880 simulated trials x 22 channels x 1000 samples, each in a new process."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import workbench as wb

WORK = {
    "level-4 DFB tangent features": (lambda trials: wb.FilterBankTangentSpace().fit(trials), 10),
    "MFBTSM fit, 3 windows": (lambda trials: wb.MFBTSM().fit(trials), 10),
    "adaptive fit": (lambda trials: wb.Adaptive().fit(trials), 10),
    "Riemannian F for 19 bands": (wb.band_f_statistics, 100),
}


def measure(name: str, copies: int) -> tuple[float, float]:
    """Seconds, and the peak of the whole process in GB."""
    trials = wb.simulate(3, n_sessions=1)[np.tile(np.arange(288), copies)]
    for trial, seed in zip(trials.X, range(len(trials)), strict=True):  # so that no two trials are the same
        trial += np.random.default_rng(seed).standard_normal(trial.shape)
    WORK[name][0](trials[:24])
    wb.clear_cache()
    start = time.perf_counter()
    WORK[name][0](trials)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - start, peak / 1e9


def main() -> None:
    print(f"{'':<32}{'288, s':>8}{'2880, s':>9}{'growth':>8}{'expected':>10}{'288, GB':>9}{'2880, GB (under 4)':>20}")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, (_, expected) in WORK.items():
            (short, small), (long, large) = (pool.submit(measure, name, copies).result() for copies in (1, 10))
            print(f"{name:<32}{short:>8.2f}{long:>9.2f}{long / short:>7.1f}x{expected:>9}x{small:>9.2f}{large:>20.2f}")


if __name__ == "__main__":
    main()
