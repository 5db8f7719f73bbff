"""`Decoder`: the scikit-learn estimator that every method extends."""

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from inspect import signature
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags, column_or_1d
from sklearn.utils.multiclass import type_of_target

from workbench.data.coercion import Layout, as_trials, check_usable, is_bare_array, own_labels
from workbench.data.datasets.physionet import gaze_caveat
from workbench.data.doubts import doubts_about, is_vouched, preparation_doubts, recentring_doubts, vouched
from workbench.data.envelope import Envelope
from workbench.data.labels import check_labels, matched, matched_to, mismatch, paired
from workbench.data.loading.replica import load_like
from workbench.data.quality.order import order_caveats, person_orders
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, check_option, listing, suggestion, warn
from workbench.inspection.confusion import confusion_finding
from workbench.inspection.finding import SIMULATED, Finding
from workbench.inspection.null import Shuffles
from workbench.methods.core.archive import write_decoder
from workbench.methods.core.controls import Control
from workbench.methods.core.findings import Findings, finding
from workbench.methods.core.parameters import document
from workbench.methods.core.rest.sources import with_rest
from workbench.methods.core.rest.state import DWELL, FALSE_PER_MINUTE, RestState
from workbench.methods.core.seen import are_seen, remember_trials, short_digests, telling_sketches
from workbench.methods.core.stream import SignalView, Stream, StreamView

NO_TEST_DATA, UNKNOWN_USE = "none", "unknown"


class UnfittedError(WorkbenchError, NotFittedError):
    """A decoder was used before `fit`.

    Parameters
    ----------
    message : str
        One sentence with the cause and the remedy.
    parameter : str, optional
        The argument at fault.
    """


