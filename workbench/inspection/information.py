"""Mutual information between features and classes, by the nearest-neighbour estimator of Ross (2014)."""

import numpy as np
from sklearn.feature_selection import mutual_info_classif


def mutual_information(features: np.ndarray, labels: np.ndarray, neighbours: int = 3) -> np.ndarray:
    """Information in nats between each column of `features` (trials, columns) and `labels`."""
    return mutual_info_classif(features, labels, n_neighbors=neighbours, random_state=0)


def one_against_rest(features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Information in bits about each class against the rest, shape (classes, ...) for features (trials, ...)."""
    classes, flat = np.unique(labels), features.reshape(len(features), -1)
    distinct = [mutual_information(flat, labels == name) for name in classes[: 1 if len(classes) == 2 else None]]
    return np.broadcast_to(distinct, (len(classes), flat.shape[1])).reshape(-1, *features.shape[1:]) / np.log(2)
