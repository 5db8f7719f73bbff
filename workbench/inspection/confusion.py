"""Which classes a decoder mistakes for which."""

import numpy as np
import pandas as pd
from scipy.stats import random_table

from workbench.inspection.finding import Finding, View, labelled
from workbench.inspection.null import N_SHUFFLES, NullTest, Shuffles, largest_of_all, untested

_ONE_CLASS = "no person has trials of two classes"


def confusion_finding(
    truth: np.ndarray,
    predicted: np.ndarray,
    classes: np.ndarray | None = None,
    shuffles: Shuffles | None = None,
    people: np.ndarray | None = None,
) -> Finding:
    """Count trials by true and predicted class. Without `shuffles`, the null shuffles within each of `people`."""
    names = np.unique(np.concatenate([truth, predicted, truth[:0] if classes is None else classes]))
    everyone, person = np.unique(np.zeros(len(truth)) if people is None else people, return_inverse=True)
    tables = np.zeros((len(everyone), len(names), len(names)), dtype=int)
    np.add.at(tables, (person, np.searchsorted(names, truth), np.searchsorted(names, predicted)), 1)
    counts, rows, columns = tables.sum(axis=0), tables.sum(axis=2), tables.sum(axis=1)
    if shuffles is not None:
        test = shuffles.own_class(predicted[:, None] == shuffles.classes)
    elif (np.count_nonzero(rows, axis=1) < 2).all():
        test = untested(_ONE_CLASS)
    else:
        rng = np.random.default_rng(0)
        laws = (random_table(*margins) for margins in zip(rows, columns, strict=True))
        draws = np.sum([law.rvs(N_SHUFFLES, method="boyett", random_state=rng) for law in laws], axis=0)
        test = largest_of_all(np.trace([counts, *draws], axis1=1, axis2=2))
    by_luck = (("true", "predicted"), (rows.T / rows.sum(axis=1)) @ columns, {"long_name": "By chance"})
    return Finding(
        "Confusion",
        f"Rows are what the person was asked to imagine, columns what was decoded; the diagonal is correct "
        f"({np.trace(counts)} of {len(truth)} trials). In brackets is what shuffled labels would give.",
        labelled(counts, "trials", "Trials", {"true": names, "predicted": names}, shuffled=by_luck),
        [View("confusion", x="predicted", y="true")],
    ).tested(test.without_range(), "the answers follow the classes", dims=())


def methods_against_shuffles(predictions: pd.DataFrame, methods: list[str]) -> NullTest:
    """Test each method's count of right answers, corrected for the methods. Labels are shuffled within each person.

    A trial keeps its shuffled label through all methods and seeds, so answering it again adds no evidence.
    """
    keys = ["subject", "trial", "true"]
    trial, trials = predictions.groupby(keys, sort=False).ngroup().to_numpy(), predictions.drop_duplicates(keys)
    if trials.groupby("subject")["true"].nunique().max() < 2:
        return untested(_ONE_CLASS)
    classes = pd.Index(pd.concat([predictions["true"], predictions["predicted"]]).unique())
    votes = np.zeros((len(trials), len(classes), len(methods)))
    method = pd.Index(methods).get_indexer(pd.Index(predictions["method"]))
    np.add.at(votes, (trial, classes.get_indexer(pd.Index(predictions["predicted"])), method), 1)
    codes, rng = classes.get_indexer(pd.Index(trials["true"])), np.random.default_rng(0)
    right = np.zeros((N_SHUFFLES + 1, len(methods)))
    for members in trials.groupby("subject").indices.values():
        shuffled = rng.permuted(np.tile(codes[members], (N_SHUFFLES, 1)), axis=1)
        right += [votes[members, labelling].sum(axis=0) for labelling in (codes[members], *shuffled)]
    return largest_of_all(right).without_range()
