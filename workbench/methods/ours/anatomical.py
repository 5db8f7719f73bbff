"""A decoder that needs no labelled trial, and no one else's data."""

from collections.abc import Sequence

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band, resolve_bands
from workbench.features.covariances import CovariancePlan
from workbench.features.motor_areas import damped_areas, working_directions
from workbench.features.windows import Window, resolve_window
from workbench.methods.core.parameters import parameters
from workbench.methods.ours.prior import PriorDecoder

_BANDS = [(8.0, 14.0), (10.0, 14.0), (14.0, 30.0)]


@parameters
class Anatomical(PriorDecoder):
    """No calibration: compares the power of the rhythms under the hand and foot areas, found by a head model.

    `fit` takes the names of the classes and the person's mean covariance, and no trial's label. The classes can be
    `left_hand`, `right_hand`, `hands`, `feet` and `rest`, in their usual spellings. The probabilities are not
    calibrated, since that would take labels.
    """

    name, title = "anatomical", "Anatomical"
    phrases = {"prior": ""}

    adaptation: str = "online"
    bands: Sequence[Band] | None = None
    window: Window | None = None
    shrinkage: float = 0.02
    memory: int = 60
    sfreq: float | None = None
    random_state: int | None = 0

    def _plan(self, trials: Trials) -> CovariancePlan:
        return CovariancePlan(resolve_bands(self.bands, _BANDS, trials.sfreq), [resolve_window(self.window, trials)])

    def _fit(self, trials: Trials, codes: np.ndarray) -> None:
        damped_areas(self.classes_.tolist(), working_directions(trials))  # refuses before any work
        self._fit_without_labels(self._start(trials.without_labels()))
