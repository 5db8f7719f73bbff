"""The workbench's own decoder, which starts from anatomy, learns the person, and follows drift."""

import copy
import dataclasses
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import Band, resolve_bands
from workbench.features.covariances import CovariancePlan
from workbench.features.motor_areas import working_directions
from workbench.features.windows import Window, divide, resolve_window
from workbench.geometry.spd import unvectorise
from workbench.geometry.threads import serial_blas
from workbench.inspection.anatomy import evidence_shares_finding
from workbench.inspection.calibration import calibration_finding
from workbench.inspection.drift import drift_finding
from workbench.inspection.f_statistics import tangent_separation
from workbench.inspection.finding import Finding, View, labelled, span_labels
from workbench.inspection.selection import tested_weights
from workbench.methods.core.controls import Control
from workbench.methods.core.findings import finding
from workbench.methods.core.focused_ridge import PENALTY, FocusedRidge, Voter, blend, block_statistics, summed
from workbench.methods.core.heads import LinearHead
from workbench.methods.core.parameters import parameters
from workbench.methods.ours.prior import Prior, PriorDecoder

# The usual band, its mu and beta halves, and six narrow bands from theta to low gamma.
_BANDS = [(8, 30), (7, 14), (14, 30), (4, 8), (8, 11), (11, 14), (14, 20), (20, 30), (30, 40)]
ANATOMY, EARLIER, OWN = "anatomical prior", "earlier training", "labelled trials"
_TRIALS_TO_HALF_TRUST = 20
_TRIALS_A_STREAM_KEEPS = 120


