"""Tangent features of band covariances."""

from dataclasses import dataclass

import numpy as np

from workbench.files import storable
from workbench.geometry.spd import congruence, invsqrtm, logm, vectorise
from workbench.geometry.tangent import mean_and_tangents
from workbench.geometry.threads import chunks, parallel_map
from workbench.progress import check_cancelled

_MATRICES_PER_TASK = 512


def _empty_features(covariances: np.ndarray) -> np.ndarray:
    size = covariances.shape[-1]
    return np.empty((*covariances.shape[:3], size * (size + 1) // 2))


@storable
@dataclass(frozen=True)
class TangentMap:
    """One reference mean a band, pooled over windows, kept as its inverse square root (bands, n, n)."""

    whiteners: np.ndarray

    @classmethod
    def fit(cls, covariances: np.ndarray) -> tuple["TangentMap", np.ndarray]:
        """Learn the references of (trials, bands, windows, n, n), and return those trials' features too."""
        features = _empty_features(covariances)

        def fit_band(band: int) -> np.ndarray:
            check_cancelled()
            mean, vectors = mean_and_tangents(covariances[:, band].reshape(-1, *covariances.shape[-2:]))
            features[:, band] = vectors.reshape(features[:, band].shape)
            return invsqrtm(mean)

        return cls(np.stack(parallel_map(fit_band, range(covariances.shape[1])))), features

    def __call__(self, covariances: np.ndarray) -> np.ndarray:
        """Features of shape (trials, bands, windows, n (n + 1) / 2)."""
        features = _empty_features(covariances)

        def project(part: slice) -> None:
            features[part] = vectorise(logm(congruence(self.whiteners[:, None], covariances[part]), strict=False))

        per_trial = covariances.shape[1] * covariances.shape[2]
        parallel_map(project, chunks(len(covariances), max(1, _MATRICES_PER_TASK // per_trial)))
        return features
