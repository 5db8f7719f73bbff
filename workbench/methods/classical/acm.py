"""The augmented covariance method."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan, single_band_plan
from workbench.features.delays import augmented_covariances, delay_embed, oas
from workbench.features.filters import band_pass
from workbench.features.subspace import spread_sample
from workbench.features.windows import Window
from workbench.geometry.spd import congruence, invsqrtm, logm, vectorise
from workbench.methods.core.controls import BAND, PENALTY, WINDOW, Control
from workbench.methods.core.covariance import sessions_with_every_class
from workbench.methods.core.heads import Head, fit_kernel_svm, fit_linear_svm, gram, stratified_blocks
from workbench.methods.core.parameters import parameters
from workbench.methods.core.tangent_base import TangentDecoder
from workbench.progress import report

_ORDERS, _LAGS, _LAG_SFREQ = (1, 2, 4, 6, 8), (2, 5, 10), 250.0
_LARGEST_BY_DEFAULT = 140  # rows of a covariance; the cost grows with their cube
_SEARCHED_TRIALS = 400


@parameters
class ACM(TangentDecoder):
    """The covariance of the channels and their delayed copies, in the tangent space, then a linear SVM.

    The copies let one matrix describe the spectrum too. Their number (the order) and spacing (the lag) are chosen by
    cross-validation inside the training trials.

    Attributes
    ----------
    order_, lag_ : int
        What was chosen. The lag is in samples of the data.
    search_ : dict
        The cross-validated accuracy of each (order, lag); empty if there was nothing to compare. The best of these is
        optimistic, as it was selected.

    References
    ----------
    Carrara and Papadopoulo (2023). Classification of BCI-EEG based on augmented covariance matrix. arXiv:2302.04508.
    """

    name, title = "acm", "Augmented covariances"
    controls = {
        "orders": Control(
            "ints",
            "Numbers of copies to choose among. By default 1, 2, 4, 6 and 8, up to 140 signals in all.",
            1,
            32,
            [None],
            sweep=[(1,), (2,), (4,), (6,)],
        ),
        "lags": Control(
            "ints",
            "Delays between copies to choose among, in samples at 250 Hz. By default 2, 5 and 10.",
            1,
            250,
            [None],
            sweep=[(2,), (5,), (10,)],
        ),
        "band": BAND,
        "window": WINDOW,
        "C": PENALTY,
    }
    phrases = {"order": "an embedding order of {}", "lag": "a lag of {} sample(s)", "C": "an SVM penalty of C = {}"}
    test_settings = {"orders": (1, 2), "lags": (5,)}

    orders: Sequence[int] | None = None
    lags: Sequence[int] | None = None
    band: Band | None = None
    window: Window | None = None
    C: float = 1.0
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    def _plan(self, trials: Trials) -> CovariancePlan:
        return single_band_plan(self.band, self.window, trials)

    def _set_plan(self, trials: Trials) -> None:
        super()._set_plan(trials)
        window = trials.samples(self.plan_.windows[0])
        self.n_times_ = window.stop - window.start
        candidates = self._candidates(trials)
        self.search_ = self._search(trials, candidates)
        self.order_, self.lag_ = max(candidates, key=lambda pair: self.search_.get(pair, 0))  # a tie goes to the first
        self.settings_ |= {"order": self.order_, "lag": self.lag_}

    def _candidates(self, trials: Trials) -> list[tuple[int, int]]:
        """Each (order, lag in samples), the simplest first."""
        affordable = [order for order in _ORDERS if order == 1 or order * trials.shape[1] <= _LARGEST_BY_DEFAULT]
        orders = affordable if self.orders is None else self.orders
        stated = _LAGS if self.lags is None else self.lags
        lags = {max(1, round(lag * trials.sfreq / _LAG_SFREQ)) for lag in stated}
        pairs = sorted({(int(order), lag if order > 1 else 0) for order in orders for lag in lags})
        fitting = [(order, lag) for order, lag in pairs if (order - 1) * lag <= self.n_times_ / 2]
        lost_order = self.orders is not None and {order for order, _ in fitting} != set(orders)
        lost_lag = self.lags is not None and {lag for _, lag in fitting} != {lag for _, lag in pairs}
        if lost_order or lost_lag:
            raise WorkbenchError(
                f"The delayed copies would span over half of the window's {self.n_times_} samples; "
                "use lower orders, shorter lags or a longer window.",
                "orders" if lost_order else "lags",
            )
        return fitting

    def _search(self, trials: Trials, candidates: list[tuple[int, int]]) -> dict[tuple[int, int], float]:
        codes = np.unique(trials.labels("Fitting"), return_inverse=True)[1]
        counts = np.bincount(codes)
        if len(candidates) == 1 or counts.min() < 2:
            return {}
        shares = np.ceil(counts * _SEARCHED_TRIALS / len(codes)).astype(int).clip(2)
        kept = [np.flatnonzero(codes == code)[spread_sample(count, shares[code])] for code, count in enumerate(counts)]
        searched = np.sort(np.concatenate(kept))
        trials, codes = trials[searched], codes[searched]
        groups = [np.arange(len(trials))] if self.adaptation == "none" else sessions_with_every_class(trials).values()
        signals, folds, accuracies = self._filtered(trials), stratified_blocks(codes), {}
        for order, lag in candidates:
            covariances = oas(augmented_covariances(signals, order, lag), self.n_times_ - (order - 1) * lag)
            for members in groups:  # the arithmetic mean is reference enough to rank them, and takes no iterations
                covariances[members] = congruence(invsqrtm(covariances[members].mean(axis=0)), covariances[members])
            kernel, right = gram(vectorise(logm(covariances, strict=False))), 0
            for train, test in folds:
                head = fit_kernel_svm(kernel[np.ix_(train, train)], codes[train], self.C)
                right += int((head.scores(kernel[np.ix_(test, train)]).argmax(axis=1) == codes[test]).sum())
            accuracies[order, lag] = right / len(codes)
            report("choosing order and lag", len(accuracies), len(candidates))
        return accuracies

    def _searched(self) -> dict[str, list[Any]]:
        tried = {"order": {order for order, _ in self.search_}, "lag": {lag for _, lag in self.search_}}
        return {name: sorted(values) for name, values in tried.items() if len(values) > 1}

    def _filtered(self, trials: Trials) -> np.ndarray:
        return band_pass(trials.X, self.plan_.bands[0], trials.sfreq)[:, :, trials.samples(self.plan_.windows[0])]

    def _embedded(self, filtered: np.ndarray) -> np.ndarray:
        return delay_embed(filtered, self.order_, self.lag_)

    def _measured(self, trials: Trials) -> np.ndarray:
        return self._conditioned(augmented_covariances(self._filtered(trials), self.order_, self.lag_)[:, None, None])

    def _conditioned(self, covariances: np.ndarray) -> np.ndarray:
        # Copies of a band-passed signal are nearly dependent, so their smallest eigenvalues are noise.
        return oas(covariances, self.n_times_ - (self.order_ - 1) * self.lag_)

    def _fit_head(self, features: np.ndarray, codes: np.ndarray) -> Head:
        return fit_linear_svm(features, codes, self.C)