@parameters
class Adaptive(PriorDecoder):
    """The recommended default: multi-scale tangent features, re-centred online, with a calibrated linear head.

    It needs no tuning. Where the classes and the electrode positions allow, it starts from the prior of `Anatomical`,
    and moves to the person's own pattern as labels arrive: through `fit`, `fine_tune`, or a stream's `learn`.
    """

    name, title = "adaptive", "Adaptive"
    controls = {
        "halves": Control("bool", "Also use each half of the window.", sweep=[False, True]),
        "focus": Control(
            "bool", "Give more weight to the spatial directions in which the classes differ.", sweep=[False, True]
        ),
        "weigh": Control("bool", "Weigh each band and window by its F statistic.", sweep=[False, True]),
        "prior": Control(
            "bool", "Start from the anatomical prior, where the classes and channels allow.", sweep=[False, True]
        ),
    }
    phrases = {
        "halves": "",
        "unlabelled": "It had no labelled trials, so no ridge regression was fitted, and it classified by its "
        "anatomical prior alone, a contrast of power under the motor areas of a head model.",
        "focus": {
            True: "The features were weighted towards the spatial directions in which the training classes differed.",
            False: "No spatial direction was given extra weight.",
        },
        "focus_on_prior": "That weighting also favoured the directions of the motor areas in a head model.",
        "weigh": {
            True: "Each band and window was weighted by its F statistic on the training trials.",
            False: "Bands and windows were not weighted by their F statistics.",
        },
        "penalty": "The ridge penalty was {} times the mean squared norm of a trial's features.",
        "prior": {
            True: "The classifier was combined with an anatomical prior, a contrast of power under the motor areas "
            "of a head model, with weights fitted to cross-validated scores of the training trials.",
            False: "No anatomical prior was used.",
        },
    }

    adaptation: str = "online"
    bands: Sequence[Band] | None = None
    window: Window | None = None
    halves: bool = True
    shrinkage: float = 0.02
    focus: bool = True
    weigh: bool = True
    memory: int = 60
    sfreq: float | None = None
    random_state: int | None = 0
    prior: bool = True

    @property
    def stages(self) -> tuple[str, ...]:
        return (*super().stages, "evidence")

    def fine_tune(self, X: Any, y: Any = None) -> Self:
        """Personalise the fitted decoder, in place, with labelled trials of every class; a few of each will do.

        A new classifier is learned from them, and blended with the earlier one and the prior in the proportions that
        cross-validation on these trials supports. Re-centring then starts from their mean. If it fails, the model
        stays as it was.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The trials. An array must have the channels, rate and times of the training data.
        y : array, shape (trials,), optional
            Class labels. By default those of `X`.

        Returns
        -------
        self
            The personalised decoder.
        """
        trials = self._tuning_trials(X, y)
        tuned = copy.copy(self)
        tuned.settings_ = self.settings_ | {"fine_tuned_on": len(trials)}
        tuned.directions_ = working_directions(trials, getattr(self, "directions_", None))
        features = tuned.tangent_(tuned._training_covariances(trials))
        tuned._learn(features, self.classes_.searchsorted(trials.y), self._learned_head())
        tuned._remember_tuning(trials)
        self._import_state(tuned._export_state())
        return self

    def _plan(self, trials: Trials) -> CovariancePlan:
        window = resolve_window(self.window, trials)
        bands = resolve_bands(self.bands, [(float(low), float(high)) for low, high in _BANDS], trials.sfreq)
        return CovariancePlan(bands, [window, *divide(window, 2)] if self.halves else [window])

    def _fit(self, trials: Trials, codes: np.ndarray) -> None:
        if not hasattr(self, "_names_only"):
            self._learn(self._start(trials), codes, None)
            return
        if not self.prior:
            raise WorkbenchError("Without labels there is only the prior; leave prior=False out.", "prior")
        self._fit_without_labels(self._start(trials.without_labels()))
        self.parts_ = {ANATOMY: self._head}

    def _learn(self, features: np.ndarray, codes: np.ndarray, earlier: LinearHead | None) -> None:
        prior = self._usable_prior()
        own, held_out = self._ridge(prior).cross_validated(features, codes)
        scores = self._blend(features, codes, (own, held_out), prior, earlier)
        self.f_ = block_statistics(features, codes)[0]
        self.settings_ |= {"penalty": PENALTY, "prior": prior is not None}
        if hasattr(self, "guide_") and len(codes) < _TRIALS_TO_HALF_TRUST:  # too few to improve on the earlier one
            self.guide_ = dataclasses.replace(self.guide_, n_trials=len(codes))
        else:
            self._learn_guide(features, np.eye(len(self.classes_))[codes], scores)

    def _usable_prior(self) -> Prior | None:
        with suppress(WorkbenchError):
            return self._prior() if self.prior and hasattr(self, "directions_") else None
        return None

    def _ridge(self, prior: Prior | None) -> FocusedRidge:
        return FocusedRidge(self.focus, self.weigh, None if prior is None else prior.directions)

    def _learned_head(self) -> LinearHead | None:
        """What labels have taught so far. The prior is made anew for each person."""
        parts = {name: head for name, head in getattr(self, "parts_", {OWN: self._head}).items() if name != ANATOMY}
        return summed(parts) if parts else None

    def _blend(
        self,
        features: np.ndarray,
        codes: np.ndarray,
        own: tuple[LinearHead, np.ndarray],
        prior: Prior | None,
        earlier: LinearHead | None,
    ) -> np.ndarray:
        """Set the head from the classifier of these trials, the prior and earlier training; return held-out scores."""
        trust = 1 / (1 + (_TRIALS_TO_HALF_TRUST / len(codes)) ** 2)
        head, held_out = own
        if not held_out.any():  # too few trials to leave one out: its scale is known, but not its worth
            spread = head.scores(features).std() or 1.0
            head = LinearHead(head.weights / spread, head.bias / spread)
        voters = {OWN: Voter(head, held_out, 0.9 * trust, 0.1 + 0.3 * trust)}
        if prior is not None:
            voters[ANATOMY] = Voter(prior.head, prior.head.scores(features), 0.3, 0.2)
        if earlier is not None:
            scores = earlier.scores(features)  # calibrated, so their size says how well it did in its own training
            voters[EARLIER] = Voter(earlier, scores, scores.std() / (1 + trust), 0.2)
        self.parts_, scores = blend(voters, codes)
        self.head_ = summed(self.parts_)
        return scores

    def _learner(self) -> Callable[[np.ndarray, int], None]:
        return _Learner(self)

    def _covariance_features(self, covariances: np.ndarray, stage: str) -> np.ndarray:
        if stage == "evidence":  # what each band adds to each class's score
            features = self.tangent_(covariances)
            return np.einsum("nbwt,kbwt->nbk", features, self._head.weights.reshape(-1, *features.shape[1:]))
        return super()._covariance_features(covariances, stage)

    @finding("evidence_shares", when=lambda model: hasattr(model, "parts_"))
    def _evidence_shares(self, trials: Trials) -> Finding:
        features = self._features(trials, "tangent")
        scores = {name: head.scores(features) for name, head in self.parts_.items()}
        test = self._shuffles(trials).own_class(np.stack(list(scores.values()), axis=1)).without_range()
        return evidence_shares_finding(scores).tested(test, "a classifier's evidence follows the classes")

    @finding("f_statistics", when=lambda model: hasattr(model, "f_"))
    def _f_statistics(self, trials: Trials) -> Finding:
        axes = {"band": span_labels(self.plan_.bands), "window": span_labels(self.plan_.windows)}
        return Finding(
            "Class separation in training",
            "The F statistic of each band and window on the training trials, in the tangent space; near 1 means no "
            "separation. The decoder relies most on the bright cells.",
            labelled(self.f_, "F", "F statistic", axes),
            [View("heatmap", x="band", y="window")],
        ).tested(tangent_separation(self._features(trials, "tangent"), trials), "the inspected trials' classes differ")

    @finding("weights")
    def _weights(self, trials: Trials) -> Finding:
        return tested_weights(self.plan_, self._head.weights, self._features(trials, "tangent"), self._shuffles(trials))

    @finding("calibration")
    def _calibration(self, trials: Trials) -> Finding:
        probabilities = self.predict_proba(trials)
        correct = self.classes_[probabilities.argmax(axis=1)] == trials.labels("Calibration")
        return calibration_finding(probabilities.max(axis=1), correct)

    @finding("drift")
    def _drift(self, trials: Trials) -> Finding:
        return drift_finding(trials, "subject" if len(trials.subjects) > 1 else "session")


class _Learner:
    """Refits a stream's copy of the decoder after each label. A trial's held-out score is the one from before it."""

    def __init__(self, model: Adaptive) -> None:
        self.model, self._prior, self._earlier = model, model._usable_prior(), model._learned_head()
        self._own: LinearHead | None = None
        self._kept: deque[tuple[np.ndarray, np.ndarray, int, np.ndarray]] = deque(maxlen=_TRIALS_A_STREAM_KEEPS)

    def __call__(self, covariances: np.ndarray, code: int) -> None:
        model, count = self.model, len(self.model.classes_)
        latest = model.tangent_(covariances[None]).astype(np.float32)
        unseen = np.zeros(count) if self._own is None else self._own.scores(latest)[0]
        self._kept.append((latest[0], unvectorise(latest[0]), code, unseen))
        vectors, matrices, codes, held_out = map(np.array, zip(*self._kept, strict=True))
        if len(set(codes)) == count:
            with serial_blas:  # its threads only slow products this small
                self._own = model._ridge(self._prior).regress(vectors, matrices, codes)
                model._blend(vectors, codes, (self._own, held_out), self._prior, self._earlier)
