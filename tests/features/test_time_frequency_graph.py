import numpy as np

from workbench.features.banks import uniform_bank
from workbench.features.time_frequency_graph import graph_weights

BANDS = uniform_bank(4, 40, 4)
ALIKE = np.tile(np.eye(3), (9, 8, 1, 1))


def test_nine_bands_give_48_nodes_that_average_within_their_rhythm():
    weights = graph_weights(ALIKE, BANDS).reshape(-1, 9, 8)
    assert len(weights) == 48
    np.testing.assert_allclose(weights.sum(axis=(1, 2)), 1)
    reached = [set(np.flatnonzero(nodes.any(axis=(0, 2)))) for nodes in np.split(weights, [4, 8, 24])]
    assert reached == [{0}, {1}, {2, 3, 4, 5}, {6, 7, 8}]
    np.testing.assert_allclose(weights[4, 1], [1 / 6] * 6 + [0, 0])  # the first mu node and the two after it


def test_a_link_weakens_with_the_riemannian_distance():
    mean = ALIKE.copy()
    mean[1, 2:4] *= np.exp(3)
    first_mu = graph_weights(mean, BANDS).reshape(-1, 9, 8)[4, 1]
    np.testing.assert_allclose(first_mu[2] / first_mu[0], np.exp(-27 / 50))
