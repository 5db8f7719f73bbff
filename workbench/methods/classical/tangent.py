"""The standard Riemannian baseline."""

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan, single_band_plan
from workbench.features.windows import Window
from workbench.methods.core.controls import BAND, PENALTY, WINDOW
from workbench.methods.core.heads import LinearHead, fit_logistic
from workbench.methods.core.parameters import parameters
from workbench.methods.core.tangent_base import TangentDecoder


@parameters
class Tangent(TangentDecoder):
    """One 8-30 Hz covariance per trial, mapped to the tangent space, then logistic regression.

    References
    ----------
    Barachant, Bonnet, Congedo and Jutten (2012). Multiclass brain-computer interface classification by Riemannian
    geometry. IEEE Trans. Biomed. Eng. 59, 920-928.
    """

    name, title = "tangent", "Tangent space"
    controls = {"band": BAND, "window": WINDOW, "C": PENALTY}
    phrases = {"C": "an L2 penalty of inverse strength C = {}"}

    band: Band | None = None
    window: Window | None = None
    C: float = 1.0
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    def _plan(self, trials: Trials) -> CovariancePlan:
        return single_band_plan(self.band, self.window, trials)

    def _fit_head(self, features: np.ndarray, codes: np.ndarray) -> LinearHead:
        return fit_logistic(features, codes, self.C)
