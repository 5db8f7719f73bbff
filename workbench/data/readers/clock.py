"""`Clock`: the timestamps of samples, which may be exact or come in bursts from a wireless link."""

import numpy as np

_SHORTEST_PAUSE = 0.1  # seconds
_LONGEST_BURST_GAP = 5.0


class Clock:
    """`stamps` holds a time for each sample, in units of `tick` seconds."""

    def __init__(self, stamps: np.ndarray, tick: float = 1.0) -> None:
        self.tick = tick
        self.seconds = stamps * tick
        steps = np.diff(self.seconds)
        self.step = float(np.median(steps))
        self.is_even = self.step > 0 and np.mean(np.abs(steps - self.step) < 0.6 * self.step) > 0.98
        # Late delivery and lost samples look alike on an uneven clock, so there only a long silence is a pause.
        longest = max(_SHORTEST_PAUSE, 3 * self.step) if self.is_even else _LONGEST_BURST_GAP
        self.pauses = np.flatnonzero(np.abs(steps) > longest) + 1
        flowing = np.delete(steps, self.pauses - 1)
        if self.is_even:
            flowing = flowing[np.abs(flowing - self.step) < 0.6 * self.step]
        self.rate = len(flowing) / flowing.sum() if flowing.sum() > 0 else 0.0

    @property
    def breaks(self) -> list[tuple[float, float]]:
        """The samples after each pause, as `Recording.breaks` wants them."""
        return [(float(sample), float(sample)) for sample in self.pauses]

    def samples_at(self, seconds: np.ndarray, sfreq: float) -> np.ndarray:
        """The position of each moment, counted on at `sfreq` beyond the ends. One in a pause lies across it."""
        rising = np.maximum.accumulate(self.seconds)
        inside = np.interp(seconds, rising, np.arange(len(rising)))
        after = np.ceil(inside).astype(int)
        missed = np.isin(after, self.pauses) & (rising[after] - seconds > 1 / sfreq)
        return np.where(missed, after - 1, inside) + (seconds - np.clip(seconds, rising[0], rising[-1])) * sfreq

    def seconds_between(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """How long each stretch of samples took; 0 for one that holds a pause."""
        first, last = (np.clip(np.round(edge), 0, len(self.seconds) - 1).astype(int) for edge in (starts, stops - 1))
        unbroken = np.searchsorted(self.pauses, first, "right") == np.searchsorted(self.pauses, last, "right")
        return (self.seconds[last] - self.seconds[first]) * unbroken
