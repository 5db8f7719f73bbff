"""Mains interference: how far the line at 50 or 60 Hz stands out of the spectrum."""

import numpy as np

from workbench.data.trials import Trials

MAINS_FREQUENCIES = (50.0, 60.0)
# A line is strong if it is this many times the spectrum beside it, and so outweighs some 40 Hz of that spectrum...
_PROMINENCE = 20.0
# ...and is not negligible beside 8-30 Hz, as the remnant in the stop band of filtered data is.
_SHARE_OF_RHYTHMS = 0.02
_SUBSAMPLE = 12


def strong_mains(trials: Trials) -> float | None:
    """The mains frequency (50 or 60 Hz) if its line dominates a band that contains it, and otherwise None.

    It looks at a dozen trials, so it is cheap enough to call in every fit.
    """
    some = np.unique(np.linspace(0, len(trials) - 1, min(len(trials), _SUBSAMPLE)).astype(int))
    if not len(some):
        return None
    frequencies, power = trial_spectra(trials.X[some], trials.sfreq)
    found = mains_line(frequencies, np.median(power, axis=0))
    return None if found is None else found[0]


def trial_spectra(X: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies and Welch's power density of each trial and channel, from Hann windows of 1 s that do not overlap."""
    length = min(X.shape[-1], max(2, round(sfreq)))
    count = X.shape[-1] // length
    segments = np.nan_to_num(X[..., : count * length], posinf=0, neginf=0).reshape(*X.shape[:-1], count, length)
    window = np.hanning(length + 2)[1:-1]
    spectra = np.fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * window)
    density = (spectra.real**2 + spectra.imag**2).mean(axis=-2) * 2 / (sfreq * (window**2).sum())
    return np.fft.rfftfreq(length, 1 / sfreq), density


def mains_line(frequencies: np.ndarray, power: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The strong mains line in spectra of shape (channels, frequencies), and its prominence in each channel.

    The line must be strong in at least a third of the channels that carry any signal.
    """
    rhythms = power[:, (frequencies >= 8) & (frequencies <= 30)].sum(axis=1)
    lines = []
    for mains in MAINS_FREQUENCIES:
        distance = np.abs(frequencies - mains)
        on, beside = distance <= 1.5, (distance >= 3) & (distance <= 7)
        if mains >= frequencies[-1] or not on.any() or not beside.any():
            continue
        prominence = power[:, on].max(axis=1) / np.maximum(np.median(power[:, beside], axis=1), 1e-30)
        strong = (prominence > _PROMINENCE) & (power[:, on].sum(axis=1) > _SHARE_OF_RHYTHMS * rhythms)
        if strong.any() and 3 * strong.sum() >= (rhythms > 0).sum():
            lines.append((mains, prominence * strong))
    return max(lines, key=lambda line: line[1].sum(), default=None)
