"""How a decoder recognises the signal that it has learned from, so that a score on it can be flagged.

A trial is known by a hash, and by a sketch that survives other loading. A window of a stream has no cue to align it by,
so the sketches of its two ends are looked for at every sample of a trial.
"""

from typing import Any

import numpy as np
from scipy.signal import fftconvolve

from workbench.data.envelope import tapered_waves
from workbench.data.trials import Trials

_CYCLES = tuple(range(10, 26))  # in a second
_FEWEST_SAMPLES = 2 * _CYCLES[-1] + 2
_ALIKE, _DISTINCT = 3, 12  # differing bits of 64; unrelated trials differ in 32
_ALIKE_IN_TWO_SECONDS = 10  # of 128; among millions of alignments, unrelated EEG of three channels comes within 20
_FRACTIONS = np.arange(4) / 4  # of a sample: a trial that was resampled has its samples between the stream's
UNRECOGNISABLE = (
    "The decoder's window is under 2 s or its rate under 52 Hz, so it may not recognise the signal that it learns from "
    "here, nor warn of a score on it; score it on other recordings only."
)


def remember_trials(model: Any, trials: Trials) -> None:
    """Count `trials` among those that trained a decoder."""
    model.simulated_ = model.simulated_ or trials.simulated
    model.training_digests_ = np.union1d(model.training_digests_, short_digests(trials))
    model.training_sketches_ = np.union1d(model.training_sketches_, telling_sketches(trials))


def remember_window(model: Any, samples: np.ndarray) -> None:
    """Count a stream's prepared samples (channels, times) as a training trial. Give at least `least_window`."""
    sfreq = model.layout_.sfreq
    model.training_digests_ = np.union1d(model.training_digests_, short_digests(Trials(samples[None], None, sfreq)))
    if (second := round(sfreq)) < _FEWEST_SAMPLES:
        return
    for end in (samples[:, : least_window(sfreq)], samples[:, -least_window(sfreq) :]):
        spectra = _spectra(np.stack([end[:, start : start + second] for start in (0, second, 1, second + 1)]))
        pairs = _bits(spectra[:2] + _FRACTIONS[:, None, None, None] * (spectra[2:] - spectra[:2]))
        model.streamed_sketches_ = np.vstack([model.streamed_sketches_, pairs[pairs.all(axis=1)]])  # flat gives 0


def least_window(sfreq: float) -> int:
    """The samples that `remember_window` needs: two seconds, and one more to shift them by."""
    return 2 * round(sfreq) + 1


def can_recognise(n_times: int, sfreq: float) -> bool:
    """Whether a stream's window of that length is surely recognised in a trial that holds it."""
    return n_times >= 2 * round(sfreq) >= 2 * _FEWEST_SAMPLES


def are_seen(model: Any, trials: Trials) -> np.ndarray:
    """Whether the decoder has learned from each trial, or from two seconds of it. They have its channels."""
    seen = np.isin(short_digests(trials), model.training_digests_)
    for index, (samples, sketch) in enumerate(zip(trials.X, sketches(trials), strict=True)):
        seen[index] = (
            seen[index]
            or (_differing_bits(model.training_sketches_, sketch) <= _ALIKE).any()
            or _holds_any(samples, round(trials.sfreq), model.streamed_sketches_)
        )
    return seen


def short_digests(trials: Trials) -> np.ndarray:
    """A 64-bit hash of each trial, by which a decoder recognises those it was trained on."""
    return np.frombuffer(b"".join(trials.digests()), dtype="<u8")[::2].copy()


def sketches(trials: Trials) -> np.ndarray:
    """64 bits a trial that survive a notch, resampling and rounding: signs in the spectrum of its middle second."""
    length = min(trials.shape[2], round(trials.sfreq))
    if length < _FEWEST_SAMPLES:
        return np.zeros(len(trials), dtype="<u8")
    start = (trials.shape[2] - length) // 2
    return _bits(_spectra(trials.X[:, :, start : start + length]))


def telling_sketches(trials: Trials) -> np.ndarray:
    """The sketches that tell their trial from its neighbours. A flat trial or a time-locked artifact gives none."""
    own = sketches(trials)
    apart = [_differing_bits(own, np.roll(own, shift)) > _DISTINCT for shift in (-2, -1, 1, 2) if shift % len(own)]
    return own[np.all([own > 0, *apart], axis=0)]


def _holds_any(samples: np.ndarray, second: int, pairs: np.ndarray) -> bool:
    """Whether some two successive seconds of `samples` have one of these `pairs` of sketches."""
    if not len(pairs) or samples.shape[1] < 2 * second:
        return False
    spectra = fftconvolve(_steps(samples)[..., None], tapered_waves(second - 1, _CYCLES)[None, ::-1], "valid", axes=1)
    own = _bits(spectra.swapaxes(0, 1))[:, None]
    apart = _differing_bits(own[:-second], pairs[:, 0]) + _differing_bits(own[second:], pairs[:, 1])
    return bool(apart.min() <= _ALIKE_IN_TWO_SECONDS)


def _steps(samples: np.ndarray) -> np.ndarray:
    """From sample to sample, in two fixed mixtures of the channels."""
    return np.diff(np.sin(np.outer([1.0, 2.3], np.arange(1, samples.shape[-2] + 1) ** 2)) @ samples)


def _spectra(samples: np.ndarray) -> np.ndarray:
    return _steps(samples) @ tapered_waves(samples.shape[-1] - 1, _CYCLES)


def _bits(spectra: np.ndarray) -> np.ndarray:
    signs = np.ascontiguousarray(spectra > 0).reshape(*spectra.shape[:-2], 64)
    return np.packbits(signs, axis=-1).view("<u8")[..., 0]


def _differing_bits(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.bitwise_count(first ^ second)
