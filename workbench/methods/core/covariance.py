"""`CovarianceDecoder`: the base of every method that sees a trial only through its band covariances."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy import signal

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, counted, warn
from workbench.features.covariances import CovariancePlan, add_ridge, band_covariances
from workbench.features.filters import design_filter, warn_of_mains
from workbench.features.guarded_reference import GuardedReference, Guide
from workbench.features.recentring import ADAPTATIONS, RunningReference, band_means, recentre_online, recentre_sessions
from workbench.geometry.spd import logm, vectorise
from workbench.geometry.tangent import TOLERANCE, riemann_mean
from workbench.inspection.drift import reference_path_finding, session_distances_finding, session_names
from workbench.inspection.finding import Finding
from workbench.inspection.null import NullTest
from workbench.inspection.patterns import FOLLOWS_POWER, by_channel, channel_importance_finding, patterns_finding
from workbench.inspection.reliance import tested_patterns
from workbench.methods.core.base import Decoder
from workbench.methods.core.controls import Control
from workbench.methods.core.findings import finding
from workbench.methods.core.focused_ridge import FocusedRidge
from workbench.methods.core.seen import UNRECOGNISABLE, can_recognise, least_window, remember_trials, remember_window
from workbench.methods.core.stream import Answered, Recent, StreamView, cannot_learn, check_causal

TEST_DATA_USE = {"online": "past unlabelled test trials", "session": "the whole unlabelled test session"}


def sessions_with_every_class(trials: Trials) -> dict[tuple[str, ...], np.ndarray]:
    """Each session's trials. Re-centring a session of some classes only would erase them, so it joins the next."""
    sessions = trials.groups("subject", "session")
    if trials.y is None:
        return sessions
    groups: dict[tuple[str, ...], np.ndarray] = {}
    for (subject,), own in trials.groups("subject").items():
        joined: list[list[tuple[str, ...]]] = [[]]
        for key in (key for key in sessions if key[0] == subject):
            joined[-1].append(key)
            if {label for one in joined[-1] for label in trials.y[sessions[one]]} == set(trials.y[own]):
                joined.append([])
        joined[-2] += joined[-1]
        for keys in joined[:-1]:
            groups[subject, "+".join(session for _, session in keys)] = np.concatenate([sessions[key] for key in keys])
    return groups


