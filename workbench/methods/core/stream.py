"""`Stream`: a fitted decoder fed as an amplifier would feed it. It holds all the state that `predict` never keeps."""

import copy
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.data.doubts import vouched
from workbench.data.labels import matched
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, check_number, check_option, warn
from workbench.methods.core.intake import Intake, Watch
from workbench.methods.core.rest.learning import MARGIN, MOST_WINDOWS, Passage, TooLittleError, learn_rest, task_codes
from workbench.methods.core.rest.state import DWELL, FALSE_PER_MINUTE, Gate, RestState, Windows, check_aims
from workbench.methods.core.rest.timing import NONE, check_duration, is_rest, usual_duration

NO_REST = (
    "The decoder has no rest state, so it names a class between cues too, often with high probability, and a "
    "threshold does not prevent that; add one with model.with_rest(training_recording)."
)
_FROM_A_STREAM = "The rest state was learned during a session; a score on that same session is optimistic."
Lesson = tuple[Gate, float] | None  # a new rest state's gate, and the end of the last window that it has seen


@dataclass(frozen=True)
class Decision:
    """What the decoder made of the signal up to some moment.

    Attributes
    ----------
    time : float
        Seconds since the stream began.
    probabilities : array, shape (classes,)
        In the order of the decoder's `classes_`.
    label : str, int or None
        The most probable class, or None if it did not reach the threshold.
    latency : float
        The computing time in seconds.
    command : str, int or None
        The class to act on, or None at rest. Without a rest state it is `label`, even between cues.
    activated : bool
        Whether that command begins with this decision.
    evidence : float or None
        For the most probable class against rest, in standard deviations of the pauses; None without a rest state.
    """

    time: float
    probabilities: np.ndarray
    label: Any
    latency: float
    command: Any = None
    activated: bool = False
    evidence: float | None = None


class Recent:
    """The latest `length` samples of a signal whose last axis is time."""

    def __init__(self, shape: tuple[int, ...], length: int) -> None:
        self._store, self._end, self._length = np.zeros((*shape, 3 * length)), length, length

    def extend(self, samples: np.ndarray) -> None:
        samples = samples[..., -self._length :]
        if self._end + samples.shape[-1] > self._store.shape[-1]:
            self._store[..., : self._length], self._end = self.samples, self._length
        self._store[..., self._end : self._end + samples.shape[-1]] = samples
        self._end += samples.shape[-1]

    @property
    def samples(self) -> np.ndarray:
        return self._store[..., self._end - self._length : self._end]


def cannot_learn(name: str) -> WorkbenchError:
    """The error of a method that does not learn in a stream."""
    return WorkbenchError(f"{name} cannot learn in a stream; use 'adaptive', or fit it again with the new trials.")


def check_causal(adaptation: str) -> None:
    """Refuse to stream a decoder that looks ahead."""
    if adaptation == "session":
        raise WorkbenchError(
            "adaptation='session' needs the whole session, which a stream has not seen yet; use 'online'.", "adaptation"
        )


@dataclass(frozen=True)
class Answered:
    """What a stream's last answer was made from: the decoder's `inputs`, and the trials or samples behind them."""

    inputs: np.ndarray
    signal: Trials | np.ndarray


class StreamView:
    """What a stream keeps for its decoder, which decides on `length` samples that end `end` seconds after a cue."""

    model: Any
    length: int
    end: float
    answered: Answered | None = None  # until its label has come; only a view that can learn keeps it

    def extend(self, samples: np.ndarray) -> None:
        raise NotImplementedError

    def probabilities(self) -> np.ndarray:
        """Of each class, for the samples so far."""
        raise NotImplementedError

    def trial_probabilities(self, X: Any) -> np.ndarray:
        """Of each class, for whole trials that continue the session."""
        return self.model.predict_proba(X)

    def learn(self, codes: np.ndarray) -> None:
        """Update the model from the classes of what it last decided."""
        raise cannot_learn(self.model.name)


class SignalView(StreamView):
    """For a decoder of raw signals: the latest stretch, as if it were a trial."""

    def __init__(self, model: Any) -> None:
        self.model, layout = model, model.layout_
        self.length, self.end = round((layout.tmax - layout.tmin) * layout.sfreq), layout.tmax
        self._recent = Recent((len(layout.ch_names),), self.length)

    def extend(self, samples: np.ndarray) -> None:
        self._recent.extend(samples)

    def probabilities(self) -> np.ndarray:
        layout = self.model.layout_
        return self.model.predict_proba(
            Trials(self._recent.samples[None], None, layout.sfreq, layout.ch_names, layout.tmin)
        )[0]


