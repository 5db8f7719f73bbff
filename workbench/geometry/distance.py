"""Distances between SPD matrices."""

import numpy as np

from workbench.errors import check_option
from workbench.geometry.spd import congruence, invsqrtm

METRICS = ("riemann", "euclid")


def riemann_distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The affine-invariant distance ||log(A^(-1/2) B A^(-1/2))||, broadcast over the leading axes."""
    return np.linalg.norm(np.log(np.linalg.eigvalsh(congruence(invsqrtm(first), second))), axis=-1)


def pairwise_distances(matrices: np.ndarray, metric: str = "riemann") -> np.ndarray:
    """Distances between all pairs of matrices (k, n, n), as a (k, k) array."""
    check_option("metric", metric, METRICS)
    if metric == "euclid":
        from scipy.spatial.distance import pdist, squareform

        return squareform(pdist(matrices.reshape(len(matrices), -1)))
    return np.array([riemann_distance(one, matrices) for one in matrices])
