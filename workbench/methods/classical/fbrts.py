"""Filter-bank Riemannian tangent space."""

from collections.abc import Sequence

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band, resolve_bands, uniform_bank
from workbench.features.covariances import CovariancePlan
from workbench.features.windows import Window, resolve_windows
from workbench.methods.core.controls import BANDS, PENALTY, WINDOWS
from workbench.methods.core.heads import Head, fit_linear_svm
from workbench.methods.core.parameters import parameters
from workbench.methods.core.tangent_base import TangentDecoder

_WINDOWS = [(0.5, 2.5), (1.25, 3.25), (2.0, 4.0)]


@parameters
class FBRTS(TangentDecoder):
    """Tangent features of 17 overlapping 4 Hz bands in three overlapping windows, then a linear SVM.

    After Fang et al. (2022), as the DFBRTS paper describes it; the sizes are ours.

    References
    ----------
    Fang et al. (2022). Feature extraction method based on filter banks and Riemannian tangent space in motor-imagery
    BCI. IEEE J. Biomed. Health Inform. 26, 2504-2514.
    """

    name, title = "fbrts", "Filter-bank tangent space"
    controls = {"bands": BANDS, "windows": WINDOWS, "C": PENALTY}
    phrases = {"C": "an SVM penalty of C = {}"}

    bands: Sequence[Band] | None = None
    windows: Sequence[Window] | None = None
    C: float = 0.1
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    def _plan(self, trials: Trials) -> CovariancePlan:
        bands = resolve_bands(self.bands, uniform_bank(4, 40, 4, step=2), trials.sfreq)
        return CovariancePlan(bands, resolve_windows(self.windows, trials, _WINDOWS))

    def _fit_head(self, features: np.ndarray, codes: np.ndarray) -> Head:
        return fit_linear_svm(features, codes, self.C)
