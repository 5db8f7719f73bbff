"""The adaptive Riemannian kernel SVM."""

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan, single_band_plan
from workbench.features.windows import Window
from workbench.methods.core.controls import BAND, PENALTY, WINDOW
from workbench.methods.core.heads import Head, fit_linear_svm
from workbench.methods.core.parameters import parameters
from workbench.methods.core.tangent_base import TangentDecoder


@parameters
class ARKSVM(TangentDecoder):
    """An SVM with the Riemannian kernel, whose reference follows the unlabelled test session.

    The kernel is the inner product of tangent vectors. The paper takes the reference
    from the whole test session (`adaptation="session"`); the default here uses past trials only.

    References
    ----------
    Barachant, Bonnet, Congedo and Jutten (2013). Classification of covariance matrices using a Riemannian-based kernel
    for BCI applications. Neurocomputing 112, 172-178.
    """

    name, title = "ark-svm", "Adaptive Riemannian kernel SVM"
    controls = {"band": BAND, "window": WINDOW, "C": PENALTY}
    phrases = {"C": "an SVM penalty of C = {}"}

    band: Band | None = None
    window: Window | None = None
    C: float = 1.0
    adaptation: str = "online"
    sfreq: float | None = None
    random_state: int | None = 0

    def _plan(self, trials: Trials) -> CovariancePlan:
        return single_band_plan(self.band, self.window, trials)

    def _fit_head(self, features: np.ndarray, codes: np.ndarray) -> Head:
        return fit_linear_svm(features, codes, self.C)
