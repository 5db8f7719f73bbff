"""Which classes a decoder mistakes for which."""

import numpy as np

from workbench.inspection.finding import Finding, View, labelled


def confusion_finding(truth: np.ndarray, predicted: np.ndarray, classes: np.ndarray | None = None) -> Finding:
    """Count trials by true and predicted class."""
    names = np.unique(np.concatenate([truth, predicted, truth[:0] if classes is None else classes]))
    counts = np.zeros((len(names), len(names)), dtype=int)
    np.add.at(counts, (np.searchsorted(names, truth), np.searchsorted(names, predicted)), 1)
    return Finding(
        "Confusion",
        f"Rows are what the person was asked to imagine, columns what was decoded; the diagonal is correct "
        f"({np.trace(counts)} of {len(truth)} trials).",
        labelled(counts, "trials", "Trials", {"true": names, "predicted": names}),
        [View("confusion", x="predicted", y="true")],
    )
