"""Multi-band tangent space mapping with sub-band selection."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band, resolve_bands, uniform_bank
from workbench.features.covariances import CovariancePlan, band_covariances
from workbench.features.tangent import TangentMap
from workbench.features.windows import Window, resolve_window
from workbench.inspection.information import mutual_information
from workbench.methods.core.controls import BANDS, PENALTY, REDUCED, WINDOW, Control
from workbench.methods.core.heads import Head, after, fit_linear_svm, pca_anova
from workbench.methods.core.parameters import parameters
from workbench.methods.core.tangent_base import TangentDecoder

_BEST_TERMS = 5  # a band is judged by its best terms, since most of them are noise in every band


@parameters
class MTSMS(TangentDecoder):
    """Tangent features of the 4 Hz bands with the most mutual information, reduced by PCA and ANOVA, then an SVM.

    After Islam et al. (2018), as the DFBRTS paper describes it.

    References
    ----------
    Islam, Tanaka and Molla (2018). Multiband tangent space mapping and feature selection for classification of EEG
    during motor imagery. J. Neural Eng. 15, 046021.
    """

    name, title = "mtsms", "Tangent space with band selection"
    controls = {
        "bands": BANDS,
        "window": WINDOW,
        "n_bands": Control("int", "Bands to keep, at most.", 1, 100, sweep=[1, 2, 4, 6]),
        "n_features": REDUCED,
        "C": PENALTY,
    }
    phrases = {
        "n_bands": "at most {} selected band(s)",
        "n_features": "at most {} principal component(s)",
        "C": "an SVM penalty of C = {}",
    }

    bands: Sequence[Band] | None = None
    window: Window | None = None
    n_bands: int = 4
    n_features: int = 50
    C: float = 0.1
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    def _plan(self, trials: Trials) -> CovariancePlan:
        bands, windows = (
            resolve_bands(self.bands, uniform_bank(4, 40, 4), trials.sfreq),
            [resolve_window(self.window, trials)],
        )
        features = TangentMap.fit(band_covariances(trials, CovariancePlan(bands, windows)))[1]
        information = mutual_information(features.reshape(len(trials), -1), trials.y).reshape(len(bands), -1)
        merit = np.sort(information)[:, -_BEST_TERMS:].mean(axis=1)
        best = np.argsort(-merit, kind="stable")[: self.n_bands]
        return CovariancePlan([bands[index] for index in sorted(best)], windows)

    def _fit_head(self, features: np.ndarray, codes: np.ndarray) -> Head:
        return after(pca_anova(features, codes, self.n_features), partial(fit_linear_svm, C=self.C), features, codes)