class CovarianceDecoder(Decoder):
    """A decoder of covariances, shape (trials, bands, windows, channels, channels).

    A method implements `_plan`, `_fit_covariances`, `_covariance_probabilities` and `_covariance_features`, and takes
    the parameter `adaptation`. The cache, re-centring, streaming and scalp patterns then come from here.
    """

    controls = {
        "adaptation": Control(
            "choice",
            "Re-centre each session: not at all, online from past unlabelled trials, or on the whole session.",
            options=ADAPTATIONS,
            sweep=ADAPTATIONS,
        )
    }
    memory: float = 60  # trials that online re-centring remembers; a method may make it a parameter
    mean_tolerance: ClassVar[float] = TOLERANCE  # how exactly it needs the means of the training sessions
    adaptation: str

    @property
    def test_data_use(self) -> str:
        return TEST_DATA_USE.get(self.adaptation, super().test_data_use)

    def _plan(self, trials: Trials) -> CovariancePlan:
        """Choose the bands and windows, from the settings and the training trials."""
        raise NotImplementedError

    def _fit_covariances(self, covariances: np.ndarray, codes: np.ndarray, trials: Trials) -> None:
        raise NotImplementedError

    def _covariance_probabilities(self, covariances: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _covariance_features(self, covariances: np.ndarray, stage: str) -> np.ndarray:
        raise NotImplementedError

    def _conditioned(self, covariances: np.ndarray) -> np.ndarray:
        """A method's own treatment of each covariance before re-centring, such as shrinkage."""
        return covariances

    def _measured(self, trials: Trials) -> np.ndarray:
        """The covariances before re-centring."""
        return self._conditioned(band_covariances(trials, self.plan_))

    def _embedded(self, filtered: np.ndarray) -> np.ndarray:
        """The signals whose covariance a stream takes, from a filtered window (..., channels, times)."""
        return filtered

    def _fit(self, trials: Trials, codes: np.ndarray) -> None:
        self._set_plan(trials)
        covariances = self._training_covariances(trials)
        if self.adaptation == "online":
            features, known = vectorise(logm(covariances, strict=False)), np.unique(codes, return_inverse=True)[1]
            head, held_out = FocusedRidge(focus=True, weigh=True).cross_validated(features, known)
            self.guide_ = Guide.of(features, np.eye(known.max() + 1)[known], head.weights, head.bias, held_out)
        self._fit_covariances(covariances, codes, trials)

    def _set_plan(self, trials: Trials) -> None:
        self.plan_ = self._plan(trials)
        self.settings_ |= {"bands": self.plan_.bands, "windows": self.plan_.windows, "filter": self.plan_.filter}
        warn_of_mains(self.name, self.plan_.bands, trials)

    def _training_covariances(self, trials: Trials) -> np.ndarray:
        """Covariances of labelled trials. With adaptation each session is re-centred, and the prior is learned."""
        covariances = self._measured(trials)
        if self.adaptation != "none":
            groups = sessions_with_every_class(trials)
            means = recentre_sessions(covariances, groups.values(), self.mean_tolerance)
            self.session_means_ = dict(zip(groups, means, strict=True))
            latest = dict(zip((subject for subject, _ in groups), means, strict=True))
            self.prior_ = np.stack([riemann_mean(np.stack(band)) for band in zip(*latest.values(), strict=True)])
        return covariances

    def _covariances(self, trials: Trials) -> np.ndarray:
        """Covariances of trials to be decoded, re-centred as `adaptation` says."""
        covariances = self._measured(trials)
        if self.adaptation == "session":
            recentre_sessions(covariances, trials.groups("subject", "session").values())
        elif self.adaptation == "online":
            sessions = trials.groups("subject", "session").values()
            recentre_online(covariances, sessions, self.prior_, self.memory, self._new_reference)
        return covariances

    def _new_reference(self, prior: np.ndarray, memory: float) -> RunningReference:
        # A decoder saved in format 1 has no guide, and keeps the plain mean that it predicted with.
        return (
            GuardedReference(prior, memory, self.guide_) if hasattr(self, "guide_") else RunningReference(prior, memory)
        )

    def _probabilities(self, trials: Trials) -> np.ndarray:
        return self._covariance_probabilities(self._covariances(trials))

    def _features(self, trials: Trials, stage: str) -> np.ndarray:
        return self._covariance_features(self._covariances(trials), stage)

    def _stream_view(self) -> StreamView:
        return _CovarianceView(self)

    def _learner(self) -> Callable[[np.ndarray, int], None]:
        """For a method that can learn in a stream: what updates it from a re-centred trial and its class."""
        raise cannot_learn(self.name)

    def _activation_patterns(self, trials: Trials) -> tuple[np.ndarray, NullTest]:
        return tested_patterns(trials, self.plan_, self.predict_proba(trials), self._shuffles(trials))

    @finding("patterns")
    def _patterns(self, trials: Trials) -> Finding:
        patterns, test = self._activation_patterns(trials)
        return patterns_finding(patterns, self.classes_, self.plan_.bands, trials.ch_names, test)

    @finding("channel_importance")
    def _channel_importance(self, trials: Trials) -> Finding:
        patterns, test = self._activation_patterns(trials)
        return channel_importance_finding(patterns, trials.ch_names).tested(by_channel(test), FOLLOWS_POWER)

    @finding("reference_path", when=lambda model: model.adaptation == "online")
    def _reference_path(self, trials: Trials) -> Finding:
        covariances = self._measured(trials)
        return reference_path_finding(trials, covariances, self.prior_, self.memory, self._new_reference)

    @finding("session_distances", when=lambda model: model.adaptation != "none")
    def _session_distances(self, trials: Trials) -> Finding:
        covariances = self._measured(trials)
        means = [band_means(covariances[members]) for members in trials.groups("subject", "session").values()]
        trained = [f"{name} (training)" for name in session_names(self.session_means_)]
        return session_distances_finding(trials, np.stack([*self.session_means_.values(), *means]), trained)


class _CovarianceView(StreamView):
    """For a covariance decoder: filters that keep their state, with the decoder's windows ending at the present."""

    def __init__(self, model: CovarianceDecoder) -> None:
        check_causal(model.adaptation)
        self._reference = model._new_reference(model.prior_, model.memory) if model.adaptation == "online" else None
        self.model, plan, sfreq = model, model.plan_, model.layout_.sfreq
        edges = np.array(plan.windows)
        self._windows = [slice(*span) for span in np.round((edges - edges.min()) * sfreq).astype(int)]
        self.length, self.end = max(window.stop for window in self._windows), float(edges.max())
        self._filters = [design_filter(band, sfreq, plan.filter) for band in plan.bands]
        self._states = [np.zeros((len(sections), len(model.layout_.ch_names), 2)) for sections in self._filters]
        self._recent = Recent((len(plan.bands), len(model.layout_.ch_names)), self.length)
        self._offset: np.ndarray | None = None
        self._unlearned = 0
        self._learner: Callable[[np.ndarray, int], None] | None = None
        self._unfiltered = Recent((len(model.layout_.ch_names),), max(self.length, least_window(sfreq)))
        self._unwarned = not can_recognise(self.length, sfreq)

    def extend(self, samples: np.ndarray) -> None:
        if self._offset is None:  # a trial's mean lies in the future, so the first sample stands in for it
            self._offset = samples[:, :1].copy()
        centred, filtered = samples - self._offset, np.empty((len(self._filters), *samples.shape))
        for band, sections in enumerate(self._filters):
            filtered[band], self._states[band] = signal.sosfilt(sections, centred, zi=self._states[band])
        self._recent.extend(filtered)
        self._unfiltered.extend(centred)
        self._unlearned += samples.shape[1]

    def probabilities(self) -> np.ndarray:
        covariances = []
        for window in self._windows:
            part = self.model._embedded(self._recent.samples[..., window])
            mean, count = part.mean(axis=-1, keepdims=True), part.shape[-1]
            covariances.append((part @ part.mT - count * mean * mean.mT) / (count - 1))
        trial = self.model._conditioned(add_ridge(np.stack(covariances, axis=1))[None])[0]
        if self._reference is not None:
            if self._unlearned >= self.length:  # overlapping windows would count the same signal many times
                self._reference.update(trial)
                self._unlearned = 0
            trial = self._reference.recentre(trial)
        self.answered = Answered(trial[None], self._unfiltered.samples.copy())
        return self.model._covariance_probabilities(trial[None])[0]

    def trial_probabilities(self, X: Any) -> np.ndarray:
        trials = self.model.conform(X)
        covariances = self.model._measured(trials)
        if self._reference is not None:
            covariances = np.stack([self._reference.follow(one) for one in covariances])
        self.answered = Answered(covariances, trials)
        return self.model._covariance_probabilities(covariances)

    def learn(self, codes: np.ndarray) -> None:
        model = self.model
        self._learner = self._learner or model._learner()
        if self.answered is None:
            raise WorkbenchError("No answer is waiting for its label; call predict or push before each learn.")
        covariances, seen = self.answered.inputs, self.answered.signal
        if len(codes) != len(covariances):
            raise WorkbenchError(
                f"The last answer was for {counted(len(covariances), 'trial')}; give as many labels, not {len(codes)}."
            )
        self.answered = None
        for one, code in zip(covariances, codes, strict=True):
            self._learner(one, code)
        if self._reference is not None:
            model.prior_ = self._reference.mean
        if isinstance(seen, Trials):
            remember_trials(model, seen)
            return
        remember_window(model, seen)
        if self._unwarned:
            self._unwarned = False
            warn(UNRECOGNISABLE)
