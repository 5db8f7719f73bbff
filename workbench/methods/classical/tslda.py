"""Tangent space LDA."""

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan, single_band_plan
from workbench.features.windows import Window
from workbench.methods.core.controls import BAND, REDUCED, WINDOW
from workbench.methods.core.heads import Head, after, fit_lda, pca_anova
from workbench.methods.core.parameters import parameters
from workbench.methods.core.tangent_base import TangentDecoder


@parameters
class TSLDA(TangentDecoder):
    """Tangent features, reduced by PCA and ANOVA, then LDA.

    References
    ----------
    Barachant, Bonnet, Congedo and Jutten (2012). Multiclass brain-computer interface classification by Riemannian
    geometry. IEEE Trans. Biomed. Eng. 59, 920-928.
    """

    name, title = "tslda", "Tangent space + LDA"
    controls = {"band": BAND, "window": WINDOW, "n_features": REDUCED}
    phrases = {"n_features": "at most {} principal component(s)"}

    band: Band | None = None
    window: Window | None = None
    n_features: int = 50
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    def _plan(self, trials: Trials) -> CovariancePlan:
        return single_band_plan(self.band, self.window, trials)

    def _fit_head(self, features: np.ndarray, codes: np.ndarray) -> Head:
        return after(pca_anova(features, codes, self.n_features), fit_lda, features, codes)
