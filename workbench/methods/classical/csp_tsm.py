"""CSP and tangent features together."""

import numpy as np
from sklearn.linear_model import Lasso

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan, single_band_plan
from workbench.features.spatial import csp_filters, log_variances
from workbench.features.tangent import TangentMap
from workbench.features.windows import Window
from workbench.inspection.patterns import channel_power
from workbench.methods.core.controls import BAND, PAIRS, WINDOW, Control
from workbench.methods.core.covariance import CovarianceDecoder
from workbench.methods.core.heads import Projection, after, fit_gaussian_svm, fit_lda
from workbench.methods.core.parameters import parameters


@parameters
class CSPTSM(CovarianceDecoder):
    """CSP and tangent features side by side, chosen by the lasso, reduced by LDA, then an SVM.

    As the DFBRTS paper describes it.

    References
    ----------
    Kumar, Mamun and Sharma (2017). CSP-TSM: optimizing the performance of Riemannian tangent space mapping using common
    spatial pattern for MI-BCI. Comput. Biol. Med. 91, 231-242.
    """

    name, title = "csp-tsm", "CSP + tangent space"
    controls = {
        "band": BAND,
        "window": WINDOW,
        "n_pairs": PAIRS,
        "sparsity": Control(
            "float",
            "The lasso's penalty, as a fraction of the smallest penalty that keeps no feature.",
            0.01,
            0.99,
            sweep=[0.05, 0.1, 0.3],
        ),
    }
    phrases = {
        "csp_filters": "{} CSP filter(s) per contrast of classes",
        "sparsity": "The lasso's penalty was {} times the smallest that keeps no feature.",
        "features_kept": "The lasso kept {} feature(s).",
    }

    band: Band | None = None
    window: Window | None = None
    n_pairs: int = 2
    sparsity: float = 0.1
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    @property
    def stages(self) -> tuple[str, ...]:
        return ("power", "joined", "lda")

    def _plan(self, trials: Trials) -> CovariancePlan:
        return single_band_plan(self.band, self.window, trials)

    def _fit_covariances(self, covariances: np.ndarray, codes: np.ndarray, trials: Trials) -> None:
        self.filters_, self.tangent_ = csp_filters(covariances, codes, self.n_pairs), TangentMap.fit(covariances)[0]
        features = self._covariance_features(covariances, "joined")
        centre, spread = features.mean(axis=0), np.maximum(features.std(axis=0), 1e-6)
        standard, targets = (features - centre) / spread, np.eye(len(self.classes_))[codes]
        keeps_nothing = np.abs(standard.T @ targets).max() / len(codes)
        lasso = Lasso(self.sparsity * keeps_nothing, max_iter=10_000, tol=1e-3).fit(standard, targets)
        kept = lasso.coef_.any(axis=0)
        axes = np.zeros((len(kept), len(self.classes_)))
        axes[kept] = fit_lda(standard[:, kept], codes).weights.T / spread[kept, None]
        self.head_ = after(Projection(centre, axes), fit_gaussian_svm, features, codes)
        self.settings_["features_kept"] = int(kept.sum())

    def _covariance_probabilities(self, covariances: np.ndarray) -> np.ndarray:
        return self.head_(self._covariance_features(covariances, "joined"))

    def _covariance_features(self, covariances: np.ndarray, stage: str) -> np.ndarray:
        if stage == "power":
            return channel_power(covariances)
        parts = log_variances(covariances, self.filters_), self.tangent_(covariances)
        joined = np.hstack([part.reshape(len(part), -1) for part in parts])
        return joined if stage == "joined" else self.head_.projection(joined)
