"""Accuracy against the number of labelled trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from workbench.data.coercion import as_trials
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, check_number
from workbench.evaluation.evaluate import evaluate_folds, named_models, score_fitted
from workbench.evaluation.metrics import score_predictions
from workbench.evaluation.protocols import Fold, default_protocol, make_folds, with_latest
from workbench.evaluation.record import Record, joined
from workbench.evaluation.result import HOW_TO_READ_SCORES, Evaluation, own_caveat, table_html
from workbench.evaluation.statistics import mean_interval
from workbench.evaluation.writing.text import MethodsText, Part, methods_text
from workbench.evaluation.writing.words import series
from workbench.inspection.finding import Finding, View, labelled
from workbench.methods.ours.prior import PriorDecoder
from workbench.progress import report
from workbench.tables import Table, Tabular

_PER_CLASS = (0, 2, 5, 10, 20, 40, 80, 160)


@dataclass(frozen=True, repr=False, eq=False)
class LearningCurve(Tabular):
    """What `learning_curve` returns. Draw it with `wb.plot`.

    Attributes
    ----------
    scores : DataFrame
        One row per method, number of labelled trials `n_labelled` and subject, over the test trials of all folds.
    notes : tuple of str
        Caveats that go with the scores.
    record : Record, optional
        What ran, as plain values, for `methods_text`.
    """

    scores: pd.DataFrame
    notes: tuple[str, ...]
    record: Record | None = None

    def summary(self) -> pd.DataFrame:
        """The mean over people.

        Returns
        -------
        DataFrame
            One row per method and `n_labelled`. The 95% interval is between people, or for one person over the trials.
        """
        rows = []
        for (method, count), people in self.scores.groupby(["method", "n_labelled"], sort=False):
            row = people[["accuracy", "ci_low", "ci_high", "chance"]].mean().to_dict()
            if len(people) > 1:
                row["ci_low"], row["ci_high"] = np.clip(mean_interval(people["accuracy"].to_numpy())[-2:], 0, 1)
            rows.append({"method": method, "n_labelled": count} | row | {"n_test": people["n_test"].sum()})
        return pd.DataFrame(rows)

    def to_finding(self) -> Finding:
        """Accuracy against the number of labelled trials.

        Returns
        -------
        Finding
            One curve per method.
        """
        summary = self.summary()
        axes = {"method": summary["method"].unique().astype(str), "n_labelled": np.unique(summary["n_labelled"])}
        grid = summary.set_index(list(axes)).reindex(pd.MultiIndex.from_product(list(axes.values())))
        columns: dict[str, Any] = {
            name: (tuple(axes), grid[name].to_numpy().reshape(len(axes["method"]), -1))
            for name in ("accuracy", "ci_low", "ci_high")
        }
        data = labelled(columns.pop("accuracy")[1], "accuracy", "Accuracy", axes, **columns)
        data["n_labelled"].attrs["long_name"] = "Labelled trials"
        lines = {"chance threshold": summary["chance"].max()}
        view = View("curve", x="n_labelled", by="method", interval=("ci_low", "ci_high"), lines=lines)
        return Finding("Learning curve", f"{HOW_TO_READ_SCORES} {self._key()}", data, [view], self.notes)

    def methods_text(self) -> MethodsText:
        """The Methods section of a paper, written from what ran. It says where a fact is not known.

        Returns
        -------
        MethodsText
            A string of the paragraphs and their BibTeX; also as `.prose`, `.latex` and `.bibtex`.
        """
        sizes = np.unique(self.scores["n_labelled"])
        design = (
            f"For the learning curve, each training part was cut to its latest {series(sizes[sizes > 0])} "
            "trials in turn, equally many of each class."
        )
        design += " At 0 labels, a decoder got the smallest of those sets without its labels." if 0 in sizes else ""
        return methods_text([Part(self.record or Record(), self.notes, design=design)])

    def _paper_tables(self) -> list[Table]:
        key = "Accuracy is a fraction, with its 95% interval. "
        key += "Guessing stays at or under the chance threshold 19 times in 20."
        title = "Accuracy by the number of labelled trials."
        return [Table(title, self.summary(), [key, self._key(), *self.notes], keys=2)]

    def __repr__(self) -> str:
        return "\n".join(
            [self.summary().to_string(index=False, float_format="{:.3f}".format), self._key(), *self.notes]
        )

    def _repr_html_(self) -> str:
        return table_html(self.summary(), self._key(), *self.notes)

    def _key(self) -> str:
        people = self.scores["subject"].nunique()
        between = f"Intervals are between the {people} people; the chance threshold is one person's. "
        return (between if people > 1 else "") + "The same test trials score every point."


def learning_curve(
    model: Any, trials: Any, protocol: str | None = None, *, sizes: Sequence[int] | None = None, **options: Any
) -> LearningCurve:
    """Score decoders that were given more and more labelled trials, starting from none.

    In each fold a decoder gets the latest trials of the training part, equally many of each class. At size 0 it gets
    the smallest such set without its labels; a method that needs labels has no score there.

    Parameters
    ----------
    model : Decoder, str or scikit-learn classifier; or a list or dict of them
        What to score, as in `evaluate`.
    trials : Trials or mne.Epochs
        Labelled trials.
    protocol : str, optional
        A protocol of `evaluate`. By default cross-session, else cross-run, else within-session, as the data allows.
    sizes : list of int, optional
        Numbers of labelled trials, each rounded down to a multiple of the number of classes. By default 0, 2, 5, 10,
        20, ... of each class, up to as many as every fold has.
    **options
        Further options of `evaluate`, such as `train_sessions`.

    Returns
    -------
    LearningCurve
        The accuracy for each method, size and person.
    """
    trials = as_trials(trials)
    labels, classes, protocol = trials.labels("A learning curve"), trials.classes, protocol or default_protocol(trials)
    folds, models = make_folds(trials, protocol, **options), named_models(model)
    most = min(int(np.sum(labels[fold.train] == name)) for fold in folds for name in classes)
    counts = _per_class(sizes, most, len(classes))

    rows, records = [], list[Record]()
    notes: list[str] = []
    for done, (name, count) in enumerate((name, count) for name in models for count in counts):
        report("learning curve", done, len(models) * len(counts))
        shortened = [with_latest(fold, labels, count or min(filter(None, counts))) for fold in folds]
        if count:
            results = [evaluate_folds({name: models[name]}, trials, shortened, protocol)]
            notes += results[0].notes
            records += filter(None, [results[0].record])
        elif not (results := _without_labels(models[name], trials, shortened)):
            notes.append(f"{name} cannot decode these trials without labels.")
            continue
        else:
            said = (own_caveat(caveat) for one in results for caveat in one.scores["caveat"])
            notes += [f"{name} at 0 labels: {caveat}" for caveat in said if caveat]
        for subject, own in pd.concat([one.predictions for one in results]).groupby("subject", sort=False):
            score = score_predictions(own["true"].to_numpy(), own["predicted"].to_numpy(), len(classes))
            rows.append({"method": name, "n_labelled": count * len(classes), "subject": subject} | score)
    report("learning curve", len(models) * len(counts), len(models) * len(counts))
    return LearningCurve(pd.DataFrame(rows), tuple(dict.fromkeys(notes)), joined(records))


def _per_class(sizes: Sequence[int] | None, most: int, n_classes: int) -> list[int]:
    if most < 2:
        raise WorkbenchError("A training part holds under two trials of some class; use another protocol.", "protocol")
    if sizes is None:
        return [*(count for count in _PER_CLASS if count < 0.8 * most), most]
    for size in np.atleast_1d(sizes).tolist():
        if size != 0:
            check_number("sizes", size, 2 * n_classes, most * n_classes, integer=True)
    if not np.any(sizes):
        raise WorkbenchError("sizes needs a number above 0; for no labels alone, evaluate 'anatomical'.", "sizes")
    return np.unique(np.floor_divide(sizes, n_classes)).tolist()


def _without_labels(model: Any, trials: Trials, folds: list[Fold]) -> list[Evaluation]:
    if not isinstance(model, PriorDecoder):
        return []
    try:
        fitted = [clone(model).fit(trials[fold.train].without_labels(), classes=trials.classes) for fold in folds]
    except WorkbenchError:
        return []
    return [score_fitted(one, trials[fold.test]) for one, fold in zip(fitted, folds, strict=True)]
