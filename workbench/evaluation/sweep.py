"""Comparing settings inside the training part."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from workbench.data.coercion import as_trials
from workbench.data.quality.order import worst
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, counted
from workbench.evaluation.evaluate import evaluate, evaluate_folds
from workbench.evaluation.metrics import score_predictions
from workbench.evaluation.protocols import CAVEATS, PREVIEW, Fold, make_folds
from workbench.evaluation.record import Record, joined
from workbench.evaluation.result import HOW_TO_READ_SCORES, SCORE_KEY, Evaluation, caveats, table_html
from workbench.evaluation.writing.settings import in_words
from workbench.evaluation.writing.text import MethodsText, Part, methods_text
from workbench.evaluation.writing.words import distinct, series
from workbench.inspection.finding import Finding, View, labelled
from workbench.methods.core.base import Decoder
from workbench.methods.registry import method
from workbench.progress import observe, report
from workbench.tables import Table, Tabular

MAX_SETTINGS = 10_000
_ROUGH_SHARE, _ROUGH_STEPS = 1 / 6, 60  # of the short schedule's epochs; and the least for batch norm to settle
_SCORES = ["accuracy", "ci_low", "ci_high", "chance", "n_test"]


def preview(model: Any, train: Any, n_folds: int = 5) -> Evaluation:
    """Cross-validate on folds of consecutive trials of a training part. The score is a development figure.

    Parameters
    ----------
    model : Decoder, str or scikit-learn classifier
        What to fit; a string names a method. It is copied, not changed.
    train : Trials
        The training part only (see `split`), since choices made on test trials would bias their score.
    n_folds : int, default 5
        Folds for each person.

    Returns
    -------
    Evaluation
        One row per fold.
    """
    return evaluate(model, train, PREVIEW, n_folds=n_folds)


def setting_label(value: Any) -> str:
    """A short name for a parameter's value."""
    if isinstance(value, list | tuple | np.ndarray):
        return f"({', '.join(map(setting_label, value))})"
    return "default" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _value_in_words(value: Any) -> str:
    return in_words(value) if isinstance(value, bool) else setting_label(value)


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Tabular):
    """What `sweep` returns. Draw it with `wb.plot`.

    Attributes
    ----------
    grid : dict
        The values of each parameter.
    scores : DataFrame
        A row for each setting cross-validated so far: its parameters, then the columns of `Evaluation.summary`, and
        the mean `fit_seconds`.
    rough : DataFrame
        The same for the rough estimates, if they were asked for, with their `epochs`. They are not valid scores of the
        method.
    folds : DataFrame
        The `accuracy` of each `subject` and `fold` behind `scores`; `setting` is the row there.
    record : Record, optional
        What ran for `scores`, as plain values, for `methods_text`.
    """

    grid: Mapping[str, Sequence[Any]]
    scores: pd.DataFrame
    rough: pd.DataFrame = field(default_factory=pd.DataFrame)
    folds: pd.DataFrame = field(default_factory=pd.DataFrame)
    record: Record | None = None

    @property
    def best(self) -> dict[str, Any]:
        """The setting with the highest score. That score is inflated by selection: confirm it on held-out data."""
        if self.scores.empty:
            raise WorkbenchError("No setting has been cross-validated yet, and a rough answer cannot choose; wait.")
        return _settings(self.grid)[int(self.scores["accuracy"].argmax())]

    @property
    def notes(self) -> tuple[str, ...]:
        """Caveats that go with the scores."""
        known = [note for rows in (self.scores, self.rough) if len(rows) for note in caveats(rows)]
        rough = f"Rough answers come from {self._roughness()}: a first look, not a score to report or choose by."
        return tuple(dict.fromkeys([*([rough] if self._is_rough() else []), *known, CAVEATS[PREVIEW]]))

    @property
    def table(self) -> pd.DataFrame:
        """`scores`, with any rough estimates in columns of their own that begin with `rough_`."""
        if self.rough.empty:
            return self.scores
        rough = self.rough[[*_SCORES, "epochs"]].add_prefix("rough_")
        refined = self.scores.drop(columns=list(self.grid), errors="ignore")
        return pd.concat([self.rough[list(self.grid)], refined, rough], axis=1)

    def to_finding(self) -> Finding:
        """Accuracy over the grid; settings not yet cross-validated are NaN. Rough estimates get a figure of their own.

        Returns
        -------
        Finding
            A curve or bars for one parameter, and a heat map for two or three.
        """
        axes = {name: _axis(values) for name, values in self.grid.items()}
        shape = [len(values) for values in axes.values()]
        columns: dict[str, Any] = {}
        for prefix, rows in {"": self.scores, **({"rough_": self.rough} if self._is_rough() else {})}.items():
            filled = rows.reindex(range(math.prod(shape)), columns=_SCORES[:-1])
            columns |= {prefix + name: (tuple(axes), filled[name].to_numpy(float).reshape(shape)) for name in filled}
        if self._is_rough():
            columns["rough_accuracy"] += ({"long_name": "Rough accuracy"},)
        data = labelled(columns.pop("accuracy")[1], "accuracy", "Accuracy", axes, **columns)
        if len(axes) > 3:
            raise WorkbenchError("A sweep of over three parameters cannot be drawn; use its scores table.")
        views = _views(axes, self.scores, "", "Refined" if self._is_rough() else None) if len(self.scores) else []
        if self._is_rough():
            views += _views(axes, self.rough, "rough_", f"Rough: {self._roughness()}")
        what, rows = ("Accuracy", self.scores) if len(self.scores) else ("Rough accuracy", self.rough)
        return Finding(
            f"{what} by {' and '.join(axes)} ({rows['n_test'].iloc[0]} trials)",
            f"{HOW_TO_READ_SCORES} Settings whose intervals overlap widely cannot be told apart.",
            data,
            views,
            self.notes,
        )

    def methods_text(self) -> MethodsText:
        """The Methods section of a paper, for the settings that have been cross-validated.

        Returns
        -------
        MethodsText
            A string of the paragraphs and their BibTeX; also as `.prose`, `.latex` and `.bibtex`.
        """
        if self.record is None:
            raise WorkbenchError("No setting has been cross-validated yet, so there are no methods to describe; wait.")
        done = _settings(self.grid)[: len(self.scores)]
        values = {name: distinct(one[name] for one in done) for name in self.grid}
        tried = (f'"{name}" ({series(map(_value_in_words, own))})' for name, own in values.items())
        design = f"On these folds we scored {counted(len(done), 'setting')} of the decoder, varying {series(tried)}."
        return methods_text([Part(self.record, caveats(self.scores), design=design, pooled=True)])

    def _paper_tables(self) -> list[Table]:
        rows = self._table().assign(**{name: [*map(setting_label, self._values(name))] for name in self.grid})
        return [Table(f"Accuracy by {' and '.join(self.grid)}.", rows, [SCORE_KEY, *self.notes], keys=len(self.grid))]

    def _values(self, name: str) -> list[Any]:
        return [setting[name] for setting in _settings(self.grid)[: max(len(self.scores), len(self.rough))]]

    def __repr__(self) -> str:
        return "\n".join([self._table().to_string(index=False, float_format="{:.3f}".format), *self.notes])

    def _repr_html_(self) -> str:
        return table_html(self._table(), *self.notes)

    def _table(self) -> pd.DataFrame:
        if self._is_rough():
            return self.table.reindex(columns=[*self.grid, *_SCORES, "rough_accuracy"])
        return self.scores[[*self.grid, *_SCORES]]

    def _is_rough(self) -> bool:
        return len(self.rough) > len(self.scores)

    def _roughness(self) -> str:
        epochs = self.rough["epochs"].dropna() if len(self.rough) else []
        counts = "-".join(f"{count:.0f}" for count in sorted({min(epochs), max(epochs)})) if len(epochs) else ""
        return "one fold" + (counts and f" and {counts} epochs")


