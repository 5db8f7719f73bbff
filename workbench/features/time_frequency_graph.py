"""Graph-CSPNet's graph: a node for each band and stretch of time, linked to its neighbours in the same rhythm."""

from collections.abc import Sequence

import numpy as np

from workbench.features.banks import Band
from workbench.geometry.distance import riemann_distance

N_WINDOWS = 8
_RHYTHM_STARTS = (8.0, 12.0, 28.0)  # mu, beta and gamma, in Hz; theta lies below
_REACH = 4  # windows
_KERNEL_WIDTH = 50.0


def graph_weights(mean: np.ndarray, bands: Sequence[Band]) -> np.ndarray:
    """Weights (nodes, bands x windows) that average a trial's covariances into each node and over its neighbours.

    `mean` is the mean training trial, shape (bands, windows, n, n). A node spans two windows, or one in the gamma
    rhythm. It is linked to the nodes of its rhythm that are no lower in frequency and start up to half a trial later,
    by exp(-d^2 / 50) for the Riemannian distance d between their means. Each row sums to 1.
    """
    rhythms = np.digitize(np.mean(bands, axis=1), _RHYTHM_STARTS)
    spans = np.where(rhythms == len(_RHYTHM_STARTS), 1, 2)
    band, start = np.array([(index, at) for index, span in enumerate(spans) for at in range(0, N_WINDOWS, span)]).T
    pooling = np.zeros((len(band), len(bands), N_WINDOWS))
    for node, (index, at) in enumerate(zip(band, start, strict=True)):
        pooling[node, index, at : at + spans[index]] = 1 / spans[index]
    nodes, centres = np.tensordot(pooling, mean, axes=2), np.mean(bands, axis=1)[band]
    delay = start - start[:, None]
    ahead = (rhythms[band] == rhythms[band, None]) & (centres >= centres[:, None]) & (delay >= 0) & (delay <= _REACH)
    first, second = np.nonzero(ahead)
    links = np.zeros(ahead.shape)
    links[first, second] = np.exp(-(riemann_distance(nodes[first], nodes[second]) ** 2) / _KERNEL_WIDTH)
    links = np.maximum(links, links.T)
    return links / links.sum(axis=1, keepdims=True) @ pooling.reshape(len(band), -1)
