"""Discriminative multi-scale filter-bank tangent space mapping."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import Band, below_nyquist, multiscale_bank
from workbench.features.covariances import CovariancePlan
from workbench.features.windows import Window
from workbench.geometry.distance import METRICS
from workbench.inspection.f_statistics import PARENT_BANK, FStatistics, class_weights, f_ratios, f_statistics
from workbench.inspection.finding import Finding
from workbench.inspection.selection import over_parents, selected_bands_finding
from workbench.methods.classical.mfbtsm import FILTER, MFBTSM, N_PERMUTATIONS
from workbench.methods.core.controls import Control
from workbench.methods.core.findings import finding
from workbench.methods.core.parameters import parameters

_COUNTS = (12, 11, 13, 14, 8, 5)  # the paper used 11 to 14; the default is first, so that it wins ties


def top_bands(parents: Sequence[Band], f: np.ndarray, count: int) -> list[Band]:
    """The `count` bands with the highest F, from low to high."""
    return [parents[index] for index in sorted(np.argsort(-f, kind="stable")[:count])]


def merge_neighbours(bands: Sequence[Band]) -> list[Band]:
    """Join sorted bands that touch."""
    merged: list[Band] = []
    for low, high in bands:
        merged.append((merged.pop()[0] if merged and merged[-1][1] == low else low, high))
    return merged


def lying_inside(bands: Sequence[Band], ranges: Sequence[Band]) -> np.ndarray:
    """Which bands lie wholly inside one of the ranges."""
    return np.array([any(start <= low and high <= stop for start, stop in ranges) for low, high in bands])


@parameters
class DMFBTSM(MFBTSM):
    """MFBTSM on only the bands where this person's classes differ, found by a distance-based F statistic.

    Settings given as "auto" are chosen by cross-validation inside the training data, with
    the F statistics recomputed in each fold. The findings show the F statistics of the training trials.

    References
    ----------
    Wu, Gong, Li, Zhao, Zhang and Fu (2021). A new subject-specific discriminative and multi-scale filter bank tangent
    space mapping method for recognition of multiclass motor imagery. Front. Hum. Neurosci. 15, 595723.
    doi:10.3389/fnhum.2021.595723
    """

    name, title, family = "dmfbtsm", "DMFBTSM", "paper"
    controls = {
        "G": Control(
            "int", "How many of the 19 narrow bands to keep. By default 12.", 1, 19, [None, "auto"], [4, 8, 12, 16, 19]
        ),
        "metric": Control("choice", "The distance behind the F statistic.", options=METRICS, sweep=METRICS),
    }
    phrases = {
        "G": "the {} narrow band(s) of highest F statistic",
        "top_bands": "",
        "merged_bands": "The selected narrow bands covered {} Hz.",
        "metric": {
            "riemann": "The F statistic was computed from Riemannian distances.",
            "euclid": "The F statistic was computed from Euclidean distances.",
        },
    }

    G: int | str | None = None
    metric: str = "riemann"
    windows: Sequence[Window] | str | None = None
    C: float | str = 0.1
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    @property
    def _metric(self) -> str:
        return self.metric

    def _plan(self, trials: Trials) -> CovariancePlan:
        parents, bands = (below_nyquist(bank, trials.sfreq) for bank in (PARENT_BANK, multiscale_bank()))
        window_sets, codes = self._window_sets(trials), np.searchsorted(self.classes_, trials.y)
        counts = self._counts(len(parents), trials.sfreq)
        distances: Iterable[np.ndarray] = self._parent_distances(trials, parents, window_sets[0])
        if any(isinstance(setting, str) for setting in (self.G, self.windows, self.C)):
            distances = list(distances)  # the search needs them again in each fold
        self.f_statistics_ = f_statistics(distances, trials, N_PERMUTATIONS, self.random_state)

        def selections(train: np.ndarray) -> dict[int, np.ndarray]:
            f = self.f_statistics_.f
            if len(train) < len(trials):
                weights = class_weights(codes[None, train])
                f = np.concatenate([f_ratios(squared[np.ix_(train, train)], weights) for squared in distances])
            return {G: lying_inside(bands, merge_neighbours(top_bands(parents, f, G))) for G in counts}

        G, windows = self._choose(trials, bands, window_sets, selections)
        kept = list(itertools.compress(bands, selections(np.arange(len(trials)))[G]))
        if not kept:
            raise WorkbenchError("The top band is 2-4 Hz, which holds none of the multi-scale bands; raise G.", "G")
        top = top_bands(parents, self.f_statistics_.f, G)
        self.settings_ |= {"G": G, "top_bands": top, "merged_bands": merge_neighbours(top)}
        return CovariancePlan(kept, windows, FILTER)

    def _counts(self, available: int, sfreq: float) -> list[int]:
        if self.G is None or isinstance(self.G, str):
            return list(dict.fromkeys(min(count, available) for count in _COUNTS[: None if self.G else 1]))
        if available < self.G:
            raise WorkbenchError(f"At {sfreq:g} Hz there are only {available} narrow bands; lower G.", "G")
        return [self.G]

    def _searched(self) -> dict[str, list[Any]]:
        counts = sorted(self._counts(len(self.f_statistics_.f), self.layout_.sfreq))
        return ({"G": counts} if isinstance(self.G, str) else {}) | super()._searched()

    def _f_statistics_for(self, trials: Trials) -> FStatistics:
        return self.f_statistics_

    @finding("selected_bands")
    def _selected_bands(self, trials: Trials) -> Finding:
        f, chosen = self.f_statistics_.f, self.settings_
        parents, steps = PARENT_BANK[: len(f)], (chosen["top_bands"], chosen["merged_bands"], chosen["bands"])
        test = over_parents(self.f_statistics_.as_test(), list(itertools.chain(*steps)), parents)
        return selected_bands_finding(parents, f, *steps).tested(test, "the classes differ in the training trials")