def _views(axes: Mapping[str, list[Any]], rows: pd.DataFrame, prefix: str, title: str | None) -> list[View]:
    first, second, third = [*axes, None, None][:3]
    shared: dict[str, Any] = {"x": first, "interval": (f"{prefix}ci_low", f"{prefix}ci_high"), "title": title}
    shared["value"] = f"{prefix}accuracy" if prefix else None
    is_numeric = not isinstance(next(iter(axes.values()))[0], str)
    lines = View(
        "curve" if is_numeric else "bars", by=second, lines={"chance threshold": rows["chance"].max()}, **shared
    )
    return [*([View("heatmap", y=second, panel=third, **shared)] if second else []), *([] if third else [lines])]


def sweep(
    model: Any,
    grid: Mapping[str, Sequence[Any]],
    train: Any,
    protocol: str = PREVIEW,
    *,
    rough: bool = False,
    **options: Any,
) -> Sweep:
    """Cross-validate every combination of the values in `grid`, inside `train`.

    After each setting, listeners of `wb.observe` get the sweep so far as `values["sweep"]`, under the task "sweep"
    or "rough sweep".

    Parameters
    ----------
    model : Decoder, str or scikit-learn classifier
        What to fit; a string names a method. It is copied, not changed.
    grid : dict
        The values to try for each parameter, as in `{"level": [1, 2, 3]}`.
    train : Trials
        The training part only (see `split`), since choices made on test trials would bias their score.
    protocol : str, default "preview"
        Five folds of consecutive trials for each person, or a protocol of `evaluate`.
    rough : bool, default False
        First give every setting a rough estimate: each person's last fold alone, and for a network a sixth of the
        epochs of its short schedule, but at least 60 steps. These go to `Sweep.rough` and never choose the best.
    **options
        Further options of `evaluate`, such as `n_folds`.

    Returns
    -------
    Sweep
        One row of development figures per setting.
    """
    base, trials = method(model) if isinstance(model, str) else model, as_trials(train)
    grid = _checked(grid)
    candidates = [clone(base).set_params(**setting) for setting in _settings(grid)]
    for candidate in candidates:
        if isinstance(candidate, Decoder):
            candidate.check_settings()
    settings, firsts, rows, folds = _settings(grid), [], list[dict[str, Any]](), []
    record = Record()
    if rough:
        trials.labels("Evaluating")
        every = make_folds(trials, protocol, **options)
        for setting, candidate in zip(settings, candidates, strict=True):
            row, share = _rough_answer(candidate, trials, every, protocol)
            firsts.append(setting | row)
            so_far = Sweep(grid, pd.DataFrame(), pd.DataFrame(firsts))
            report("rough sweep", len(firsts), len(settings), sweep=so_far, share=share)
    for setting, candidate in zip(settings, candidates, strict=True):
        result = evaluate(candidate, trials, protocol, **options)
        folds.append(result.scores[["subject", "fold", "accuracy"]].assign(setting=len(rows)))
        rows.append(setting | _pooled(result, trials))
        record = joined(filter(None, [record, result.record]))
        so_far = Sweep(grid, pd.DataFrame(rows), pd.DataFrame(firsts), pd.concat(folds, ignore_index=True), record)
        report("sweep", len(rows), len(settings), sweep=so_far)
    return so_far


