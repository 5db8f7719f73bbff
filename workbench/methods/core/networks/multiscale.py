"""`MultiScaleDecoder`: what MSCARNet and CRGNet share, which is the network and the ways to look into it."""

import dataclasses
from typing import Any

import numpy as np
import torch

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.inspection.finding import Finding
from workbench.inspection.networks.filters import (
    LearnedFilters,
    kernel_responses_finding,
    relevance,
    spatial_patterns_finding,
    with_kernel_changes,
)
from workbench.inspection.reliance import evidence
from workbench.methods.core.controls import Control
from workbench.methods.core.findings import finding
from workbench.methods.core.networks.signal_network import SignalNetworkDecoder
from workbench.nn.mscarnet import FILTERS_PER_SOURCE, Architecture, MSCARNetwork
from workbench.nn.training import Schedule


class MultiScaleDecoder(SignalNetworkDecoder):
    """A method implements `_architecture`, with its kernel sizes stated for 250 Hz."""

    controls = {
        "kernel_sizes": Control(
            "ints",
            "Lengths of the temporal kernels, in samples at 250 Hz.",
            3,
            250,
            sweep=[(15,), (35,), (55,), (75,), (100,), (15, 35), (15, 35, 55), (15, 35, 55, 75, 100)],
        ),
        "bimap_size": Control("int", "Size of the covariance after the BiMap.", 2, 256, sweep=[8, 16, 32, 64]),
    }
    phrases = {
        "kernel_sizes": "temporal kernels of {} samples",
        "bimap_size": "a BiMap layer of output size {}",
    }
    schedules = {
        "paper": Schedule(500, 16, validation_fraction=0.2, patience=100),
        "quick": Schedule(30, 16, 2e-3, anneal=True, max_steps=400),
    }
    network_: MSCARNetwork
    architecture_: dict[str, Any]

    @property
    def stages(self) -> tuple[str, ...]:
        sizes = Architecture(**self.architecture_) if hasattr(self, "architecture_") else self._architecture()
        riemannian = () if sizes.bimap_size is None else ("bimap", "logeig")
        return ("input", "spatial", "temporal", *(["attention"] if sizes.simam else []), *riemannian)

    def _architecture(self) -> Architecture:
        raise NotImplementedError

    def _configure(self) -> None:
        stated = self._architecture()
        sizes = dataclasses.replace(stated, kernel_sizes=[self._at_rate(size) for size in stated.kernel_sizes])
        if (length := 2 * sizes.stride(self.n_times_)) < max(2, *sizes.kernel_sizes):
            raise WorkbenchError(
                f"Each window holds {length} samples, too few for a kernel of {max(sizes.kernel_sizes)}; "
                "use a longer window, fewer windows or shorter kernel_sizes.",
                "kernel_sizes",
            )
        if (sizes.bimap_size or 0) > sizes.n_features:
            raise WorkbenchError(
                f"bimap_size is {sizes.bimap_size} but the kernels give only {sizes.n_features} features; "
                "lower it, or add a kernel size.",
                "bimap_size",
            )
        self.architecture_ = dataclasses.asdict(sizes)
        self.settings_ |= {"kernel_sizes": sizes.kernel_sizes, "window_samples": length}

    def _build_network(self) -> MSCARNetwork:
        return MSCARNetwork(len(self.scale_), len(self.classes_), Architecture(**self.architecture_))

    @torch.no_grad()
    def _filters(self, trials: Trials) -> LearnedFilters:
        taps = _taps(self.network_)
        spatial = self.network_.spatial.weight[:, :, 0].cpu().numpy() @ self._input_map()
        sources = np.arange(len(taps)) // FILTERS_PER_SOURCE % len(spatial)
        power = self._features(trials, "temporal").reshape(len(trials), -1, len(taps)).mean(axis=1)
        return LearnedFilters(spatial[sources], taps, relevance(power, evidence(self._probabilities(trials))))

    @finding("kernel_responses")
    def _kernel_responses(self, trials: Trials) -> Finding:
        filters, shuffles = self._filters(trials), self._shuffles(trials)
        found = kernel_responses_finding(filters, trials.sfreq)

        def compare(untrained: MSCARNetwork) -> Finding:
            decodes, signals = shuffles.own_class(evidence(self._probabilities(trials))), self._cut(trials)
            return with_kernel_changes(found, filters, _taps(untrained), signals, trials.sfreq, shuffles, decodes)

        return self._against_untrained(compare, lambda: found)

    @finding("spatial_patterns")
    def _spatial_patterns(self, trials: Trials) -> Finding:
        return spatial_patterns_finding(
            self._filters(trials), self._cut(trials), trials.ch_names, self._shuffles(trials)
        )


def _taps(network: MSCARNetwork) -> list[np.ndarray]:
    return [row for kernels in network.kernels() for row in kernels[:, 0].numpy(force=True)]
