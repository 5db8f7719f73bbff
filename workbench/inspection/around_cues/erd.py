"""Event-related desynchronisation and synchronisation (ERD/ERS): power against that before the cue, by class."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal, stats

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import Band, as_span, span_label
from workbench.features.windows import Window
from workbench.inspection.around_cues.baseline import with_baseline
from workbench.inspection.around_cues.sign_flips import cell_p_values, cluster_p_values
from workbench.inspection.finding import Finding, View, labelled
from workbench.inspection.null import ALPHA, NullTest, untested
from workbench.inspection.signals import Channels
from workbench.progress import check_cancelled

_AGAINST = "the baseline"
_WINDOW_SECONDS, _STEP_SECONDS, _SMOOTHING_HZ = 1.0, 0.1, 4.0
_LOWEST_HZ, _TOP_HZ, _MU = 4, 40, (8.0, 13.0)
_FEWEST_TRIALS, _LEAST_POWER = 6, 1e-12
_CLAIM = "power changes after the cue"


def erd_map_finding(
    source: Any, channels: Channels = None, baseline: Window | None = None, tmax: float | None = None
) -> Finding:
    """ERD/ERS maps: each class's power over time and frequency, in percent of its power before the cue.

    Parameters
    ----------
    source : Trials, mne.Epochs or Recordings
        The time before the cue is read from the trials' source; failing that, the trials must hold it.
    channels : names, positions from 0, "motor" or "frontal", optional
        By default C3 and C4.
    baseline : (start, stop), optional
        Seconds after the cue, 0.5 or more long. By default -2 to 0, or as much as lies between the trials.
    tmax : float, optional
        Where the signal ends, by default with the trials. A later end shows the rebound after imagery.

    Returns
    -------
    Finding
        `erd` by class, channel, frequency (4 to 40 Hz) and time: -50 is half the power. Clusters of cells from the
        cue on are tested against the baseline, corrected for all maps; a cell has the p-value of its cluster.
    """
    trials, baseline = with_baseline(source, channels, baseline, tmax)
    frequencies = np.arange(_LOWEST_HZ, min(_TOP_HZ, (trials.sfreq - _SMOOTHING_HZ) / 2) + 1e-9)
    if len(frequencies) < 2:
        raise WorkbenchError(f"A rate of {trials.sfreq:g} Hz is too low for ERD/ERS maps; load at a higher one.")
    course = _Course.of(trials, baseline, frequencies)
    axes = {"class": list(course.members), "channel": trials.ch_names, "frequency": frequencies, "time": course.times}
    views = [
        View(
            "heatmap",
            x="time",
            y="frequency",
            panel="channel",
            only={"class": [name]},
            signed=True,
            title=str(name),
            markers=[(0.0, "cue")],
            regions=True,
            limits=(-100.0, 100.0),
        )
        for name in course.members
    ]
    found = Finding(
        "ERD/ERS maps",
        "Blue is a rhythm weakening (ERD) and red one growing (ERS); colours end at 100%. Imagining a hand weakens "
        "10 and 20 Hz most on the opposite side. An outline is a cluster that is significant as a whole; its edges "
        f"are not exact. {course.method}",
        labelled(course.change(), "erd", "Power change", axes, "%"),
        views,
    )
    return course.concluded(found, cluster_p_values)


def erd_curves_finding(
    source: Any,
    channels: Channels = None,
    band: Band | None = None,
    baseline: Window | None = None,
    tmax: float | None = None,
) -> Finding:
    """ERD/ERS curves: each class's power in a band over time, in percent of its power before the cue.

    Parameters
    ----------
    source, channels
        As in `erd_map_finding`.
    band : (low, high), optional
        In Hz, by default 8-13. Its edges are blurred by 2 Hz.
    baseline, tmax
        As in `erd_map_finding`.

    Returns
    -------
    Finding
        `erd` by class, channel and time, with the 95% interval of each point. Points from the cue on are tested
        against the baseline, corrected for all of them.
    """
    band = _MU if band is None else as_span("band", band)
    trials, baseline = with_baseline(source, channels, baseline, tmax)
    if band[0] < 1 or band[1] >= trials.sfreq / 2:
        raise WorkbenchError(
            f"The band {span_label(band)} Hz must lie between 1 and {trials.sfreq / 2:g} Hz; change it.", "band"
        )
    frequencies = np.linspace(*band, round(band[1] - band[0]) + 1)
    course = _Course.of(trials, baseline, frequencies, summed=True)
    axes = {"class": list(course.members), "channel": trials.ch_names, "time": course.times}
    low, high = course.interval()
    interval = {"ci_low": (tuple(axes), low), "ci_high": (tuple(axes), high)}
    reach = np.array([course.change(), low, high])
    marks: dict[str, Any] = {"markers": [(0.0, "cue")], "lines": {"baseline": 0.0}, "regions": True}
    marks["limits"] = float(np.nanmin(reach)) - 15, float(np.nanmax(reach)) + 5  # one scale for all channels
    found = Finding(
        f"ERD/ERS curves, {span_label(band)} Hz",
        "Below zero the rhythm is weaker than before the cue (ERD), above it stronger (ERS); shades are 95% "
        f"intervals, and a thick line marks a significant change. {course.method}",
        labelled(course.change(), "erd", "Power change", axes, "%", **interval),
        [View("curve", x="time", by="class", panel="channel", interval=("ci_low", "ci_high"), **marks)],
    )
    return course.concluded(found, cell_p_values)


@dataclass(frozen=True)
class _Course:
    """`power` (trials, channels, ..., times) in sliding windows; those `resting` lie wholly inside the baseline."""

    trials: Trials
    power: np.ndarray
    times: np.ndarray
    resting: np.ndarray
    method: str

    @classmethod
    def of(cls, trials: Trials, baseline: Window, frequencies: np.ndarray, summed: bool = False) -> "_Course":
        """No window is padded, and none of the baseline's holds a sample from after its end."""
        rest = round((baseline[1] - trials.tmin) * trials.sfreq)
        length = min(round(_WINDOW_SECONDS * trials.sfreq), rest)
        if trials.tmax * trials.sfreq < length:
            raise WorkbenchError(
                f"ERD/ERS needs {length / trials.sfreq:.2g} s or more after the cue; give a later tmax.", "tmax"
            )
        starts = np.arange(0, trials.shape[2] - length + 1, max(1, round(_STEP_SECONDS * trials.sfreq)))
        kernels, power = _kernels(length, trials.sfreq, frequencies), []
        for trial in trials.X:
            check_cancelled()
            windows = np.lib.stride_tricks.sliding_window_view(trial, length, axis=1)[:, starts]
            parts = (windows @ kernels.reshape(length, -1)).reshape(*windows.shape[:2], *kernels.shape[1:])
            spectra = (parts**2).sum(axis=2).swapaxes(1, 2)
            power.append(spectra.mean(axis=1) if summed else spectra)
        seconds = length / trials.sfreq
        method = (
            f"The baseline is {baseline[0]:g} to {baseline[1]:g} s. Each point covers {seconds:.2g} s, so a change "
            f"shows up to {seconds / 2:.2g} s early. A change in one class alone does not show that the classes differ."
        )
        times = (trials.tmin + (starts + length / 2) / trials.sfreq).round(6) + 0.0
        return cls(trials, np.maximum(power, _LEAST_POWER), times, starts + length <= rest, method)

    @property
    def members(self) -> dict[Any, np.ndarray]:
        """Which trials each class has."""
        everyone = {"unlabelled": np.ones(len(self.trials), bool)}
        return {name: self.trials.y == name for name in self.trials.classes} or everyone

    def before(self, values: np.ndarray) -> np.ndarray:
        return values[..., self.resting].mean(axis=-1, keepdims=True)

    def change(self) -> np.ndarray:
        """Trials are averaged first: the mean of their own ratios is above zero even on noise."""
        means = np.array([self.power[own].mean(axis=0) for own in self.members.values()])
        return 100 * (means / self.before(means) - 1)

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """By the delta method on the logarithm of the ratio, which keeps the interval above -100%."""
        margins = []
        for own in self.members.values():
            power, count = self.power[own], own.sum()
            shares = power / power.mean(axis=0) - self.before(power) / self.before(power).mean(axis=0)
            margins.append(stats.t.ppf(1 - ALPHA / 2, count - 1) * shares.std(axis=0) / np.sqrt(max(count - 1, 1)))
        ratio = self.change() + 100
        return ratio * np.exp(-np.array(margins)) - 100, ratio * np.exp(margins) - 100

    def test(self, p_values: Callable[[list[np.ndarray]], np.ndarray]) -> NullTest:
        """Test each trial's change in log power from the cue on.

        Against the mean of the baseline's logarithms, and not the logarithm of its mean, noise changes by zero.
        """
        if max(own.sum() for own in self.members.values()) < _FEWEST_TRIALS:
            return untested(f"no class has {_FEWEST_TRIALS} trials", _AGAINST)
        logs, after, shown = np.log(self.power), self.times >= 0, self.change()
        changes = (logs - self.before(logs))[..., after]
        signed = p_values([changes[own] for own in self.members.values()])
        p_value = np.full(shown.shape, np.nan)
        # One wild trial can turn the mean against all the others, and a mark would then vouch for the wrong sign.
        p_value[..., after] = np.where(signed * shown[..., after] > 0, np.abs(signed), 1)
        return NullTest(p_value, against=_AGAINST)

    def concluded(self, found: Finding, p_values: Callable[[list[np.ndarray]], np.ndarray]) -> Finding:
        """With its test and its caveats."""
        trials, notes = self.trials, list(self.trials.notes)
        totals = self.power.reshape(*self.power.shape[:2], -1).sum(axis=2)
        for name, own in self.members.items():
            shares = (totals[own] / totals[own].sum(axis=0)).max(axis=1)
            if shares.max() > max(0.3, 4 / own.sum()):
                trial = trials.metadata["trial"].to_numpy()[own][shares.argmax()]
                notes.append(f"Trial {trial} alone holds {shares.max():.0%} of the power of {name}; look at it.")
        if len(trials.subjects) > 1:
            notes.append("People are pooled: those with the most power count most, and the test is of these trials.")
        return found.tested(self.test(p_values), _CLAIM).about(trials).noting(*notes)


def _kernels(length: int, sfreq: float, frequencies: np.ndarray) -> np.ndarray:
    """Cosines and sines under Slepian tapers, shape (samples, 2 x tapers, frequencies), blind to offset and drift."""
    half_bandwidth = max(_SMOOTHING_HZ * length / sfreq / 2, 1.0)
    tapers = signal.windows.dpss(length, half_bandwidth, max(1, round(2 * half_bandwidth) - 1), sym=False, norm=2)
    phases = 2 * np.pi * np.outer(np.arange(length) / sfreq, frequencies)[:, None]
    waves = np.concatenate([tapers.T[..., None] * np.cos(phases), tapers.T[..., None] * np.sin(phases)], axis=1)
    return np.ascontiguousarray(signal.detrend(waves, axis=0)) / np.sqrt(sfreq)