def _pooled(result: Evaluation, trials: Trials) -> dict[str, Any]:
    truth, predicted = (result.predictions[column].to_numpy() for column in ("true", "predicted"))
    facts = result.scores.iloc[0][["method", "protocol", "test_data_use", "simulated", "caveat"]].to_dict()
    facts |= {"class_order": worst(result.scores["class_order"]), "fit_seconds": result.scores["fit_seconds"].mean()}
    return score_predictions(truth, predicted, len(trials.classes)) | facts


def _rough_answer(model: Any, trials: Trials, folds: list[Fold], protocol: str) -> tuple[dict[str, Any], float]:
    """The row of a rough estimate, and the share of the full work that it was."""
    last, epochs = list({fold.subject: fold for fold in folds}.values()), list[int]()
    full = _epochs(model, len(last[0].train))
    brief = clone(model).set_params(max_epochs=_few_epochs(model, len(last[0].train))) if full else model
    with observe(lambda progress: epochs.append(progress.done) if progress.task == "training" else None):
        row = _pooled(evaluate_folds(brief, trials, last, protocol), trials)
    trained = max(epochs, default=math.nan)  # a method with schedules may train no network, given another head
    return row | {"epochs": trained}, len(last) / len(folds) * (trained / full if epochs and full else 1)


def _schedule(model: Any, preset: str) -> Any:
    return replace(
        model.schedules[preset], **({"batch_size": model.batch_size} if getattr(model, "batch_size", None) else {})
    )


def _epochs(model: Any, n_trials: int) -> int:
    """The most epochs that a network's settings allow; 0 for any other model."""
    if not hasattr(model, "schedules") or not hasattr(model, "max_epochs"):
        return 0
    return model.max_epochs or _schedule(model, model.preset).epochs(n_trials)


def _few_epochs(model: Any, n_trials: int) -> int:
    short = model.max_epochs or min(_schedule(model, preset).epochs(n_trials) for preset in model.schedules)
    enough = _ROUGH_STEPS / _schedule(model, model.preset).batches(n_trials)
    return min(short, math.ceil(max(_ROUGH_SHARE * short, enough)))


def _checked(grid: Any) -> dict[str, list[Any]]:
    lists = isinstance(grid, Mapping) and all(np.iterable(v) and not isinstance(v, str) for v in grid.values())
    if not lists or not grid or not all(len(values) for values in grid.values()):
        raise WorkbenchError(
            f"grid must map each parameter to a list of values, such as {{'level': [1, 2]}}, got {grid!r}.", "grid"
        )
    if (count := math.prod(map(len, grid.values()))) > MAX_SETTINGS:
        raise WorkbenchError(
            f"The grid has {count:,} settings, over the limit of {MAX_SETTINGS:,}; list fewer values.", "grid"
        )
    return {name: list({setting_label(value): value for value in values}.values()) for name, values in grid.items()}


def _settings(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _axis(values: Sequence[Any]) -> list[Any]:
    """Whole numbers make an axis; other values (such as penalties a decade apart) are categories."""
    whole = all(isinstance(value, int | np.integer) and not isinstance(value, bool) for value in values)
    return list(values) if whole else [setting_label(value) for value in values]
