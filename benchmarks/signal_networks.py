"""MSCARNet and RMETNet against their layer-by-layer versions, on 288 simulated trials x 22 channels x 1000 samples.

An epoch is timed through the common training loop with the paper's batch size: as CPU time on one thread, or with
`--threads N` as elapsed time.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import torch

import workbench as wb
from benchmarks.plain_networks import PlainMSCARNet, PlainRMETNet
from workbench.nn import mscarnet, rmetnet
from workbench.nn.network import Network
from workbench.nn.training import Schedule, train

# name: (ours, peer, their arguments, batch size)
NETWORKS = {
    "mscarnet": (mscarnet.MSCARNetwork, PlainMSCARNet, (22, 4, mscarnet.Architecture()), 16),
    "rmetnet": (rmetnet.RMETNetwork, PlainRMETNet, (22, 1000, 4, rmetnet.Architecture()), 64),
}


def epoch_seconds(network: Network, signals: torch.Tensor, batch_size: int, clock: Callable[[], float]) -> float:
    """Time an epoch, after a batch to warm up."""
    for count in (batch_size, len(signals)):
        start = clock()
        train(network, [signals[:count]], np.arange(count) % 4, Schedule(1, batch_size), np.random.default_rng(0))
    return clock() - start


def footprint(name: str, threads: int) -> tuple[float, float]:
    """In a new process: the peak gigabytes of training with every part on, and the seconds to decode one trial."""
    torch.set_num_threads(threads)
    trials, model = wb.simulate(3), wb.method(name, window=(0, 4), max_epochs=2, device="cpu")
    model.fit(trials[:288], target=trials[288:] if model.takes_target else None)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e6), model.latency()


def main(threads: int = 1) -> None:
    """Print ours, the peer, their ratio and the target of each measure."""
    torch.set_num_threads(threads)
    clock = time.process_time if threads == 1 else time.perf_counter
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:  # first: a peak is inherited
        footprints = {name: pool.submit(footprint, name, threads).result() for name in NETWORKS}
    signals = torch.as_tensor(wb.simulate(3, n_sessions=1).X / 10, dtype=torch.float32)
    row = "{:32}{:>8}{:>8}{:>8}  {}".format
    print(row("measure", "ours", "peer", "ratio", "target"))
    for name, (*classes, arguments, batch_size) in NETWORKS.items():
        ours, peer = (epoch_seconds(make(*arguments), signals, batch_size, clock) for make in classes)
        gigabytes, latency = footprints[name]
        print(row(f"{name}: epoch (s)", f"{ours:.2f}", f"{peer:.2f}", f"{peer / ours:.1f}x", "at least 4x"))
        print(row(f"{name}: one trial (ms)", f"{1e3 * latency:.1f}", "", "", "under 20"))
        print(row(f"{name}: training memory (GB)", f"{gigabytes:.2f}", "", "", "under 3"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1)
    main(parser.parse_args().threads)
