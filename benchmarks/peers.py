"""The same computations written the obvious way, with SciPy, pyRiemann, scikit-learn and stock torch layers."""

from collections.abc import Iterator, Sequence

import numpy as np
from pyriemann.geometry.covariance import covariances
from pyriemann.geometry.distance import pairwise_distance
from pyriemann.geometry.mean import mean_riemann
from pyriemann.geometry.tangentspace import tangent_space
from scipy.signal import sosfilt
from torch import Tensor, nn

from workbench.features.covariances import RIDGE
from workbench.nn.dfbrts import FEATURES, MIXTURES, DFBRTSNet


def band_covariances(X: np.ndarray, sections: np.ndarray, windows: Sequence[slice]) -> np.ndarray:
    """Shape (trials, windows, n, n), of trials that have lost their offsets."""
    filtered = sosfilt(sections, X)
    return np.stack([covariances(filtered[..., window]) for window in windows], axis=1) + RIDGE * np.eye(X.shape[1])


def band_features(X: np.ndarray, sections: np.ndarray, windows: Sequence[slice]) -> np.ndarray:
    matrices = band_covariances(X, sections, windows).reshape(-1, X.shape[1], X.shape[1])
    return tangent_space(matrices, mean_riemann(matrices, tol=1e-7)).reshape(len(X), -1)  # our tolerance


def band_f(X: np.ndarray, sections: np.ndarray, window: slice, y: np.ndarray) -> float:
    squared, classes = pairwise_distance(band_covariances(X, sections, [window])[:, 0], squared=True), np.unique(y)
    total = squared.sum() / (2 * len(y))
    within = sum(squared[np.ix_(y == name, y == name)].sum() / (2 * np.sum(y == name)) for name in classes)
    return ((total - within) / (len(classes) - 1)) / (within / (len(y) - len(classes)))


class StockDFBRTS(DFBRTSNet):
    """Table 1 of the paper, layer by layer."""

    def __init__(
        self, n_bands: int, n_terms: int, n_classes: int, dropout: float, leaky: bool, centre_weight: float
    ) -> None:
        super().__init__(n_bands, n_terms, n_classes, dropout, leaky, centre_weight)
        self.mix, self.mix_norm = nn.Conv2d(1, MIXTURES, (n_bands, 1)), nn.BatchNorm2d(MIXTURES)
        self.project, self.project_norm = nn.Conv2d(MIXTURES, FEATURES, (1, n_terms)), nn.BatchNorm2d(FEATURES)

    def stages(self, *inputs: Tensor) -> Iterator[tuple[str, Tensor]]:
        mixtures = self.dropout(self.mix_norm(self.mix(inputs[0][:, None])))
        projected = self.dropout(self.project_norm(self.activation(self.project(mixtures)))).flatten(1)
        features = self.dense_norm(self.activation(self.dense(projected)))
        yield "dense", features
        yield "scores", self.classify(features)
