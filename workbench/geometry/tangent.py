"""The Riemannian mean and the tangent space (Barachant et al. 2012)."""

import numpy as np

from workbench.geometry.spd import check_matrices, congruence, expm, invsqrtm, logm, sqrtm, unvectorise, vectorise


def tangent_vectors(matrices: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Vectors of log(M^(-1/2) C M^(-1/2)) for SPD matrices (..., n, n) at the reference M (n, n)."""
    return vectorise(logm(congruence(invsqrtm(reference), matrices)))


def from_tangent(vectors: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The matrices whose tangent vectors at `reference` are `vectors`."""
    return congruence(sqrtm(reference), expm(unvectorise(vectors)))


def mean_and_tangents(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Riemannian mean of SPD matrices (k, n, n), and their tangent vectors at it."""
    mean = check_matrices(matrices).mean(axis=0)
    for _ in range(50):
        vectors = tangent_vectors(matrices, mean)
        if np.linalg.norm(vectors.mean(axis=0)) < 1e-7:
            break
        mean = from_tangent(0.8 * vectors.mean(axis=0), mean)
    return mean, vectors


def riemann_mean(matrices: np.ndarray) -> np.ndarray:
    """The matrix with the least sum of squared Riemannian distances to SPD matrices (k, n, n)."""
    return mean_and_tangents(matrices)[0]
