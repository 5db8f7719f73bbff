"""The feedback loop: decisions from sound, fresh signal, an answer to each cue, and only then a lesson from it."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.data.channels import position_of
from workbench.data.labels import matched
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, listing
from workbench.geometry.threads import submitted
from workbench.live.marks import Mark
from workbench.live.source import Source
from workbench.live.watch import Watch, runs_of
from workbench.methods.core.rest.timing import REACTION, is_rest, usual_duration
from workbench.methods.core.seen import are_seen
from workbench.methods.core.stream import Answered, Decision, Lesson

_SETTLING_SECONDS = 1.0  # that the filters ring after a fault
_TRIALS_BETWEEN_REST_LESSONS = 4
MOST_DECISIONS = 14_400  # that are kept for the report: an hour's, at the usual step
SEEN = "The decoder was trained on some of these very trials, so its score says nothing about new ones."
REPEATED = "Some cues came again while their trial was beginning; each such trial is scored and learned from once."


@dataclass
class Trial:
    """A cue and what became of it. `outcome` is None until its imagery is over."""

    start: int  # the cue's sample in the recording
    label: Any
    seconds: float
    heard: float  # the cue's time on the stream's own clock, which leaves out NaN
    answer: Decision | None = None
    outcome: str | None = None  # "right", "wrong" or "rejected"; or why it is not scored
    window: Answered | None = None

    @property
    def is_scored(self) -> bool:
        return self.outcome in ("right", "wrong", "rejected")


class Feedback:
    """Feeds a decoder's stream. It gets every sample that is a number, as in a replay of the recording, and the
    decisions whose window holds a fault are withheld. `recent(start, stop)` gives past microvolts, if it still can."""

    def __init__(
        self,
        model: Any,
        source: Source,
        watch: Watch,
        recent: Callable[[int, int], np.ndarray | None],
        learn: bool,
        options: dict[str, Any],
    ) -> None:
        needed = model.layout_.input_channels
        if missing := [name for name in needed if position_of(name, source.ch_names) is None]:
            raise WorkbenchError(
                f"The decoder needs {listing(missing)}, which {source.name} lacks; name its channels with ch_names=, "
                "or train the decoder on these.",
                "ch_names",
            )
        self._rows = [position_of(name, source.ch_names) or 0 for name in needed]
        self.stream = model.stream(sfreq=source.sfreq, keep_pauses=learn, **options)
        self.classes, self.learns, self.notes = model.classes_.tolist(), learn, list[str]()
        self.duration = usual_duration(model.layout_)
        self.trials: list[Trial] = []
        self.decisions: deque[Decision] = deque(maxlen=MOST_DECISIONS)
        self.withheld: Counter[str] = Counter()
        self.withholding: str | None = None  # why the last decision was not given
        self.free: list[list[float]] = []  # the first sample and the end of each stretch of free control
        self._source, self._watch, self._recent, self._takes_labels = source, watch, recent, learn
        ratio = source.sfreq / model.layout_.sfreq
        # Samples wait until a decision is due, as filtering many at once is cheaper. Resampling blurs when that is.
        early = 0 if ratio == 1 else 2
        self._window, self._step = self.stream._view.length * ratio, self.stream._step * ratio
        self._due, self._between = int(self._window) - early, int(self._step) - early
        self._waiting: list[np.ndarray] = []
        self._open: list[Trial] = []
        self._last_cue: tuple[Any, float] = None, -math.inf
        self._taken = self._end = self._unlearned = 0
        self._last_hole, self._command = -math.inf, None
        self._student = ThreadPoolExecutor(1, "rest state")  # learning it takes longer than a decision may
        self._lesson: Future[Lesson] | None = None
        self._studied, self._wants_lesson = 0, False

    def begin(self, start: int, samples: np.ndarray) -> None:
        """Start at a sample of the recording, with those that have come since. Their decisions are past."""
        self._end = start
        self.take(samples, None)

    def cue(self, mark: Mark, seconds: float | None) -> None:
        """Expect an answer to a cue."""
        model = self.stream.model
        label = matched(np.array([mark.name]), model.classes_, model.label_aliases_).tolist()[0]
        heard = (self._taken + mark.start - self._end) / self._source.sfreq
        last, self._last_cue = self._last_cue, (label, mark.start)
        if label == last[0] and abs(mark.start - last[1]) < self._window / 2:  # else one answer would count many times
            self._note(REPEATED)
            return
        self.duration = seconds or self.duration
        trial = Trial(mark.start, label, self.duration, heard)
        self.trials.append(trial)
        self._open.append(trial)
        if self.free and self.free[-1][1] == math.inf:
            self.free[-1][1] = mark.start

    def free_control(self, start: int) -> None:
        """From this sample to the next cue, nobody knows what the person imagines."""
        if not self.free or self.free[-1][1] != math.inf:
            self.free.append([start, math.inf])
        self._wants_lesson = True

    def take(self, samples: np.ndarray, arrived: float | None) -> list[Decision]:
        """Take the next microvolts of all the source's channels."""
        samples, start, decisions = samples[self._rows], self._end, []
        finite = np.isfinite(samples).all(axis=0)
        for first, last in runs_of(finite):
            if start + first > self._end:
                self._last_hole = start + first
            while first < last:
                count = min(last - first, max(self._due - self._taken, 1))
                self._waiting.append(samples[:, first : first + count])
                first, self._taken = first + count, self._taken + count
                self._end = start + first
                if self._taken >= self._due:
                    decisions += self._push(arrived)
        if self._end < start + len(finite):
            self._end = self._last_hole = start + len(finite)
            self.withholding = "nan"
        self._conclude(final=False)
        self._mind_the_rest_state()
        return decisions

    def finish(self) -> None:
        """Conclude the last trials."""
        self._conclude(final=True)
        self._student.shutdown()
        if self._unlearned:
            self.stream._take_up(self._rest_lesson()())

    def _push(self, arrived: float | None) -> list[Decision]:
        made, self._waiting, given = self.stream.push(np.hstack(self._waiting)), [], []
        for decision in made:
            self._due = self._taken + self._between
            if arrived is None:
                continue
            if reason := self._reason_to_withhold():
                self.withheld[reason] += 1
                self.withholding, self._command = reason, None
                continue
            decision = replace(
                decision,
                time=self._end / self._source.sfreq,
                latency=time.perf_counter() - arrived,
                activated=decision.command not in (None, self._command),
            )
            self.withholding, self._command = None, decision.command
            self._answer(decision)
            given.append(decision)
        self.decisions.extend(given)
        return given

    def _reason_to_withhold(self) -> str | None:
        first = math.floor(self._end - self._window - _SETTLING_SECONDS * self._source.sfreq)
        fault = self._watch.fault_in(first, self._end) or ("nan" if self._last_hole > first else None)
        return fault or ("stale" if self._watch.is_stale(self._end - 1) else None)

    def _answer(self, decision: Decision) -> None:
        """As in a replay, a cue's answer is the last decision within the decoder's window after it."""
        for trial in self._open:
            left = trial.start + self.stream.decision_time * self._source.sfreq - self._end
            if -1e-6 <= left < math.ceil(self._step) - 1e-6:
                trial.answer, trial.window = decision, self.stream._view.answered

    def _conclude(self, final: bool) -> None:
        """A label is used once its imagery is over, so that it cannot flatter the feedback on its own trial."""
        sfreq = self._source.sfreq
        while self._open:
            trial = self._open[0]
            reach = max(trial.seconds, self.stream.decision_time) * sfreq
            if self._end < trial.start + reach + REACTION * sfreq and not final:
                return
            del self._open[0]
            trial.outcome = self._outcome(trial, math.ceil(trial.start + reach))
            if trial.is_scored:
                cut = self._cut(trial)
                self._check_unseen(cut)
                if self.learns:
                    self._learn(trial, cut)
            trial.window = None

    def _outcome(self, trial: Trial, stop: int) -> str:
        if trial.label not in self.classes:
            return "other class"
        if (fault := self._watch.fault_in(trial.start, stop)) and fault != "uneven":
            return fault
        if trial.answer is None:
            return "no decision"
        return "rejected" if trial.answer.label is None else "right" if trial.answer.label == trial.label else "wrong"

    def _cut(self, trial: Trial) -> Trials | None:
        """As the decoder's training trials were cut, if all of that has come."""
        layout, sfreq = self.stream.model.layout_, self._source.sfreq
        start = trial.start + round((layout.tmin - layout.cue) * sfreq)
        samples = self._recent(start, start + round((layout.tmax - layout.tmin) * sfreq))
        if samples is None or not np.isfinite(samples := samples[self._rows]).all():
            return None
        names = layout.input_channels
        if reference := [names.index(name) for name in (layout.recipe.reference if layout.recipe else ())]:
            samples = samples - samples[reference].mean(axis=0)
        return Trials(samples[None], None, sfreq, names, layout.tmin).pick(layout.ch_names)

    def _check_unseen(self, cut: Trials | None) -> None:
        if cut is not None and SEEN not in self.notes and are_seen(self.stream.model, cut).any():
            self._note(SEEN)

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _learn(self, trial: Trial, cut: Trials | None) -> None:
        model = self.stream.model
        if self._takes_labels:
            # Later decisions have taken its place. The trial, cut at its cue, is recognised however short it is.
            self.stream._view.answered = trial.window and replace(trial.window, signal=cut or trial.window.signal)
            try:
                self.stream.learn(trial.label)
            except WorkbenchError:
                self._takes_labels = False
                self.notes.append(f"{model.name} does not learn from labels; only its rest state does.")
        model.simulated_ = model.simulated_ or self._source.simulated
        self._unlearned += 1
        if self._unlearned >= _TRIALS_BETWEEN_REST_LESSONS or model.rest_ is None:
            self._wants_lesson = True

    def _mind_the_rest_state(self) -> None:
        """Start a lesson that is due, and take up one that is ready."""
        if self._wants_lesson and self._lesson is None:
            self._wants_lesson, self._studied = False, self._unlearned
            self._lesson = submitted(self._student, self._rest_lesson()) if self._unlearned else None
        if (lesson := self._lesson) is not None and (lesson.done() or not self._source.real_time):
            self._lesson = None
            if self.stream._take_up(lesson.result()):
                self._unlearned -= self._studied

    def _rest_lesson(self) -> Callable[[], Lesson]:
        sfreq, cues = self._source.sfreq, [(trial.heard, self.known_label(trial)) for trial in self.trials]
        for start, stop in self.free:  # as tasks of no class, which are neither imagery nor rest
            first, last = ((self._taken + min(edge, self._end) - self._end) / sfreq for edge in (start, stop))
            cues += [(moment, None) for moment in np.arange(first, last, self.duration)]
        return self.stream._rest_lesson([cue for cue, _ in cues], [label for _, label in cues], self.duration)

    @staticmethod
    def known_label(trial: Trial) -> Any:
        """The class that a trial certainly shows, else None."""
        return trial.label if trial.is_scored or is_rest(trial.label) else None
