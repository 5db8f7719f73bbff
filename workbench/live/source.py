"""`Source`: all that a session asks of an amplifier, or of what stands in for one."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from workbench.data import limits
from workbench.data.channels import distinct_names, is_auxiliary
from workbench.data.montage import Montage
from workbench.data.trials import microvolts_per
from workbench.errors import WorkbenchError, check_number

_BLOCK_SECONDS = 0.02  # as an amplifier's packets
_LONGEST_BLOCK_SECONDS = 1.0


@dataclass(frozen=True)
class Chunk:
    """What a source has received since it was last read.

    Attributes
    ----------
    samples : array, shape (channels, times)
        In the source's unit. There may be none.
    stamps : array, shape (times,)
        When each sample was taken, in seconds on the clock of `Source.now`.
    markers : list of (float, str)
        The time and text of each marker, on the same clock.
    restarted : bool
        Whether the stream was broken off before these samples.
    arrived : float
        When they came, by `time.perf_counter`. By default now.
    markers_lost : bool
        Whether the sender of the markers is gone at present.
    """

    samples: np.ndarray
    stamps: np.ndarray
    markers: Sequence[tuple[float, str]] = ()
    restarted: bool = False
    arrived: float = field(default_factory=time.perf_counter)
    markers_lost: bool = False


class Source:
    """A live signal. For an amplifier without LSL, extend this and write `read`.

    Parameters
    ----------
    name : str
        What messages call it.
    ch_names : list of str
        Its channels, in order. Those named as eyes, muscles or other sensors are recorded, but are not EEG.
    sfreq : float
        The sampling rate in Hz.
    unit : {"uV", "mV", "V", "nV"}, default "uV"
        The unit of the samples.

    Attributes
    ----------
    kinds : list of str
        Of each channel: "eeg", "stim" or "misc".
    microvolts : array, shape (channels,)
        What turns each EEG channel's numbers into microvolts.
    dtype : numpy.float32 or numpy.float64
        What holds its numbers exactly.
    classes : list of str
        The markers that are cues, if it brings its own.
    has_markers : bool
        Whether a marker stream comes with it. Its trigger channel is then only recorded.
    follows_cues : bool
        Whether someone is there to see a cue; not so for a recording.
    real_time : bool
        Whether samples come at their own pace. If they wait to be read instead, so can the session.
    ended : bool
        Whether nothing more will come.
    """

    has_markers = False

    def __init__(self, name: str, ch_names: Sequence[str], sfreq: float, unit: str = "uV") -> None:
        check_number("sfreq", sfreq, 1, limits.MAX_SFREQ)
        self.name, self.ch_names, self.sfreq = name, distinct_names(ch_names), float(sfreq)
        self.kinds = ["misc" if is_auxiliary(channel) else "eeg" for channel in self.ch_names]
        self.microvolts = np.full(len(self.ch_names), microvolts_per(unit))
        self.montage = Montage.of(None, self.ch_names)
        self.dtype: type = np.float64
        self.classes: list[str] = []
        self.notes: list[str] = []
        self.simulated, self.ended, self.follows_cues, self.real_time = False, False, True, True

    @property
    def eeg(self) -> list[int]:
        """The positions of the EEG channels."""
        return [index for index, kind in enumerate(self.kinds) if kind == "eeg"]

    def read(self, timeout: float) -> Chunk:
        """Take all that has arrived.

        Parameters
        ----------
        timeout : float
            How many seconds to wait if there is nothing yet.

        Returns
        -------
        Chunk
            Without samples, if none came in time.
        """
        raise NotImplementedError

    def now(self) -> float:
        """Read the clock that stamps the samples.

        Returns
        -------
        float
            Seconds. By default `time.perf_counter()`.
        """
        return time.perf_counter()

    def show_cue(self, label: str, at: float, seconds: float) -> None:
        """Hear of a cue that was shown. A real person has seen it already, so by default nothing happens.

        Parameters
        ----------
        label : str
            The class to imagine.
        at : float
            When it appeared, on the clock of `now`.
        seconds : float
            How long the imagery lasts.
        """

    def close(self) -> None:
        """Let go of the device."""

    def _nothing(self, markers: Sequence[tuple[float, str]] = ()) -> Chunk:
        return Chunk(np.empty((len(self.ch_names), 0), self.dtype), np.empty(0), markers)


class PacedSource(Source):
    """A signal made in this process, handed out as its clock advances. The clock starts at the first `read`.

    At infinite speed nothing waits: the clock moves on by one block at each `read`.
    """

    def __init__(self, name: str, ch_names: Sequence[str], sfreq: float, speed: float) -> None:
        super().__init__(name, ch_names, sfreq)
        if speed != math.inf:
            check_number("speed", speed, 0.01)
        self.speed, self._sent, self._started = speed, 0, math.nan
        self.real_time = speed != math.inf
        self._block = max(1, round(_BLOCK_SECONDS * sfreq))

    def now(self) -> float:
        if self.speed == math.inf or math.isnan(self._started):
            return self._sent / self.sfreq
        return (time.perf_counter() - self._started) * self.speed

    def read(self, timeout: float) -> Chunk:
        if self.speed == math.inf:
            return self._chunk(5 * self._block, time.perf_counter())
        if math.isnan(self._started):
            self._started = time.perf_counter()
        time.sleep(min(max(self._moment(self._sent + self._block) - time.perf_counter(), 0), timeout))
        due = int(self.now() * self.sfreq + 1e-6) - self._sent
        count = min(due, max(round(_LONGEST_BLOCK_SECONDS * self.sfreq), self._block)) // self._block * self._block
        return self._chunk(count, self._moment(self._sent + self._block)) if count > 0 else self._nothing()

    def _moment(self, count: int) -> float:
        """When that many samples have been taken, by `time.perf_counter`."""
        return self._started + count / self.sfreq / self.speed

    def _chunk(self, count: int, arrived: float) -> Chunk:
        samples, markers, restarted = self._make(count)
        stamps = (self._sent + np.arange(samples.shape[1])) / self.sfreq
        self._sent += len(stamps)
        return Chunk(samples, stamps, markers, restarted, arrived)

    def _make(self, count: int) -> tuple[np.ndarray, list[tuple[float, str]], bool]:
        """Up to `count` samples from `_sent` on, their markers, and whether a break precedes them."""
        raise NotImplementedError


def check_source(source: Any) -> None:
    """Refuse what cannot be recorded as EEG."""
    if not isinstance(source, Source):
        raise WorkbenchError(
            f"The source is of type {type(source).__name__}; give an LSLSource, a Player or a SimulatedPerson.",
            "source",
        )
    if not source.eeg:
        raise WorkbenchError(f"{source.name} has no EEG channel; choose another stream.", "stream")