class Stream:
    """A live decoder; make one with `model.stream(...)`, and a new one for each session.

    Feed it either continuous samples (`push`, `run`) or whole trials (`predict`, `predict_proba`). Online re-centring
    carries over from call to call. Samples get the reference and notch that the training data was loaded with.

    Parameters
    ----------
    model : Decoder
        A fitted decoder.
    step : float, default 0.25
        Seconds between decisions. The first comes once the decoder's window is full.
    threshold : float, default 0
        The least probability that counts as an answer. It does not tell rest from imagery; a rest state does.
    unit : {"uV", "mV", "V", "nV"}, default "uV"
        The unit of the pushed samples.
    ch_names : list of str, optional
        The channels of the pushed samples, in their order; spare ones are ignored. By default the decoder's, or if
        its reference needs more, those too, all in the order of the training recording.
    sfreq : float, optional
        The rate of the pushed samples in Hz. By default the decoder's.
    prepared : bool, default False
        Whether the samples have the reference and notch already, as those of loaded trials do.
    false_per_minute, dwell : float, optional
        Override the rest state's target rate of false activations, and its dwell time in seconds; see
        `Decoder.with_rest`.
    keep_pauses : bool, default False
        Keep the covariances of the last ten minutes, for `learn_rest`.

    Attributes
    ----------
    ch_names : list of str
        The channels that a block must have, in that order.
    doubts : dict
        The warnings that the stream has given, once each, keyed by cause.
    """

    def __init__(
        self,
        model: Any,
        step: float = 0.25,
        threshold: float = 0.0,
        unit: str = "uV",
        ch_names: Sequence[str] | None = None,
        sfreq: float | None = None,
        prepared: bool = False,
        false_per_minute: float | None = None,
        dwell: float | None = None,
        keep_pauses: bool = False,
    ) -> None:
        check_number("step", step, 1 / model.layout_.sfreq)
        check_number("threshold", threshold, 0, 1)
        model = copy.copy(model)
        self.model, self.threshold = model, threshold
        self._intake, self._watch = Intake(model.layout_, unit, ch_names, sfreq, prepared), Watch(model)
        self.ch_names, self.doubts = self._intake.ch_names, self._watch.doubts
        self._view: StreamView = model._stream_view()
        self._step, self._count, self._next = round(step * model.layout_.sfreq), 0, self._view.length
        self._start_rest(false_per_minute, dwell, keep_pauses)

    def _start_rest(self, false_per_minute: float | None, dwell: float | None, keep_pauses: bool) -> None:
        model, layout = self.model, self.model.layout_
        if model.rest_ is not None:
            model.rest_ = model.rest_.aiming(false_per_minute, dwell)
            false_per_minute, dwell = model.rest_.false_per_minute, model.rest_.dwell
        elif not keep_pauses and (false_per_minute, dwell) != (None, None):
            raise WorkbenchError(
                "false_per_minute and dwell need a rest state; add one with model.with_rest(...).", "false_per_minute"
            )
        self._aims = (
            FALSE_PER_MINUTE if false_per_minute is None else false_per_minute,
            DWELL if dwell is None else dwell,
        )
        check_aims(*self._aims)
        self._earlier: RestState | None = model.rest_
        self._gate = None if model.rest_ is None else Gate(model.rest_)
        self._windows = Windows(layout.sfreq, len(layout.ch_names)) if self._gate or keep_pauses else None
        self._kept: deque[tuple[float, np.ndarray]] = deque(maxlen=MOST_WINDOWS if keep_pauses else 0)
        self._idle = [is_rest(name) for name in model.classes_.tolist()]
        self._command = NONE
        self._unwarned = self.threshold > 0 and self._windows is None and not any(self._idle)

    @property
    def rest_threshold(self) -> float | None:
        """The `evidence` that a command needs; None while there is no rest state."""
        return None if self._gate is None else self._gate.threshold

    @property
    def decision_time(self) -> float:
        """The time after a cue at which the stream sees what `predict` sees of that trial, in seconds."""
        return self._view.end - self.model.layout_.cue

    def push(self, block: Any) -> list[Decision]:
        """Take the next samples.

        Parameters
        ----------
        block : array, shape (channels, times)
            Any number of samples, of the channels `ch_names`.

        Returns
        -------
        list of Decision
            Those that fell due within the block.
        """
        samples, decisions = self._intake(block), []
        self._watch.samples(samples)
        if self._unwarned:
            self._unwarned = False
            warn(NO_REST)
        while samples.shape[1]:
            started, wanted = time.perf_counter(), self._next - self._count
            part, samples = samples[:, :wanted], samples[:, wanted:]
            self._view.extend(part)
            self._count += part.shape[1]
            for window in self._windows(part) if self._windows else ():
                self._kept.append(window)
                if self._gate is not None:
                    self._gate.take(window[1])
            if self._count == self._next:
                self._next += self._step
                decisions.append(self._decide(started))
        return decisions

    def _decide(self, started: float) -> Decision:
        with vouched():
            probabilities = self._view.probabilities()
        now, best = self._count / self.model.layout_.sfreq, int(probabilities.argmax())
        answer = best if probabilities[best] >= self.threshold else NONE
        command, evidence = NONE if self._idle[best] else answer, None
        if self._gate is not None:
            command, evidence = self._gate.decide(now, command), float(self._gate.evidence[best])
        activated, self._command = command not in (NONE, self._command), command
        label, name = (None if code == NONE else self.model.classes_[code].item() for code in (answer, command))
        return Decision(now, probabilities, label, time.perf_counter() - started, name, activated, evidence)

    def run(self, blocks: Iterable[Any]) -> Iterator[Decision]:
        """Push each block as it arrives.

        Parameters
        ----------
        blocks : iterable of arrays, shape (channels, times)
            Such as a generator that reads an amplifier.

        Yields
        ------
        Decision
            Each as soon as it is due.
        """
        for block in blocks:
            yield from self.push(block)

    def predict_proba(self, X: Any) -> np.ndarray:
        """As the model's `predict_proba`, except that these trials continue the session of the last call.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The trials. An array must have the channels, rate and times of the training data.

        Returns
        -------
        array, shape (trials, classes)
            Probabilities, in the order of `classes_`.
        """
        trials = self._watch.trials(X)
        with vouched():
            return self._view.trial_probabilities(trials)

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
        return self.model.classes_[self.predict_proba(X).argmax(axis=1)]

    def learn(self, labels: Any) -> None:
        """Learn from the true class of what was just answered, so that later answers are better.

        `adaptive` can do this. Only the stream's own copy changes; `stream.model.save` keeps what it has learned.
        That signal then counts as training data; see `Decoder.count_seen`.

        Parameters
        ----------
        labels : class, or list of them
            Of the last call's trials; or after `push`, of the window behind the last decision.
        """
        known = self.model.classes_.tolist()
        given = matched(np.ravel(labels), self.model.classes_, self.model.label_aliases_).tolist()
        for label in given:
            check_option("labels", label, known)
        self._view.learn(np.array([known.index(label) for label in given]))

    def learn_rest(self, cues: Any, labels: Any, duration: float | None = None) -> bool:
        """Learn or update the rest state from the cues and pauses of the last ten minutes; needs `keep_pauses=True`.

        Call it after any trial, with all the cues so far. A rest state that the decoder came with is corrected, not
        replaced. Only the stream's own copy changes; `stream.model.save` keeps what it has learned.

        Parameters
        ----------
        cues : array, shape (cues,)
            The time of every cue in seconds, on the clock of `Decision.time`. All other time is taken for rest,
            from a minute before the first cue to a minute after the last.
        labels : list
            The class of each. None marks a trial that is neither to be learned from nor taken for rest.
        duration : float, optional
            Seconds that imagery lasts after a cue. By default the length of the training trials, and at least 4.

        Returns
        -------
        bool
            Whether it has learned. It takes 4 cues and 10 s of pauses; until then nothing changes.
        """
        return self._take_up(self._rest_lesson(cues, labels, duration)())

    def _rest_lesson(self, cues: Any, labels: Any, duration: float | None) -> Callable[[], Lesson]:
        """The slow part of `learn_rest`, which another thread may run while the stream goes on."""
        model = self.model
        if not self._kept.maxlen:
            raise WorkbenchError("This stream keeps no pauses; make it with stream(keep_pauses=True).", "keep_pauses")
        duration = usual_duration(model.layout_) if duration is None else duration
        check_duration(duration)
        if np.shape(cues) != (len(labels),) or not np.isfinite(cues).all():
            raise WorkbenchError(f"cues must be one time in seconds for each of the {len(labels)} labels.", "cues")
        given = [
            one if one is None else matched(np.array([one]), model.classes_, model.label_aliases_).item()
            for one in labels
        ]
        for label in (one for one in given if one is not None and not is_rest(one)):
            check_option("labels", label, model.classes_.tolist())
        first, last = np.min(cues, initial=np.inf) - MARGIN, np.max(cues, initial=-np.inf) + MARGIN
        kept = list(self._kept)

        def study() -> Lesson:
            windows = [window for window in kept if first <= window[0] <= last]
            passage = Passage.of(windows, *task_codes(cues, given, model.classes_), duration, model.layout_)
            try:
                state = learn_rest([passage], model.classes_, duration, self._aims, self._earlier)
            except TooLittleError:
                return None
            state = replace(state, notes=(*state.notes, _FROM_A_STREAM))  # it keeps no samples to know them by
            return Gate(state, [covariances for _, covariances in kept]), kept[-1][0]

        return study

    def _take_up(self, lesson: Lesson) -> bool:
        if lesson is None:
            return False
        gate, until = lesson
        if later := [covariances for end, covariances in self._kept if end > until]:
            gate.take(*later)
        if self._gate is not None:
            gate.take_over(self._gate)
        self._gate, self.model.rest_ = gate, gate.state
        return True