class Decoder(ClassifierMixin, BaseEstimator):
    """A classifier of trials that can be looked into and saved.

    A method declares the class attributes below, lists its parameters under `@parameters` (`sfreq` and
    `random_state` among them), and implements `_fit`, `_probabilities` and `_features`. Fitted attributes end in `_`
    and hold plain values, arrays or `storable` dataclasses, so that they can be saved without pickling.

    Attributes
    ----------
    classes_ : array
    layout_ : Layout
        The channels, rate and times of the training data, and its `recipe`: how it was loaded.
    settings_ : dict
        What the fit really used, after defaults were adapted to the data.
    rest_ : RestState or None
        What tells imagery from rest in a stream; see `with_rest`.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    family: ClassVar[str] = "classical"  # or "paper", "network", "ours", "custom"
    controls: ClassVar[dict[str, Control]] = {
        "sfreq": Control("float", "Sampling rate in Hz; needed only for bare arrays.", 1, options=[None]),
        "random_state": Control("int", "Seed of everything random.", 0, 2**32 - 1, options=[None]),
    }
    phrases: ClassVar[dict[str, Any]] = {}  # how a Methods text states each parameter and entry of `settings_`
    test_settings: ClassVar[dict[str, Any]] = {}  # small enough for the contract tests
    takes_target: ClassVar[bool] = False  # `fit` can use unlabelled trials of the person to be decoded

    sfreq: float | None
    random_state: int | None

    # A decoder from a file of format 1 has none of these, and so is left with the empty ones.
    envelope_: Envelope | None = None
    rest_: RestState | None = None
    training_sketches_: np.ndarray = np.empty(0, "<u8")
    streamed_sketches_: np.ndarray = np.empty((0, 2), "<u8")
    label_aliases_: Mapping[Any, Any] = MappingProxyType({})

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        declared = [vars(base).get("controls", {}) for base in reversed(cls.__mro__)]
        cls.controls = {name: control for controls in declared for name, control in controls.items()}
        cls.phrases = {
            name: one for base in reversed(cls.__mro__) for name, one in vars(base).get("phrases", {}).items()
        }
        document(cls)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    @classmethod
    def missing_requirement(cls) -> str | None:
        """Whether the method needs a package that is not installed.

        Returns
        -------
        str or None
            A sentence with the command that enables it, or None if it is ready.
        """
        return None

    @classmethod
    def parameter_controls(cls) -> dict[str, Control]:
        """What the method declares about its parameters.

        Returns
        -------
        dict of Control
            For each parameter that has one, in the constructor's order.
        """
        return {name: cls.controls[name] for name in signature(cls).parameters if name in cls.controls}

    def changed_settings(self) -> dict[str, Any]:
        """The parameters that differ from their defaults.

        Returns
        -------
        dict
            Their values, by name.
        """
        defaults = type(self)().get_params(deep=False)
        return {
            name: value for name, value in self.get_params(deep=False).items() if repr(value) != repr(defaults[name])
        }

    def set_params(self, **params: Any) -> Self:
        """Set parameters, naming any that this method does not have.

        Parameters
        ----------
        **params
            New values, by name. They are checked when fitting.

        Returns
        -------
        self
            The same decoder.
        """
        known = self.get_params()
        for name in params:
            if name not in known:
                raise WorkbenchError(
                    f"{self.name} has no setting {name!r}{suggestion(name, known)}; it has {listing(known, 40)}.", name
                )
        return super().set_params(**params)

    def check_settings(self) -> None:
        """Raise an error for settings that are invalid whatever the data."""
        for name, value in self.get_params(deep=False).items():
            if name in self.controls:
                self.controls[name].check(name, value)

    @property
    def test_data_use(self) -> str:
        """What this decoder sees of the test data besides the trial it is deciding: "none", "unknown" or a phrase."""
        return "unlabelled target trials" if getattr(self, "used_target_", False) else NO_TEST_DATA

    @property
    def stages(self) -> tuple[str, ...]:
        """Names of the representations that `features` can give, from input to output."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None, *, target: Any = None) -> Self:
        """Learn from labelled trials.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The training trials. An array needs `sfreq` in the constructor, and starts at the cue.
        y : array, shape (trials,), optional
            Class labels. By default those of `X`.
        target : Trials, mne.Epochs or array, optional
            Trials of the person to be decoded, for a method that `takes_target`. It never sees their labels.

        Returns
        -------
        self
            The fitted decoder.
        """
        self._forget()
        self.check_settings()
        if requirement := self.missing_requirement():
            raise WorkbenchError(requirement, "method")
        if target is not None and not self.takes_target:
            raise WorkbenchError(f"{self.name} cannot use target trials; leave target out.", "target")
        trials = as_trials(X, column_or_1d(y, warn=True) if np.asarray(y).shape[1:] == (1,) else y, self.sfreq)
        check_usable(trials)
        if len(trials.classes) > len(trials) / 2 and type_of_target(trials.y) == "continuous":
            raise WorkbenchError("The labels are continuous numbers, not classes; give each trial its class.", "y")
        try:
            self.classes_, codes = np.unique(trials.labels("Fitting"), return_inverse=True)
            self.layout_ = Layout.of(trials)
            self.settings_: dict[str, Any] = {}
            self.simulated_, self.used_target_ = trials.simulated, target is not None
            self.training_digests_, self.training_sketches_ = short_digests(trials), telling_sketches(trials)
            self.envelope_ = Envelope.of(trials)
            if target is None:
                self._fit(trials, codes)
            else:
                self._fit_towards(trials, codes, self.layout_.conform(target).without_labels())
            self.label_aliases_ = {} if y is None else paired(own_labels(X)[0], trials.y)
            self.n_channels_in_ = trials.shape[1]  # more than `layout_` holds, if the method chose among them
        except BaseException:
            self._forget()  # a cancelled or failed fit must not pass for a model
            raise
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each class for each trial. The model does not change.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The trials. An array must have the channels, rate and times of the training data.

        Returns
        -------
        array, shape (trials, classes)
            Probabilities, in the order of `classes_`.
        """
        trials = self._checked(X)
        with vouched():
            return self._probabilities(trials if trials.y is None else trials.without_labels())

    def predict(self, X: Any) -> np.ndarray:
        """The most probable class of each trial.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The trials. An array must have the channels, rate and times of the training data.

        Returns
        -------
        array, shape (trials,)
            Class labels.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def test_probabilities(self, trials: Trials) -> tuple[np.ndarray, str]:
        """Decide test trials as an evaluation does.

        Parameters
        ----------
        trials : Trials
            Labelled test trials. The labels are withheld.

        Returns
        -------
        probabilities : array, shape (trials, classes)
            In the order of `classes_`.
        use : str
            What was used of the test data; see `test_data_use`.
        """
        return self.predict_proba(trials.without_labels()), self.test_data_use

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Accuracy on labelled trials.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The trials. An array must have the channels, rate and times of the training data.
        y : array, shape (trials,), optional
            Class labels. By default those of `X`.
        sample_weight : array, shape (trials,), optional
            By default all trials count alike.

        Returns
        -------
        float
            The share of right answers, from 0 to 1.
        """
        trials = self.conform(X, y)
        if trials.y is None:
            raise WorkbenchError("Scoring needs labels; pass labelled trials, or y.", "y")
        check_labels(trials.y, self.classes_)
        return float(np.average(self.predict(trials) == trials.y, weights=sample_weight))

    def features(self, X: Any, stage: str | None = None) -> np.ndarray:
        """The trials as one of the decoder's stages represents them.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The trials. An array must have the channels, rate and times of the training data.
        stage : str, optional
            One of `stages`. By default the last.

        Returns
        -------
        array, shape (trials, features)
            One row per trial.
        """
        trials = self._checked(X)
        stage = self.stages[-1] if stage is None else stage
        check_option("stage", stage, self.stages)
        with vouched():
            return self._features(trials, stage).reshape(len(trials), -1)

    def inspect(self, X: Any, y: Any = None, *, embedding: str = "pca", stage: str | None = None) -> Findings:
        """Look inside the decoder on some trials, preferably ones it was not trained on.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The trials. An array must have the channels, rate and times of the training data.
        y : array, shape (trials,), optional
            Class labels. By default those of `X`.
        embedding : {"pca", "tsne", "umap"}, default "pca"
            How `findings["embedding"]` places the trials.
        stage : str, optional
            The one of `stages` that it shows. By default the last.

        Returns
        -------
        Findings
            A mapping of name to Finding, each computed on first use.
        """
        trials = self._checked(X, y)
        if trials.y is not None and (cause := mismatch(trials.y, self.classes_)):
            warn(cause)
        return Findings(copy.copy(self), trials, embedding, stage)

    def load_trials(self, source: Any, **options: Any) -> Trials:
        """Load other recordings as the training data was loaded.

        The span, channels, reference, notch and rate are repeated, and so are options such as `events` and `unit`.
        Those that belong to one source are not: `labels`, `events_file`, `drop_trials`, `subjects`, `sessions`, `runs`.

        Parameters
        ----------
        source : str, path, list or object
            Anything that `wb.load` takes.
        **options
            Options of `wb.load`. Each overrides the one remembered, and None switches that off.

        Returns
        -------
        Trials
            Ready for `predict`, with their labels spelled as the decoder's classes are.
        """
        self._check_fitted()
        trials = load_like(self.layout_, source, options, self.classes_.tolist())
        return trials if trials.y is None else trials.replace(y=matched(trials.y, self.classes_, self._aliases(trials)))

    def with_rest(
        self,
        source: Any,
        *,
        rest: Any = None,
        false_per_minute: float = FALSE_PER_MINUTE,
        dwell: float = DWELL,
        duration: float | None = None,
        **options: Any,
    ) -> Self:
        """A copy with a no-control state, learned from the pauses of the last ten minutes of a training recording.

        Its streams give a `command` only once the evidence for the decoder's answer, against rest, has stayed above a
        threshold for the dwell. Cross-validation on these pauses sets that threshold. `predict` does not change.

        Parameters
        ----------
        source : str, path, list, mne.io.Raw or Trials
            A continuous recording with cues, or trials that `wb.load` cut from one; only the signal around those
            trials is then used. With `rest`, any labelled trials will do.
        rest : array, shape (channels, times), or Trials, mne.io.Raw, path, or a list of them, optional
            Signal at rest, in place of the pauses. An array is in microvolts, with the channels, rate, reference and
            notch of the training trials.
        false_per_minute : float, default 4
            The false activations per minute of rest to aim at. A lower rate also gives fewer hits.
        dwell : float, default 0.75
            Seconds for which the evidence must last.
        duration : float, optional
            Seconds that imagery lasts after a cue. By default the length of the training trials, and at least 4.
        **options
            Options of `wb.load` for `source`; see `load_trials`.

        Returns
        -------
        Decoder
            The copy, whose `rest_` is saved with it. Fitting it again drops that.
        """
        self._check_fitted()
        return with_rest(self, source, rest, (false_per_minute, dwell), duration, options)

    def stream(self, **options: Any) -> Stream:
        """Start a live decoder that keeps its filter and re-centring state from call to call.

        Parameters
        ----------
        **options
            `step`, `threshold`, `unit`, `ch_names`, `sfreq`, `prepared`, `false_per_minute`, `dwell` and
            `keep_pauses`; see `Stream`.

        Returns
        -------
        Stream
            It works on a copy of the decoder.
        """
        self._check_fitted()
        return Stream(self, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted decoder to one file, atomically. Read it with `wb.load_model`.

        Parameters
        ----------
        path : str or path
            The file to write or replace.
        """
        self._check_fitted()
        write_decoder(path, self.name, self.get_params(deep=False), self._export_state())

    def conform(self, X: Any, y: Any = None) -> Trials:
        """Match trials to the channels, rate and times that the decoder was fitted on, or name the mismatch.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The trials. An array must have the channels, rate and times of the training data.
        y : array, shape (trials,), optional
            Class labels. By default those of `X`.

        Returns
        -------
        Trials
            With the decoder's channels, in its order, and its spelling of any label that is surely one of its classes.
        """
        self._check_fitted()
        trials = self.layout_.conform(X, y)
        given = np.asarray(X).shape[1] if is_bare_array(X) else trials.shape[1]
        if given not in (trials.shape[1], getattr(self, "n_channels_in_", given)):
            raise WorkbenchError(
                f"The model was fitted on {self.n_channels_in_} channels but the array has {given}; "
                "give it the same channels in the same order."
            )
        if trials.y is None:
            return trials
        labels = matched_to(X, trials.y, self.classes_, self._aliases(trials))
        return trials if labels is trials.y else trials.replace(y=labels)

    def count_seen(self, trials: Trials) -> int:
        """How many of `trials` the decoder was trained on.

        Parameters
        ----------
        trials : Trials
            They are recognised by their samples, also after another notch or resampling. A trial counts too if it
            shares 2 s with a window that a stream has learned from.

        Returns
        -------
        int
            A number of trials.
        """
        return int(are_seen(self, self.conform(trials)).sum())

    def caveats(self, trials: Trials) -> tuple[str, ...]:
        """What must be said beside anything that this decoder makes of `trials`.

        Parameters
        ----------
        trials : Trials
            The trials being decoded.

        Returns
        -------
        tuple of str
            Sentences, or none.
        """
        seen, use = self.count_seen(trials), self.test_data_use
        notes = [SIMULATED] if trials.simulated else []
        notes += order_caveats(person_orders(trials).items())
        if seen:
            notes.append(f"{seen} of these {len(trials)} trials trained the decoder, which inflates its score.")
        if use != NO_TEST_DATA:
            notes.append(use_sentence("The decoder", use))
        doubts = self._doubts(self.conform(trials)).values()
        return tuple(filter(None, [*notes, *doubts, gaze_caveat(trials), self.own_caveat(trials)]))

    def own_caveat(self, trials: Trials) -> str:
        """What this method in particular must say beside its scores, in every table.

        Parameters
        ----------
        trials : Trials
            The trials being decoded.

        Returns
        -------
        str
            A sentence, or "".
        """
        return ""

    @property
    def _adaptation(self) -> str:
        """How the workbench re-centres or aligns each session for this decoder."""
        return getattr(self, "adaptation", "none")

    @property
    def _bands_read(self) -> list[Any] | None:
        band = self.settings_.get("band")
        return self.settings_.get("bands") or (None if band is None else [band])

    def _aliases(self, trials: Trials) -> dict[Any, Any]:
        """Other names of the classes: the training data's own, and its markers for trials from files like its own."""
        trained, given = self.layout_.recipe, trials.recipe
        events = trained.options.get("events", {}) if trained and given and trained.kind == given.kind else {}
        return events | dict(self.label_aliases_)

    def _doubts(self, trials: Trials) -> dict[str, str]:
        """Why the answers for trials that `conform` returned may be wrong, by a word for each cause."""
        doubts = doubts_about(trials, self.layout_, self.envelope_, self._bands_read)
        if self._adaptation == "session":
            doubts |= recentring_doubts(trials, len(self.classes_))
        return doubts

    def _checked(self, X: Any, y: Any = None) -> Trials:
        trials = self.conform(X, y)
        if not is_vouched():
            for doubt in self._doubts(trials).values():
                warn(doubt)
        return trials

    def _tuning_trials(self, X: Any, y: Any) -> Trials:
        """Conform the trials of a fine-tuning that needs every class."""
        trials = self.conform(X, y)
        self.check_settings()
        if trials.classes != self.classes_.tolist():
            raise WorkbenchError(
                f"Fine-tuning needs labelled trials of exactly the classes {listing(self.classes_)}, "
                f"got {listing(trials.classes) or 'none'}.",
                "classes",
            )
        return trials

    def _remember_tuning(self, trials: Trials) -> None:
        """After fine-tuning on `trials`: they are now training data, and new data should be like them."""
        for doubt in preparation_doubts(trials, self.layout_, self.envelope_, self._bands_read).values():
            warn(doubt)
        if self.rest_ is not None:
            warn("The rest state was learned before this fine-tuning; learn it again with model.with_rest(...).")
        remember_trials(self, trials)
        self.layout_ = replace(self.layout_, recipe=trials.recipe or self.layout_.recipe)
        self.envelope_ = Envelope.of(trials)

    def _fit(self, trials: Trials, codes: np.ndarray) -> None:
        """Learn from checked trials, whose labels are `classes_[codes]`."""
        raise NotImplementedError

    def _fit_towards(self, trials: Trials, codes: np.ndarray, target: Trials) -> None:
        """As `_fit`, for a method that `takes_target`."""
        raise NotImplementedError

    def _probabilities(self, trials: Trials) -> np.ndarray:
        raise NotImplementedError

    def _features(self, trials: Trials, stage: str) -> np.ndarray:
        raise NotImplementedError

    def _searched(self) -> dict[str, list[Any]]:
        """The candidates of each setting that cross-validation inside the training trials chose."""
        return {}

    def _stream_view(self) -> StreamView:
        """What a new stream keeps of the signal for this decoder."""
        return SignalView(self)

    def _export_state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name.endswith("_")}

    def _import_state(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)

    def _forget(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _check_fitted(self) -> None:
        if not hasattr(self, "layout_"):
            raise UnfittedError(f"This {self.name} decoder is not fitted yet; call fit first.")

    def _shuffles(self, trials: Trials) -> Shuffles:
        """The null of anything that the decoder makes of `trials`. It cannot test those whose labels it has learned."""
        seen = (
            "some of these trials trained the decoder, and the test needs held-out ones"
            if self.count_seen(trials)
            else ""
        )
        return Shuffles(trials, self.classes_, seen)

    @finding("confusion")
    def _confusion(self, trials: Trials) -> Finding:
        if trials.y is None:
            raise WorkbenchError("The confusion matrix needs labels; inspect labelled trials, or pass y.", "y")
        check_labels(trials.y, self.classes_)
        return confusion_finding(trials.y, self.predict(trials), self.classes_, self._shuffles(trials))


def use_sentence(decoder: str, use: str) -> str:
    """The caveat for a `test_data_use` other than "none"."""
    if use == UNKNOWN_USE:
        return f"{decoder} has steps from outside the workbench, so whether it adapts to the test trials is unknown."
    return f"{decoder} uses {use}."
