"""Common spatial patterns."""

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan, single_band_plan
from workbench.features.spatial import csp_filters, log_variances
from workbench.features.windows import Window
from workbench.inspection.finding import Finding
from workbench.inspection.patterns import channel_power, components_finding
from workbench.methods.core.controls import BAND, PAIRS, WINDOW
from workbench.methods.core.covariance import CovarianceDecoder
from workbench.methods.core.findings import finding
from workbench.methods.core.heads import fit_lda
from workbench.methods.core.parameters import parameters


@parameters
class CSP(CovarianceDecoder):
    """Log variance through common spatial patterns, then LDA.

    After Ramoser et al. (2000); with more than two classes, it is one-versus-rest.

    References
    ----------
    Ramoser, Muller-Gerking and Pfurtscheller (2000). Optimal spatial filtering of single trial EEG during imagined hand
    movement. IEEE Trans. Rehabil. Eng. 8, 441-446.
    """

    name, title = "csp", "CSP + LDA"
    controls = {"band": BAND, "window": WINDOW, "n_pairs": PAIRS}
    phrases = {"csp_filters": "{} CSP filter(s) per contrast of classes"}

    band: Band | None = None
    window: Window | None = None
    n_pairs: int = 2
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    @property
    def stages(self) -> tuple[str, ...]:
        return ("power", "csp")

    def _plan(self, trials: Trials) -> CovariancePlan:
        return single_band_plan(self.band, self.window, trials)

    def _fit_covariances(self, covariances: np.ndarray, codes: np.ndarray, trials: Trials) -> None:
        self.filters_ = csp_filters(covariances, codes, self.n_pairs)
        self.head_ = fit_lda(log_variances(covariances, self.filters_), codes)

    def _covariance_probabilities(self, covariances: np.ndarray) -> np.ndarray:
        return self.head_(log_variances(covariances, self.filters_))

    def _covariance_features(self, covariances: np.ndarray, stage: str) -> np.ndarray:
        return channel_power(covariances) if stage == "power" else log_variances(covariances, self.filters_)

    @finding("csp_components")
    def _components(self, trials: Trials) -> Finding:
        covariances = self._covariances(trials)
        found = components_finding(self.filters_[0], covariances[:, 0, 0].mean(axis=0), self.classes_, trials.ch_names)
        test = self._shuffles(trials).differences(log_variances(covariances, self.filters_).reshape(len(trials), -1))
        return found.tested(test, "a component's power differs between the classes", dims=["component"])
