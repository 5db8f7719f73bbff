"""Tangent features of band covariances."""

from dataclasses import dataclass

import numpy as np

from workbench.files import storable
from workbench.geometry.spd import congruence, invsqrtm, logm, vectorise
from workbench.geometry.tangent import mean_and_tangents


@storable
@dataclass(frozen=True)
class TangentMap:
    """One reference mean a band, pooled over windows, kept as its inverse square root (bands, n, n)."""

    whiteners: np.ndarray

    @classmethod
    def fit(cls, covariances: np.ndarray) -> tuple["TangentMap", np.ndarray]:
        """Learn the references of (trials, bands, windows, n, n), and return those trials' features too."""
        n_trials, n_bands, n_windows, size, _ = covariances.shape
        features = np.empty((n_trials, n_bands, n_windows, size * (size + 1) // 2))
        means = np.empty((n_bands, size, size))
        for band in range(n_bands):
            means[band], vectors = mean_and_tangents(covariances[:, band].reshape(-1, size, size))
            features[:, band] = vectors.reshape(n_trials, n_windows, -1)
        return cls(invsqrtm(means)), features

    def __call__(self, covariances: np.ndarray) -> np.ndarray:
        """Features of shape (trials, bands, windows, n (n + 1) / 2)."""
        return vectorise(logm(congruence(self.whiteners[:, None], covariances)))
