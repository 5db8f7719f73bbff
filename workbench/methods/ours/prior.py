"""`PriorDecoder`: the base of the decoders that know where the motor areas lie before they see a label."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np
from scipy.special import softmax

from workbench.data.coercion import as_trials
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, listing
from workbench.features.guarded_reference import Guide
from workbench.features.motor_areas import area_kernels, damped_areas, rhythm_shares, working_directions
from workbench.features.tangent import TangentMap
from workbench.geometry.spd import powm, vectorise
from workbench.inspection.anatomy import anatomical_filters_finding, assumed_sources_finding
from workbench.inspection.finding import Finding
from workbench.methods.core.controls import BANDS, WINDOW, Control
from workbench.methods.core.findings import finding
from workbench.methods.core.heads import LinearHead
from workbench.methods.core.tangent_base import TangentDecoder

SHARED_HEAD = "The simulator shares the anatomical prior's head model, so simulated scores prove nothing about it."
_UNLABELLED_SPREAD = 0.5  # of the scores; it makes the probabilities fit a person who is decoded 7 times in 10
_GUESSED_SHARPNESS = 2.0


@dataclass(frozen=True)
class Prior:
    """A head from anatomy alone, and the spatial directions that it looks at, as an SPD matrix."""

    head: LinearHead
    directions: np.ndarray


class PriorDecoder(TangentDecoder):
    """Tangent features of shrunk covariances, and the anatomical prior on them."""

    family = "ours"
    controls = {
        "bands": BANDS,
        "window": WINDOW,
        "shrinkage": Control(
            "float", "Share of the median channel's power added to every channel.", 0, 1, sweep=[0.0, 0.02, 0.1]
        ),
        "memory": Control("int", "Trials that online re-centring remembers.", 5, 100_000, sweep=[15, 30, 60, 120]),
    }
    phrases = {
        "shrinkage": "Each covariance was regularised by adding {} times the median channel's power to its diagonal."
    }
    mean_tolerance: ClassVar[float] = 0.5
    shrinkage: float

    def fit(self, X: Any, y: Any = None, *, target: Any = None, classes: Any = None) -> Self:
        """Learn from trials; or, given `classes`, only prepare for them, from any stretch of the person's EEG.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The training trials. The prior needs the places of their channels, which an array lacks.
        y : array, shape (trials,), optional
            Class labels. By default those of `X`.
        target : None
            Not used by this method.
        classes : list of str, optional
            The classes to decode, such as `["left_hand", "right_hand"]`. No label is then used, and `X` needs none.

        Returns
        -------
        self
            The fitted decoder.
        """
        if classes is None:
            if y is None and getattr(X, "y", ()) is None:
                raise WorkbenchError(
                    "The trials have no labels; name what to decode, as in classes=['left_hand', 'right_hand'].", "y"
                )
            return super().fit(X, y, target=target)
        trials, names = as_trials(X, sfreq=self.sfreq), np.unique(np.atleast_1d(classes))
        if not 2 <= len(names) <= len(trials):
            raise WorkbenchError(
                f"classes must name at least two, with as many trials to start from; got {listing(names)} "
                f"and {len(trials)} trials.",
                "classes",
            )
        self._names_only = True
        try:  # the labels only carry the names
            return super().fit(trials.without_labels(), np.resize(names, len(trials)), target=target)
        finally:
            del self._names_only

    def own_caveat(self, trials: Trials) -> str:
        return SHARED_HEAD if trials.simulated and self._has_prior() else ""

    def _has_prior(self) -> bool:
        return bool(self.settings_.get("prior"))

    @property
    def _head(self) -> LinearHead:
        return cast(LinearHead, self.head_)

    def _conditioned(self, covariances: np.ndarray) -> np.ndarray:
        # The median, so that one broken channel cannot drown the rest.
        diagonal = np.einsum("...ii->...i", covariances)
        diagonal += self.shrinkage * np.median(diagonal, axis=-1, keepdims=True)
        return covariances

    def _start(self, trials: Trials) -> np.ndarray:
        """Plan, learn the references, and return the trials' features."""
        self._set_plan(trials)
        self.directions_ = working_directions(trials)
        covariances = self._training_covariances(trials)
        if self.adaptation == "none":
            self.tangent_, features = TangentMap.fit(covariances)
            return features
        self.tangent_ = TangentMap(np.tile(np.eye(covariances.shape[-1]), (covariances.shape[1], 1, 1)))
        return self.tangent_(covariances)

    def _usual_covariances(self) -> np.ndarray:
        return powm(self.tangent_.whiteners, -2) if self.adaptation == "none" else self.prior_

    def _prior(self) -> Prior:
        """Evidence for a class is low power in the areas that it damps, in the first window."""
        areas, damped = damped_areas(self.classes_.tolist(), self.directions_)
        kernels = area_kernels(areas, self.directions_, self._usual_covariances())
        kernels *= rhythm_shares(self.plan_.bands)[:, None, None]
        contrasts = vectorise(np.tensordot(damped.mean(axis=0) - damped, kernels, 1))
        weights = np.zeros((*contrasts.shape[:2], len(self.plan_.windows), contrasts.shape[-1]))
        weights[:, :, 0] = contrasts
        return Prior(LinearHead(weights.reshape(len(weights), -1), np.zeros(len(weights))), kernels.sum(axis=(0, 1)))

    def _fit_without_labels(self, features: np.ndarray) -> None:
        head = self._prior().head
        scores = head.scores(features)
        factor = _UNLABELLED_SPREAD / (scores.std() or 1.0)
        self.head_ = LinearHead(factor * head.weights, head.bias)
        self.settings_["prior"] = True
        # The prior's own guesses stand in for the labels that the guide would learn from.
        guesses = softmax(_GUESSED_SHARPNESS * scores / (scores.std() or 1.0), axis=1)
        self._learn_guide(features, guesses, factor * scores)

    def _learn_guide(self, features: np.ndarray, members: np.ndarray, scores: np.ndarray) -> None:
        if self.adaptation == "online":
            self.guide_ = Guide.of(features, members, self._head.weights, self._head.bias, scores)

    @finding("assumed_sources", when=lambda model: model._has_prior())
    def _assumed_sources(self, trials: Trials) -> Finding:
        areas = damped_areas(self.classes_.tolist(), self.directions_)[0]
        return assumed_sources_finding(areas, self.directions_, self.layout_.ch_names)

    @finding("anatomical_filters", when=lambda model: model._has_prior())
    def _anatomical_filters(self, trials: Trials) -> Finding:
        areas, means = damped_areas(self.classes_.tolist(), self.directions_)[0], self._usual_covariances()
        kernels = area_kernels(areas, self.directions_, means)
        return anatomical_filters_finding(areas, kernels, means, self.plan_.bands, self.layout_.ch_names)
