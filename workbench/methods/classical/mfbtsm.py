"""Multi-scale filter-bank tangent space mapping."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from workbench.data.limits import check_array_size
from workbench.data.trials import Trials
from workbench.features.banks import Band, below_nyquist, multiscale_bank, span_label, uniform_bank
from workbench.features.covariances import CovariancePlan, band_covariances
from workbench.features.recentring import recentre_sessions
from workbench.features.tangent import TangentMap
from workbench.features.windows import Window, resolve_windows
from workbench.inspection.chance import chance_threshold
from workbench.inspection.f_statistics import (
    CLASSES_DIFFER,
    PARENT_BANK,
    FStatistics,
    cell_distances,
    f_finding,
    f_statistics,
)
from workbench.inspection.finding import Finding
from workbench.inspection.null import N_SHUFFLES, NullTest, against_guessing
from workbench.inspection.selection import band_accuracy_finding, distance_matrix_finding, tested_weights
from workbench.methods.core.controls import PENALTY, Control
from workbench.methods.core.findings import finding
from workbench.methods.core.heads import LinearHead, fit_kernel_svm, fit_linear_svm, gram, stratified_blocks
from workbench.methods.core.parameters import parameters
from workbench.methods.core.tangent_base import TangentDecoder
from workbench.progress import report

T1, T2, T5 = (0.5, 4.0), (0.5, 2.5), (2.0, 4.0)
WINDOW_SETS = [[T1], [T1, T2, T5], [T1, T2, T5, (0.5, 1.5), (1.0, 2.0), (2.0, 3.0), (3.0, 4.0)]]
PENALTIES = (0.1, 0.01, 0.001, 1.0)  # the paper's first, so that it wins ties
FILTER, N_PERMUTATIONS = "butterworth-2", 999


def count_correct(kernel: np.ndarray, codes: np.ndarray, train: np.ndarray, test: np.ndarray, C: float) -> int:
    """How many `test` trials an SVM fitted on `train` gets right, given the Gram matrix of them all."""
    head = fit_kernel_svm(kernel[np.ix_(train, train)], codes[train], C)
    return int((head.scores(kernel[np.ix_(test, train)]).argmax(axis=1) == codes[test]).sum())


@parameters
class MFBTSM(TangentDecoder):
    """Tangent features of 43 bands of five widths in any set of windows, then a linear SVM.

    Settings given as "auto" are chosen by cross-validation inside the training data.

    References
    ----------
    Hersche et al. (2018). Fast and accurate multiclass inference for MI-BCIs using large multiscale temporal and
    spectral features. EUSIPCO.
    """

    name, title = "mfbtsm", "MFBTSM"
    controls = {
        "windows": Control(
            "windows",
            "Windows in seconds after the cue. By default 0.5-4, 0.5-2.5 and 2-4; 'auto' chooses one, three or seven.",
            options=[None, "auto"],
            sweep=WINDOW_SETS,
        ),
        "C": dataclasses.replace(PENALTY, options=["auto"]),
    }
    phrases = {"C": "an SVM penalty of C = {}"}

    windows: Sequence[Window] | str | None = None
    C: float | str = 0.1
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    def _plan(self, trials: Trials) -> CovariancePlan:
        bands, windows = below_nyquist(multiscale_bank(), trials.sfreq), self._window_sets(trials)
        _, chosen = self._choose(trials, bands, windows, lambda train: {None: np.ones(len(bands), dtype=bool)})
        return CovariancePlan(bands, chosen, FILTER)

    def _window_sets(self, trials: Trials) -> list[list[Window]]:
        if isinstance(self.windows, str):
            return [resolve_windows(None, trials, windows) for windows in WINDOW_SETS]
        return [resolve_windows(self.windows, trials, WINDOW_SETS[1])]

    def _choose(
        self,
        trials: Trials,
        bands: list[Band],
        window_sets: list[list[Window]],
        selections: Callable[[np.ndarray], dict[Any, np.ndarray]],
    ) -> tuple[Any, list[Window]]:
        """Cross-validate what is left open. Set C, and return the best key of `selections` and the best windows.

        `selections` gives the candidate masks over `bands` that follow from some training trials.
        """
        penalties = PENALTIES if isinstance(self.C, str) else [self.C]
        keys, codes = list(selections(np.arange(len(trials)))), np.searchsorted(self.classes_, trials.y)
        correct = dict.fromkeys(itertools.product(range(len(window_sets)), keys, penalties), 0)
        if len(correct) > 1:
            folds = [(train, test, selections(train)) for train, test in stratified_blocks(codes)]
            check_array_size("The search's kernels", len(bands) * len(trials) ** 2, "fix G, windows and C")
            for number, windows in enumerate(window_sets):
                report("choosing settings", number, len(window_sets))
                kernels = np.stack([self._band_kernel(trials, band, windows) for band in bands])
                for (train, test, masks), key in itertools.product(folds, keys):
                    kernel = kernels[masks[key]].sum(axis=0)
                    for C in penalties:
                        correct[number, key, C] += count_correct(kernel, codes, train, test, C)
            report("choosing settings", len(window_sets), len(window_sets))
        number, key, self.settings_["C"] = max(correct, key=correct.__getitem__)
        return key, window_sets[number]

    def _searched(self) -> dict[str, list[Any]]:
        candidates: dict[str, list[Any]] = {"C": sorted(PENALTIES), "windows": WINDOW_SETS}
        return {name: values for name, values in candidates.items() if isinstance(getattr(self, name), str)}

    def _band_kernel(self, trials: Trials, band: Band, windows: list[Window]) -> np.ndarray:
        covariances = band_covariances(trials, CovariancePlan([band], windows, FILTER))
        if self.adaptation != "none":
            recentre_sessions(covariances, trials.groups("subject", "session").values())
        return gram(TangentMap.fit(covariances)[1])

    def _fit_head(self, features: np.ndarray, codes: np.ndarray) -> LinearHead:
        return fit_linear_svm(features, codes, self.settings_["C"])

    @property
    def _metric(self) -> str:
        return "riemann"

    def _parent_distances(self, trials: Trials, bands: list[Band], windows: list[Window]) -> Iterator[np.ndarray]:
        """Squared distances in narrow bands, over the span of the windows."""
        span = min(start for start, _ in windows), max(stop for _, stop in windows)
        return cell_distances(trials, CovariancePlan(bands, [span], FILTER), self._metric, self.adaptation != "none")

    def _f_statistics_for(self, trials: Trials) -> FStatistics:
        distances = self._parent_distances(trials, below_nyquist(PARENT_BANK, trials.sfreq), self.plan_.windows)
        return f_statistics(distances, trials, N_PERMUTATIONS, self.random_state)

    @finding("f_statistics")
    def _f_statistics(self, trials: Trials) -> Finding:
        return f_finding(self._f_statistics_for(trials), below_nyquist(PARENT_BANK, trials.sfreq), self._metric)

    @finding("distance_matrix")
    def _distance_matrix(self, trials: Trials) -> Finding:
        statistics = self._f_statistics_for(trials)
        band = PARENT_BANK[statistics.f.argmax()]
        (squared,) = self._parent_distances(trials, [band], self.plan_.windows)
        found = distance_matrix_finding(np.sqrt(squared), trials, span_label(band))
        here = f_statistics([squared], trials, N_SHUFFLES, 0).p_value[0]
        test = NullTest(np.maximum(here, statistics.p_value.min()))  # the band was chosen as the best of many
        return found.tested(test, CLASSES_DIFFER, dims=())

    @finding("band_accuracy")
    def _band_accuracy(self, trials: Trials) -> Finding:
        codes = np.unique(trials.labels("Accuracy by band"), return_inverse=True)[1]
        bands, folds = below_nyquist(uniform_bank(4, 36, 4), trials.sfreq), stratified_blocks(codes)
        correct: list[int] = []

        def distances() -> Iterator[np.ndarray]:
            for band in bands:
                kernel = self._band_kernel(trials, band, self.plan_.windows[:1])
                correct.append(sum(count_correct(kernel, codes, *fold, self.settings_["C"]) for fold in folds))
                yield np.add.outer(kernel.diagonal(), kernel.diagonal()) - 2 * kernel

        # Folds share their training trials, so luck passes the binomial law too often; shuffles must agree with it.
        separated = f_statistics(distances(), trials, N_SHUFFLES, 0).as_test()
        total, guess_rate, f = len(codes), np.bincount(codes).max() / len(codes), self._f_statistics_for(trials).f
        chance, test = chance_threshold(total, guess_rate), against_guessing(np.array(correct), total, guess_rate)
        found = band_accuracy_finding(bands, np.divide(correct, total), total, chance, PARENT_BANK[: len(f)], f)
        return found.tested(test.provided(separated), "a band alone decodes the classes", "accuracy")

    @finding("svm_weights")
    def _svm_weights(self, trials: Trials) -> Finding:
        weights, features = cast(LinearHead, self.head_).weights, self._features(trials, "tangent")
        return tested_weights(self.plan_, weights, features, self._shuffles(trials))
