"""`Session`: one source, watched for faults, written to disk and decoded as it arrives."""

import math
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from workbench.errors import WorkbenchError, check_number, warn
from workbench.inspection.finding import SIMULATED
from workbench.live.conducting import check_protocol, conduct
from workbench.live.cues import class_of, cued_classes
from workbench.live.electrodes import electrode_states
from workbench.live.feedback import Feedback
from workbench.live.graz import Graz
from workbench.live.marks import Mark
from workbench.live.recorder import Recorder
from workbench.live.report import Report, with_feedback
from workbench.live.source import Chunk, Source, check_source
from workbench.live.starting import BASELINE_SECONDS, Start
from workbench.live.triggers import TriggerLine
from workbench.live.watch import Watch
from workbench.methods.core.stream import Decision, Recent
from workbench.methods.ours.prior import SHARED_HEAD
from workbench.methods.registry import method

HANDS = ("left_hand", "right_hand")
_KEPT_SECONDS = 16
_CHECKED_SECONDS = 2
_PATIENCE_SECONDS = 5  # beyond the time asked for, with a stream that has stalled


class Session:
    """A live session. Nothing happens between calls: `step`, `decisions` and `run` read the source.

    Use it in a `with` block, or call `close`. While one thread reads, any other may call the rest.

    Parameters
    ----------
    source : Source
        An `LSLSource`, a `Player` or a `SimulatedPerson`. The session closes it.
    output : str or path, optional
        A FIF file to record to, which must not exist.
    events : mapping, optional
        The class of each of the source's markers that is a cue. By default the cues are Graz codes, the names of
        classes and the markers that a decoder was trained on. Without a marker stream, the codes of a trigger channel
        are the markers, until `cue` or `run` shows a cue.
    on_fault : callable, optional
        Gets the `Mark` of each fault as it is found. By default it is a warning.

    Attributes
    ----------
    marks : list of Mark
        The cues, markers and faults so far.
    """

    def __init__(
        self,
        source: Source,
        output: str | os.PathLike[str] | None = None,
        *,
        events: Mapping[Any, Any] | None = None,
        on_fault: Callable[[Mark], None] | None = None,
    ) -> None:
        check_source(source)
        self.source, self.lock, self.closed = source, threading.RLock(), False
        self.feedback: Feedback | None = None
        self._marks: dict[Mark, None] = {}
        self._events, self._on_fault = dict(events or {}), on_fault or (lambda mark: warn(str(mark)))
        self._recorder = None if output is None else Recorder(output, source)
        self.watch, self._kept = Watch(source, self._marked), round(_KEPT_SECONDS * source.sfreq)
        self._recent = Recent((len(source.ch_names),), self._kept)
        self._trigger = TriggerLine(source, self._events)
        self._start: tuple[Start, bool, dict[str, Any]] | None = None
        self._imagery: float | None = None
        self._limit = math.inf  # samples

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def seconds(self) -> float:
        """How much signal has come."""
        return self.watch.count / self.source.sfreq

    @property
    def marks(self) -> list[Mark]:
        """The cues, markers and faults so far."""
        with self.lock:
            return list(self._marks)

    @property
    def model(self) -> Any:
        """The decoder with all that it has learned so far; None until there is one."""
        return None if self.feedback is None else self.feedback.stream.model

    @property
    def classes(self) -> list[Any]:
        """The classes of the decoder, in the order of its probabilities; none without one."""
        return self.feedback.classes if self.feedback else self._start[0].classes if self._start else []

    @property
    def cued_classes(self) -> list[str]:
        """The classes of the source's own cues, or else those that `events` names; none if they are not known."""
        return cued_classes(self.source, self._events)

    @property
    def source_notes(self) -> list[str]:
        """What must be said beside any score from this source."""
        source, has_prior = self.source, self.model is not None and self.model.settings_.get("prior")
        made_up = [SIMULATED, *([SHARED_HEAD] if has_prior else [])] if source.simulated else []
        return [*source.notes, *self._trigger.notes, *made_up]

    @property
    def is_starting(self) -> bool:
        """Whether a decoder is waiting for its baseline."""
        return self._start is not None

    def decode(
        self,
        decoder: Any = "adaptive",
        *,
        classes: Sequence[str] | None = None,
        channels: Any = None,
        learn: bool | None = None,
        seconds: float = 4.0,
        **options: Any,
    ) -> None:
        """Start deciding, with a fitted decoder or with one that needs no calibration.

        Parameters
        ----------
        decoder : Decoder or str, default "adaptive"
            A fitted decoder; or `adaptive` or `anatomical`, which start once 12 s of sound signal have come.
        classes : list of str, optional
            For one that is not fitted. By default the `cued_classes`, or else the two hands.
        channels : names or "motor", optional
            For one that is not fitted. By default all that have a signal, or of over 32 the motor channels.
        learn : bool, optional
            Whether to learn from each cue after answering it, and a rest state from the pauses. By default only a
            decoder that was not fitted does.
        seconds : float, default 4
            For one that is not fitted: when after a cue it answers, at most 4.
        **options
            `step`, `threshold`, `false_per_minute` and `dwell`; see `Stream`.
        """
        check_number("seconds", seconds, 1)
        model = method(decoder) if isinstance(decoder, str) else decoder
        with self.lock:
            if hasattr(model, "layout_"):
                self._begin(model, bool(learn), options, self.watch.count)
            else:
                start = Start(model, self.source, classes or self.cued_classes or HANDS, channels, seconds)
                self._start, self.feedback = (start, learn is not False, options), None

    def step(self, timeout: float = 0.05) -> list[Decision]:
        """Read the source once, and deal with what came.

        Parameters
        ----------
        timeout : float, default 0.05
            How many seconds to wait for samples.

        Returns
        -------
        list of Decision
            Those that fell due. Their times are seconds into the recording.
        """
        if self.closed:
            raise WorkbenchError("This session is closed; start a new one.")
        chunk = self.source.read(timeout)
        if np.shape(chunk.samples) != (len(self.source.ch_names), len(chunk.stamps)):
            raise WorkbenchError(
                f"The source gave samples of shape {np.shape(chunk.samples)} with {len(chunk.stamps)} stamps; give "
                f"({len(self.source.ch_names)} channels, times), and a stamp for each time.",
                "source",
            )
        with self.lock:
            return [] if self.closed else [one for part in self._parts(chunk) for one in self._take(part, chunk)]

    def decisions(self, seconds: float | None = None) -> Iterator[Decision]:
        """Keep reading the source.

        Parameters
        ----------
        seconds : float, optional
            How much more signal to take. By default all, until the source ends or Ctrl-C.

        Yields
        ------
        Decision
            Each as soon as it is made; none if there is no decoder.
        """
        if seconds is not None:
            check_number("seconds", seconds, 0)
        length = math.inf if seconds is None else seconds
        until, deadline = self.watch.count + length * self.source.sfreq, self.source.now() + length + _PATIENCE_SECONDS
        while self.watch.count < until - 0.5 and not self.source.ended:
            yield from self.step()
            if "stalled" in self.watch.lasting and self.source.now() > deadline:
                return

    def run(
        self,
        protocol: Graz,
        show: Callable[[str], None] | None = None,
        on_decision: Callable[[Decision], None] | None = None,
    ) -> Report:
        """Run the cues of a protocol, once any decoder has had its baseline.

        Parameters
        ----------
        protocol : Graz
            The classes and the timing.
        show : callable, optional
            Draws "cross", the class of a cue, or "pause". A cue is stamped when it returns.
        on_decision : callable, optional
            Gets each `Decision`.

        Returns
        -------
        Report
            Of the whole session so far.
        """
        self.check_protocol(protocol)
        conduct(self, protocol, show or (lambda _: None), on_decision or (lambda _: None))
        return self.report()

    def check_protocol(self, protocol: Graz) -> None:
        """Refuse a protocol whose trials could not be used.

        Parameters
        ----------
        protocol : Graz
            The one to be run.
        """
        needed = self.feedback.stream.decision_time if self.feedback else self._start[0].seconds if self._start else 0
        check_protocol(protocol, self.source, self.classes, needed)

    def cue(self, label: str, at: float | None = None, seconds: float | None = None) -> None:
        """Say that a cue was shown.

        Parameters
        ----------
        label : str
            The class to imagine.
        at : float, optional
            When it appeared, on the clock of `source.now()`; at most 10 s ago. By default now.
        seconds : float, optional
            How long the imagery lasts. By default as before, or 4.
        """
        with self.lock:
            at, self._imagery = self.source.now() if at is None else at, seconds or self._imagery
            self.source.show_cue(label, at, self._imagery or 4.0)
            self._trigger.stop("the session shows its own cues")
            self.watch.expect(at - self.watch.skew, "cue", str(label))

    def mark(self, name: str, at: float | None = None, fault: str = "") -> None:
        """Put a marker into the recording, or a fault that only the caller can know of.

        Parameters
        ----------
        name : str
            The marker's text, or a word for the fault.
        at : float, optional
            When, on the clock of `source.now()`; at most 10 s ago. By default now.
        fault : str, optional
            What went wrong, in a sentence. The trial around that moment is then neither scored nor loaded.
        """
        with self.lock:
            at = self.source.now() if at is None else at
            self.watch.expect(at - self.watch.skew, "damage" if fault else "marker", name, fault)

    def free_control(self) -> None:
        """Say that the cues are over. Until the next one, nothing is learned or scored, not even as rest."""
        with self.lock:
            self.mark("free_control")
            if self.feedback is not None:
                self.feedback.free_control(self.watch.count)

    def recent(self, seconds: float) -> np.ndarray:
        """The latest EEG.

        Parameters
        ----------
        seconds : float
            How much, up to 16.

        Returns
        -------
        array, shape (EEG channels, times)
            Microvolts; fewer times if fewer have come.
        """
        with self.lock:
            count = min(round(seconds * self.source.sfreq), self.watch.count, self._kept)
            return self._recent.samples[self.source.eeg, self._kept - count :]

    def electrodes(self) -> pd.DataFrame:
        """Judge each electrode by its last 2 s.

        Returns
        -------
        DataFrame
            One row per `channel`, or none before the first second: its `state` (good, noisy, mains, flat, saturated or
            no numbers), and the microvolts from 8 to 30 Hz (`rhythm`) and of `mains`.
        """
        source, samples = self.source, self.recent(_CHECKED_SECONDS)
        if samples.shape[1] < source.sfreq:
            return pd.DataFrame(columns=["channel", "state", "rhythm", "mains"])
        return electrode_states(samples, source.sfreq, [source.ch_names[index] for index in source.eeg])

    def report(self) -> Report:
        """Sum up the session so far.

        Returns
        -------
        Report
            The recording, its faults and any scores.
        """
        with self.lock:
            source, marks = self.source, self.marks
            report = Report(
                self.seconds,
                self._recorder.path if self._recorder and self.watch.count else None,
                dict(Counter(mark.name for mark in marks if not mark.message)),
                [mark for mark in marks if mark.message],
                tuple(self.source_notes),
            )
            return report if self.feedback is None else with_feedback(report, self.feedback, source.sfreq)

    def close(self) -> None:
        """Finish the recording, and let go of the source."""
        with self.lock:
            if self.closed:
                return
            self.closed = True
            try:
                self._take_codes(self._trigger.finish())
                self.watch.finish()
                if self.feedback is not None:
                    self.feedback.finish()
            finally:
                self.source.close()
                if self._recorder is not None:
                    self._recorder.close()

    def _parts(self, chunk: Chunk) -> Iterator[Chunk]:
        """A backlog, a second at a time, since only some seconds of the past are kept."""
        count, size = int(min(len(chunk.stamps), self._limit - self.watch.count)), math.ceil(self.source.sfreq)
        for start in range(0, max(count, 1), size):
            span = slice(start, min(start + size, count))
            part = replace(chunk, samples=chunk.samples[:, span], stamps=chunk.stamps[span])
            yield replace(part, markers=(), restarted=False) if start else part

    def _take(self, chunk: Chunk, whole: Chunk) -> list[Decision]:
        if self._recorder is not None:  # first, whatever may fail later
            self._recorder.add(chunk.samples)
        self.watch.take(chunk, whole, self._meanings)
        if not len(chunk.stamps):
            return []
        self._take_codes(self._trigger.take(chunk.samples))
        microvolts = chunk.samples * self.source.microvolts[:, None]
        self._recent.extend(microvolts)
        if self.feedback is not None:
            return self.feedback.take(microvolts, chunk.arrived)
        if self._start is not None:
            self._try_to_start(*self._start)
        return []

    def _take_codes(self, codes: list[tuple[int, str]]) -> None:
        for sample, code in codes:
            meanings = self._meanings(code)
            for role, name in meanings:
                if role == "cue":
                    self.watch.add(role, name, sample, sample + 1)
                else:  # not for the recorder, whose file has it in the trigger channel
                    self._marks[Mark(role, name, sample, sample + 1, sample / self.source.sfreq)] = None
            if self.model is not None or self.is_starting:
                self._trigger.heard(code, is_cue="cue" in dict(meanings))

    def _try_to_start(self, start: Start, learn: bool, options: dict[str, Any]) -> None:
        stop = self.watch.count
        first = stop - round(BASELINE_SECONDS * self.source.sfreq)
        if (baseline := self._past(first, stop)) is not None and not self.watch.fault_in(first, stop):
            self._start = None
            self._begin(start.fit(baseline), learn, options, first).notes.extend(start.notes)

    def _begin(self, model: Any, learn: bool, options: dict[str, Any], first: int) -> Feedback:
        feedback = Feedback(model, self.source, self.watch, self._past, learn, options)
        feedback.begin(first, self._recent.samples[:, self._kept - (self.watch.count - first) :].copy())
        for mark in self._marks:  # too early to be answered, but no rest either
            if mark.role == "cue" and mark.start > first - BASELINE_SECONDS * self.source.sfreq:
                feedback.cue(mark, self._imagery)
        self.feedback, self._start = feedback, None
        return feedback

    def _past(self, start: int, stop: int) -> np.ndarray | None:
        offset = self._kept - self.watch.count
        is_kept = max(0, -offset) <= start and stop <= self.watch.count
        return self._recent.samples[:, start + offset : stop + offset] if is_kept else None

    def _meanings(self, text: str) -> list[tuple[str, str]]:
        """The role and name of the marks that a source's marker gives."""
        label = class_of(text, self.source, self._events, self.model, self.model is not None or self.is_starting)
        return [("marker", text)] * (label != text) + [("cue", str(label))] * (label is not None)

    def _marked(self, mark: Mark) -> None:
        is_new, self._marks[mark] = mark not in self._marks, None
        if self._recorder is not None:
            self._recorder.mark(mark)
        if is_new and mark.message:
            self._on_fault(mark)
        if mark.role == "cue" and self.feedback is not None:
            self.feedback.cue(mark, self._imagery)
        if is_new and mark.message and mark.name == "markers_lost" and self.feedback is not None:
            self.feedback.free_control(mark.start)  # imagery whose cue is missing must not pass for rest


def record(source: Source, output: str | os.PathLike[str], seconds: float | None = None, **options: Any) -> Report:
    """Record a source to a file that `wb.load` and MNE open. Ctrl-C ends it early, and loses nothing.

    Parameters
    ----------
    source : Source
        Such as `LSLSource("my-amplifier", markers="my-cues")`. It is closed afterwards.
    output : str or path
        A FIF file, which must not exist.
    seconds : float, optional
        How much to record. By default until the source ends or Ctrl-C.
    **options
        `events` and `on_fault`; see `Session`.

    Returns
    -------
    Report
        What was recorded, and any faults.
    """
    if seconds is not None:
        check_number("seconds", seconds, 0.01)
    with Session(source, output, **options) as session:
        session._limit = math.inf if seconds is None else round(seconds * source.sfreq)
        try:
            list(session.decisions(seconds))
        except KeyboardInterrupt:
            session.source.notes.append("It was stopped by hand.")
    if not session.seconds:
        raise WorkbenchError(f"No sample came from {source.name}, so nothing was saved; start it sending.", "stream")
    return session.report()
