"""Filter-bank common spatial patterns."""

from collections.abc import Sequence

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band, resolve_bands, uniform_bank
from workbench.features.covariances import CovariancePlan
from workbench.features.spatial import csp_filters, log_variances
from workbench.features.windows import Window, resolve_window
from workbench.inspection.bands import by_band
from workbench.inspection.finding import Finding, View
from workbench.inspection.information import mutual_information
from workbench.inspection.patterns import channel_power
from workbench.methods.core.controls import BANDS, PAIRS, PENALTY, WINDOW, Control
from workbench.methods.core.covariance import CovarianceDecoder
from workbench.methods.core.findings import finding
from workbench.methods.core.heads import fit_linear_svm
from workbench.methods.core.parameters import parameters


@parameters
class FBCSP(CovarianceDecoder):
    """CSP in nine 4 Hz bands, the most informative features with their paired features, then an SVM.

    After Ang et al. (2012), with the SVM that the DFBRTS paper compares against.

    References
    ----------
    Ang, Chin, Wang, Guan and Zhang (2012). Filter bank common spatial pattern algorithm on BCI competition IV datasets
    2a and 2b. Front. Neurosci. 6, 39.
    """

    name, title = "fbcsp", "Filter-bank CSP"
    controls = {
        "bands": BANDS,
        "window": WINDOW,
        "n_pairs": PAIRS,
        "n_features": Control(
            "int", "Features kept for each class, before their paired CSP features are added.", 1, 200, sweep=[2, 4, 8]
        ),
        "C": PENALTY,
    }
    phrases = {
        "csp_filters": "{} CSP filter(s) per band and contrast of classes",
        "C": "an SVM penalty of C = {}",
        "n_features": "For each contrast it kept up to {} feature(s), together with their paired CSP features.",
    }

    bands: Sequence[Band] | None = None
    window: Window | None = None
    n_pairs: int = 2
    n_features: int = 4
    C: float = 1.0
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    @property
    def stages(self) -> tuple[str, ...]:
        return ("power", "csp", "selected")

    def _plan(self, trials: Trials) -> CovariancePlan:
        bands = resolve_bands(self.bands, uniform_bank(4, 40, 4), trials.sfreq)
        return CovariancePlan(bands, [resolve_window(self.window, trials)], "chebyshev")

    def _fit_covariances(self, covariances: np.ndarray, codes: np.ndarray, trials: Trials) -> None:
        self.filters_ = csp_filters(covariances, codes, self.n_pairs)
        features = log_variances(covariances, self.filters_)
        self.selected_ = np.zeros(features.shape[1:], dtype=bool)
        for code in range(features.shape[2]):
            own = features[:, :, code]
            information = mutual_information(own.reshape(len(own), -1), codes == code)
            best = np.unravel_index(np.argsort(-information, kind="stable")[: self.n_features], own.shape[1:])
            self.selected_[:, code][best] = True
        self.selected_ = self.selected_ | self.selected_[..., ::-1]  # a filter's partner is at the other end
        self.head_ = fit_linear_svm(features[:, self.selected_], codes, self.C)

    def _covariance_probabilities(self, covariances: np.ndarray) -> np.ndarray:
        return self.head_(self._covariance_features(covariances, "selected"))

    def _covariance_features(self, covariances: np.ndarray, stage: str) -> np.ndarray:
        if stage == "power":
            return channel_power(covariances)
        features = log_variances(covariances, self.filters_)
        return features if stage == "csp" else features[:, self.selected_]

    @finding("selected_bands")
    def _selected_bands(self, trials: Trials) -> Finding:
        features = self._features(trials, "csp").reshape(len(trials), *self.selected_.shape) * self.selected_
        test = self._shuffles(trials).differences(features).arranged(lambda cells: cells.min(axis=(1, 2)))
        return Finding(
            "Selected features by band",
            "How many CSP features of each band were kept for their mutual information with the classes in training.",
            by_band(self.selected_.sum(axis=(1, 2)), "features", "Features kept", self.plan_.bands),
            [View("bars", x="band")],
        ).tested(test, "the kept features differ between the classes in these trials")
