"""Covariances of trials in bands and windows."""

from dataclasses import dataclass

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.filters import band_pass
from workbench.features.windows import Window
from workbench.files import storable


@storable
@dataclass(frozen=True)
class CovariancePlan:
    """Which covariances to take from a trial: one for each band and window, after a filter from `FILTERS`."""

    bands: list[Band]
    windows: list[Window]
    filter: str = "butterworth-4"


def band_covariances(trials: Trials, plan: CovariancePlan) -> np.ndarray:
    """Positive definite covariances in uV^2, shape (trials, bands, windows, channels, channels)."""
    n = trials.shape[1]
    out = np.empty((len(trials), len(plan.bands), len(plan.windows), n, n))
    for b, band in enumerate(plan.bands):
        filtered = band_pass(trials.X, band, trials.sfreq, plan.filter)
        for w, window in enumerate(plan.windows):
            part = filtered[..., trials.samples(window)]
            part = part - part.mean(axis=-1, keepdims=True)
            out[:, b, w] = part @ part.mT / (part.shape[-1] - 1) + 1e-6 * np.eye(n)
    return out
