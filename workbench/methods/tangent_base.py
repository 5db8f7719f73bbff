"""`TangentDecoder`: the base of the methods that put a classifier on tangent features."""

from collections.abc import Callable

import numpy as np

from workbench.data.trials import Trials
from workbench.features.tangent import TangentMap
from workbench.inspection.patterns import channel_power
from workbench.methods.covariance import CovarianceDecoder


class TangentDecoder(CovarianceDecoder):
    """Band covariances, a tangent space a band, and a head from `_fit_head`."""

    @property
    def stages(self) -> tuple[str, ...]:
        return ("power", "tangent")

    def _fit_head(self, features: np.ndarray, codes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Fit a storable function from features (trials, bands, windows, terms) to probabilities."""
        raise NotImplementedError

    def _fit_covariances(self, covariances: np.ndarray, codes: np.ndarray, trials: Trials) -> None:
        self.tangent_, features = TangentMap.fit(covariances)
        self.head_ = self._fit_head(features, codes)

    def _covariance_probabilities(self, covariances: np.ndarray) -> np.ndarray:
        return self.head_(self.tangent_(covariances))

    def _covariance_features(self, covariances: np.ndarray, stage: str) -> np.ndarray:
        return channel_power(covariances) if stage == "power" else self.tangent_(covariances)
