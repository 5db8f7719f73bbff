"""LGL-BCI's selection: the subspace in which tangent distances best follow the geodesic ones. It uses no labels."""

from typing import NamedTuple

import numpy as np

from workbench.geometry.distance import pairwise_distances
from workbench.geometry.spd import logm

ITERATIONS = 10
_MOST_MATRICES = 96  # the cost is quadratic


class Selection(NamedTuple):
    """An orthonormal `basis` (n, m), and the `objective` of each iteration as a share of that of all n dimensions."""

    basis: np.ndarray
    objective: np.ndarray


def spread_sample(count: int, most: int = _MOST_MATRICES) -> np.ndarray:
    """At most `most` of `count` indices, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def select_subspace(matrices: np.ndarray, dimensions: int) -> Selection:
    """Solve equation 14 of the paper for SPD matrices (k, n, n).

    With S = log X, P = W W^T and g = -H G^2 H / 2 for the geodesic distances G, W becomes the top eigenvectors of
    L = 2 sum_ij g_ij S_i P S_j, starting from P = I. The objective is tr(W^T L W); the best iterate is kept.
    """
    logs, squared = logm(matrices), pairwise_distances(matrices) ** 2
    gram = -(squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()) / 2
    partners = np.tensordot(gram, logs, axes=1)

    def scatter(basis: np.ndarray) -> np.ndarray:
        return 2 * np.tensordot(logs @ basis, partners @ basis, axes=([0, 2], [0, 2]))

    current = scatter(np.eye(logs.shape[-1]))
    whole, bases, objective = np.trace(current), [], []
    for _ in range(ITERATIONS):
        bases.append(np.linalg.eigh(current).eigenvectors[:, ::-1][:, :dimensions])
        current = scatter(bases[-1])
        objective.append(np.trace(bases[-1].T @ current @ bases[-1]) / whole if whole > 0 else 1.0)
    return Selection(bases[np.argmax(objective)].copy(), np.array(objective))
