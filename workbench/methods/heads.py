"""Classifiers on feature vectors. scikit-learn fits them; what it learned is kept as arrays that can be saved."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from workbench.files import storable


@storable
@dataclass(frozen=True)
class LinearHead:
    """Softmax over `features @ weights.T + bias`; `weights` has the shape (classes, features)."""

    weights: np.ndarray
    bias: np.ndarray

    @classmethod
    def of(cls, coef: np.ndarray, intercept: np.ndarray) -> "LinearHead":
        """From scikit-learn's attributes, which hold a single row for two classes."""
        if len(coef) == 1:
            return cls(np.vstack([-coef, coef]) / 2, np.concatenate([-intercept, intercept]) / 2)
        return cls(np.ascontiguousarray(coef), intercept)

    def scores(self, features: np.ndarray) -> np.ndarray:
        """Evidence for each class, for features of shape (trials, ...)."""
        return features.reshape(len(features), -1) @ self.weights.T + self.bias

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return softmax(self.scores(features), axis=1)


def fit_logistic(features: np.ndarray, codes: np.ndarray, C: float = 1.0) -> LinearHead:
    """Multinomial logistic regression with an L2 penalty."""
    fitted = LogisticRegression(C=C, max_iter=1000).fit(features.reshape(len(features), -1), codes)
    return LinearHead.of(fitted.coef_, fitted.intercept_)
