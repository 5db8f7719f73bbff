"""How far a decoder's training signal ranged, by which it tells when other trials are unlike it.

That comes from a few seconds of spectrum, so it costs little and does not depend on offsets, drift or mains.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from workbench.data.trials import Trials
from workbench.errors import listing
from workbench.files import storable
from workbench.geometry.threads import serial_blas

_RHYTHMS, _FLANKS = (8, 30), ((2, 5), (38, 46))
_SECONDS_EXAMINED = 48
_SHORTEST = 32  # samples
_SHARE_OF_TRIALS = 0.25  # fewer outliers are artifacts, and no fault of the recording as a whole
_NOTHING = 1e-30
# How far beyond the range of the training trials a measure must lie, as a factor in amplitude.
_OTHER_GAIN, _DEAD, _WILD, _OTHER_REFERENCE, _LOST_DIRECTION, _OTHER_FILTER = np.log10([15, 30, 50, 3, 1000, 15])
_SILENT = 4  # orders of magnitude under the strongest channel, below which amplitudes are all alike
_LEAST = -12  # log10 of microvolts; anything less is rounding


@lru_cache(maxsize=16)
def tapered_waves(length: int, cycles: tuple[int, ...]) -> np.ndarray:
    """Hann-tapered cosines and sines, shape (length, 2 x cycles)."""
    turns = 2 * np.pi * np.arange(length) / length
    phases = np.outer(turns, cycles)
    return np.hstack([np.cos(phases), np.sin(phases)]) * (1 - np.cos(turns))[:, None] / length


@dataclass(frozen=True)
class _Measures:
    """Of some of the trials, each as log10 of an amplitude. `common` and `flanks` are relative to the rhythms."""

    channels: np.ndarray  # (trials, channels)
    common: np.ndarray  # (trials,): of the mean over channels
    flanks: np.ndarray  # (trials, 2)
    covariance: np.ndarray
    degrees_of_freedom: int

    @classmethod
    def of(cls, trials: Trials) -> "_Measures | None":
        n_trials, n_channels, n_times = trials.shape
        length = min(n_times, round(trials.sfreq))
        if length < _SHORTEST or length < trials.sfreq / 2 or trials.sfreq <= 2 * _RHYTHMS[1]:
            return None
        some = np.linspace(0, n_trials - 1, min(n_trials, _SECONDS_EXAMINED)).astype(int)
        count = min(n_times // length, _SECONDS_EXAMINED // len(some))
        start = (n_times - count * length) // 2
        seconds = trials.X[some, :, start : start + count * length].reshape(-1, length)
        frequencies = np.arange(length // 2) * trials.sfreq / length

        def spectra(band: tuple[int, int]) -> np.ndarray:
            cycles = np.flatnonzero((frequencies >= band[0]) & (frequencies <= band[1]))
            with serial_blas:
                return (seconds @ tapered_waves(length, tuple(cycles[cycles > 1]))).reshape(
                    len(some), n_channels, count, -1
                )

        def amplitude(parts: np.ndarray) -> np.ndarray:
            return np.median(np.log10(np.square(parts).sum(axis=-1) + _NOTHING), axis=-1) / 2

        rhythms = spectra(_RHYTHMS)
        channels = amplitude(rhythms)
        flanks = [np.median(amplitude(spectra(band)) - channels, axis=1) for band in _FLANKS]
        # Each second weighs the same, so that one artifact cannot stand for them all.
        weighed = rhythms / np.sqrt(np.square(rhythms).sum(axis=(1, 3), keepdims=True) + _NOTHING)
        rows = weighed.swapaxes(0, 1).reshape(n_channels, -1)
        common = amplitude(rhythms.mean(axis=1)) - np.median(channels, axis=1)
        with serial_blas:
            covariance = rows @ rows.T / (len(some) * count)
        return cls(channels, common, np.column_stack(flanks), covariance, rows.shape[1])


@storable
@dataclass(frozen=True, eq=False)
class Envelope:
    """The range of the training trials: the first axis of `channels`, `common` and `flanks` is low, high."""

    channels: np.ndarray
    common: np.ndarray
    flanks: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, trials: Trials) -> "Envelope | None":
        """None if the trials are too short or too slowly sampled to hold the rhythms."""
        if (measures := _Measures.of(trials)) is None:
            return None
        channels, common, flanks = (
            np.quantile(values, [0.1, 0.9], axis=0) for values in (measures.channels, measures.common, measures.flanks)
        )
        return cls(channels, common, flanks, measures.covariance)

    @property
    def sums_to_zero(self) -> bool:
        """Whether the training channels add up to nothing, as after an average reference over just these."""
        return bool(self.common[1] < -1.5)

    @property
    def _floor(self) -> float:
        return max(self.channels[0].max() - _SILENT, _LEAST)

    @property
    def _live(self) -> np.ndarray:
        """The channels that carried a signal throughout training."""
        return self.channels[0] > self._floor

    def departure(self, trials: Trials, bands: Sequence[Sequence[float]] | None) -> tuple[str, str] | None:
        """If `trials` lie far outside: a word for the likeliest cause, and a clause with its remedy.

        Filtering counts only inside `bands`, those in Hz that the decoder reads; None stands for all.
        """
        if not self._live.any() or (measures := _Measures.of(trials)) is None:
            return None
        return (
            self._in_amplitude(measures, np.array(trials.ch_names))
            or self._in_reference(measures)
            or self._in_rank(measures)
            or self._in_spectrum(measures, bands)
        )

    def _in_amplitude(self, measures: _Measures, names: np.ndarray) -> tuple[str, str] | None:
        floor, live = self._floor, self._live
        beyond = _beyond(measures.channels, np.maximum(self.channels, [[-np.inf], [floor]]))
        beyond[:, ~live] = np.maximum(beyond[:, ~live], 0)
        for sign, word in ((1, "stronger"), (-1, "weaker")):
            if (rescaled := (sign * beyond[:, live] > _OTHER_GAIN).mean(axis=1) > 0.5).mean() >= _SHARE_OF_TRIALS:
                if np.median(measures.channels[rescaled][:, live]) < _LEAST + 2:
                    return "flat", "most channels are flat, as when the amplifier is off or saturated; check it"
                orders = sign * np.median((measures.channels - self.channels.mean(axis=0))[rescaled][:, live])
                factor = f"about {10 ** round(orders):,}" if orders > 2.5 else "tens or hundreds of"
                return "unit", f"the signal is {factor} times {word}, so probably in another unit; give unit="
        if (dead := _often(beyond < -_DEAD)).any():
            return "dead", f"{_are(names[dead])} flat, so probably dead or the reference; fix that, or fit without"
        if (wild := _often(beyond > _WILD)).any():
            cause = "far stronger, so probably loose, or dead in training"
            return "wild", f"{_are(names[wild])} {cause}; fix that, or fit without"
        return None

    def _in_reference(self, measures: _Measures) -> tuple[str, str] | None:
        beyond = _beyond(np.maximum(measures.common, -3), np.maximum(self.common, -3))
        if _often(beyond < -_OTHER_REFERENCE):
            return "reference", "they seem to have an average reference, which training had not; reference both alike"
        if self.common[1] < -_OTHER_REFERENCE and _often(beyond > _OTHER_REFERENCE):
            return "reference", "they seem to lack the average reference that training had; reference both alike"
        return None

    def _in_rank(self, measures: _Measures) -> tuple[str, str] | None:
        size, live = self._live.sum(), np.ix_(self._live, self._live)
        if not 0 < 4 * size <= measures.degrees_of_freedom:
            return None
        ridge = 1e-11 / size * np.eye(size)
        whitener = np.linalg.inv(np.linalg.cholesky(self.covariance[live] + ridge))
        ratios = np.linalg.eigvalsh(whitener @ (measures.covariance[live] + ridge) @ whitener.T)
        spread = np.log10(np.maximum(ratios / np.median(ratios), _NOTHING)) / 2
        if max(-spread[0], spread[-1]) < _LOST_DIRECTION:
            return None
        which = "in them but not in training" if -spread[0] > spread[-1] else "in training but not in them"
        cause = "as after ICA, interpolation or another reference"
        return "rank", f"some channels are mixtures of the others {which}, {cause}; prepare both alike"

    def _in_spectrum(self, measures: _Measures, bands: Sequence[Sequence[float]] | None) -> tuple[str, str] | None:
        for (low, high), beyond in zip(_FLANKS, _beyond(measures.flanks, self.flanks).T, strict=True):
            is_read = bands is None or any(band[0] < high and band[1] > low for band in bands)
            if is_read and abs(typical := np.median(beyond)) > _OTHER_FILTER:
                amount = "more" if typical > 0 else "less"
                return (
                    "filter",
                    f"they hold far {amount} at {low}-{high} Hz, as after another filter; filter both alike",
                )
        return None


def _beyond(values: np.ndarray, limits: np.ndarray) -> np.ndarray:
    return values - np.clip(values, *limits)


def _often(flags: np.ndarray) -> np.ndarray:
    return flags.mean(axis=0) >= _SHARE_OF_TRIALS


def _are(names: np.ndarray) -> str:
    return f"the channel {listing(names)} is" if len(names) == 1 else f"the channels {listing(names)} are"
