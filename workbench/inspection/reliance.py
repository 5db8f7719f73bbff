"""What a decoder relies on, found from its outputs alone, so that it serves for any network."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan, band_covariances
from workbench.inspection.finding import Finding, View, band_edges, labelled, span_labels
from workbench.inspection.patterns import activation_patterns, channel_power
from workbench.progress import report

_MOST_TRIALS = 120


def evidence(probabilities: np.ndarray) -> np.ndarray:
    """The log odds of each class against the average class."""
    log_odds = np.log(np.maximum(probabilities, 1e-300))
    return log_odds - log_odds.mean(axis=1, keepdims=True)


def decoder_patterns(trials: Trials, plan: CovariancePlan, probabilities: np.ndarray) -> np.ndarray:
    """Activation patterns (classes, bands, channels) of a decoder that gave `probabilities` for `trials`."""
    power = channel_power(band_covariances(trials, plan))
    for members in trials.groups("subject", "session").values():
        power[members] -= power[members].mean(axis=0)  # drift between sessions is no pattern of a class
    return activation_patterns(power, evidence(probabilities))


def band_reliance_finding(decide: Callable[[Trials], np.ndarray], trials: Trials, bands: Sequence[Band]) -> Finding:
    """How far the probabilities from `decide` move when one band of each trial is taken from another trial.

    What lies below and above `bands` is tried too. Swapping, unlike filtering out, keeps the spectrum a usual one.
    """
    if len(trials) < 2:
        raise WorkbenchError("Band reliance swaps bands between trials; inspect at least two.")
    trials = trials[np.random.default_rng(0).permutation(len(trials))[:_MOST_TRIALS]]
    bands = [(0.0, bands[0][0]), *bands, (bands[-1][1], trials.sfreq / 2)]
    # The cosine transform does not join a trial's two ends, so slow drift stays out of the higher bands.
    spectra, n_times = fft.dct(trials.X), trials.shape[2]
    frequencies = np.arange(n_times) * trials.sfreq / (2 * n_times)
    difference, usual, changes = np.roll(spectra, 1, axis=0) - spectra, decide(trials), []
    for index, (low, high) in enumerate(bands):
        swapped = fft.idct(spectra + difference * ((frequencies >= low) & (frequencies < high)))
        changes.append(np.abs(decide(trials.replace(X=swapped)) - usual).sum(axis=1).mean() / 2)
        report("swapping bands", index + 1, len(bands))
    return Finding(
        "Band reliance",
        "How much probability moves to other classes when one band of a trial is swapped for that of another trial. "
        "Imagery should show at 8-30 Hz; reliance below 4 Hz points to eyes or the cue, and above 40 Hz to muscles.",
        labelled(changes, "reliance", "Probability moved", {"band": span_labels(bands)}, **band_edges(bands)),
        [View("bars", x="band")],
    )
