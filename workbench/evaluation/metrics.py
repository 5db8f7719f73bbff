"""Scores, with what is needed to judge them."""

import numpy as np
from scipy import stats

from workbench.inspection.chance import accuracy_interval, chance_threshold


def score_predictions(truth: np.ndarray, predicted: np.ndarray, n_classes: int) -> dict[str, float]:
    """Accuracy and its interval, balanced accuracy, Cohen's kappa, the chance threshold and the trial count.

    Guessing means always naming the commonest class, so the threshold holds for unequal classes too.
    """
    correct = truth == predicted
    classes, counts = np.unique(truth, return_counts=True)
    shares, accuracy = counts / len(truth), float(correct.mean())
    agreement = float(shares @ [np.mean(predicted == name) for name in classes])
    low, high = accuracy_interval(int(correct.sum()), len(truth))
    return {
        "accuracy": accuracy,
        "balanced_accuracy": float(np.mean([correct[truth == name].mean() for name in classes])),
        "kappa": (accuracy - agreement) / (1 - agreement) if agreement < 1 else np.nan,
        "chance": chance_threshold(len(truth), max(shares.max(), 1 / n_classes)),
        "ci_low": low,
        "ci_high": high,
        "n_test": len(truth),
    }


def bits_per_decision(accuracy: float, n_classes: int) -> float:
    """Wolpaw's information per decision; 0 at or below chance."""
    if accuracy <= 1 / n_classes:
        return 0.0
    wrong = np.full(n_classes - 1, (1 - accuracy) / (n_classes - 1))
    return float(np.log2(n_classes) - stats.entropy([accuracy, *wrong], base=2))
