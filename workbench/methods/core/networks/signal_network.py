"""`SignalNetworkDecoder`: the base of every network that reads the signal itself."""

import copy
from fractions import Fraction
from typing import ClassVar, cast

import numpy as np
from scipy.signal import resample_poly

from workbench.data.trials import Trials
from workbench.features.alignment import RunningAlignment, signal_covariances, usual_mean, whitener
from workbench.features.banks import Band, as_span
from workbench.features.filters import band_pass, warn_of_mains
from workbench.features.recentring import ADAPTATIONS
from workbench.features.windows import IMAGERY, Window, resolve_window
from workbench.methods.core.base import NO_TEST_DATA
from workbench.methods.core.controls import WINDOW, Control
from workbench.methods.core.covariance import TEST_DATA_USE, CovarianceDecoder, sessions_with_every_class
from workbench.methods.core.networks.following import Follower, FollowingView, Session
from workbench.methods.core.networks.network import NetworkDecoder
from workbench.methods.core.opaque import OpaqueDecoder
from workbench.methods.core.parameters import parameters
from workbench.methods.core.stream import StreamView, check_causal

PAPER_SFREQ = 250.0
_FLAT = 1e-3  # of the largest channel's spread; a channel below it is not amplified further
MEMORY = int(CovarianceDecoder.memory)


def resampled(signals: np.ndarray, sfreq: float, rate: int) -> np.ndarray:
    """Signals (trials, channels, times) at the `rate` that a network's sizes were chosen for."""
    ratio = Fraction(rate / sfreq).limit_denominator(1024)
    return resample_poly(signals, ratio.numerator, ratio.denominator, axis=2, padtype="line")


@parameters
class SignalNetworkDecoder(NetworkDecoder, OpaqueDecoder):
    """A network over signals (trials, channels, times): cut to a window, rid of offsets and scaled.

    A method implements `_build_network` and `stages`, and may size its network in `_configure`.

    Attributes
    ----------
    window_ : (float, float)
    n_times_ : int
        The samples that the network is given.
    scale_ : array, shape (channels,)
        Each channel's standard deviation in the training trials, in microvolts.
    alignment_ : array, shape (channels, channels)
        With Euclidean alignment, the mean covariance of the scaled signals in each person's latest training session.
    """

    controls = {
        "window": WINDOW,
        "adaptation": Control(
            "choice",
            "Euclidean alignment of each session: none, online from past unlabelled trials, or on the whole session.",
            options=ADAPTATIONS,
            sweep=ADAPTATIONS,
        ),
    }
    # Each is set only on a copy: the session of a stream, and whether the trials are those being fitted.
    _live = cast(Session | None, None)
    _in_training = False
    default_window: ClassVar[Window] = IMAGERY
    _scaling = (  # for the Methods text
        "Each channel's mean over the window was removed, and the channel divided by its standard deviation in the "
        "training trials."
    )

    window: Window | None = None
    band: Band | None = None
    preset: str = "paper"
    max_epochs: int | None = None
    batch_size: int | None = None
    learning_rate: float | None = None
    validation_fraction: float | None = None
    device: str = "auto"
    sfreq: float | None = None
    random_state: int | None = 0
    adaptation: str = "none"

    @property
    def test_data_use(self) -> str:
        uses = [super().test_data_use, TEST_DATA_USE.get(self._adaptation, NO_TEST_DATA)]
        return " and ".join(use for use in uses if use != NO_TEST_DATA) or NO_TEST_DATA

    @property
    def _aligns(self) -> bool:
        return self._adaptation != "none"

    def _default_band(self, sfreq: float) -> Band | None:
        return None

    def _configure(self) -> None:
        """Adapt the sizes of the network to the data, and refuse those that cannot be met."""

    def _fit(self, trials: Trials, codes: np.ndarray) -> None:
        self._learn_input(trials)
        self._train_network(self._training_inputs(trials), codes)

    def _learn_input(self, trials: Trials) -> None:
        if not self._fine_tuning:
            self.window_ = resolve_window(self.window, trials, self.default_window)
            self.band_ = self._default_band(trials.sfreq) if self.band is None else as_span("band", self.band)
        warn_of_mains(self.name, [self.band_ or (0, trials.sfreq / 2)], trials)
        signals = self._cut(trials)
        spread = np.sqrt(np.einsum("nct,nct->c", signals, signals) / signals[:, 0].size)
        self.scale_ = np.maximum(spread, _FLAT * spread.max() or 1.0)
        if not self._fine_tuning:
            self.n_times_ = signals.shape[2]
            self.settings_ |= {"windows": [self.window_], "band": self.band_}
            self._configure()
        if self._aligns:
            covariances = signal_covariances(self._scaled(trials))
            latest = {subject: members for (subject, _), members in sessions_with_every_class(trials).items()}
            self.alignment_ = np.mean([self._session_mean(covariances[members]) for members in latest.values()], axis=0)

    def _cut(self, trials: Trials) -> np.ndarray:
        signals = trials.X if self.band_ is None else band_pass(trials.X, self.band_, trials.sfreq)
        signals = signals[:, :, trials.samples(self.window_)]
        return signals - signals.mean(axis=2, keepdims=True)

    def _scaled(self, trials: Trials) -> np.ndarray:
        signals = np.divide(self._cut(trials), self.scale_[:, None], dtype=np.float32)[:, :, : self.n_times_]
        # Trials sampled half a step off those of training can round to a window one sample longer or shorter.
        return np.pad(signals, [(0, 0), (0, 0), (0, self.n_times_ - signals.shape[2])])

    def _inputs(self, trials: Trials) -> list[np.ndarray]:
        signals = self._scaled(trials)
        if not self._aligns:
            return [signals]
        if self._adaptation == "online" and not self._in_training:
            return [self._followed(signals, trials).astype(np.float32)]
        for members in sessions_with_every_class(trials if self._in_training else trials.without_labels()).values():
            signals[members] = whitener(self._session_mean(signal_covariances(signals[members]))) @ signals[members]
        return [signals]

    def _training_inputs(self, trials: Trials) -> list[np.ndarray]:
        """As `_inputs`, but a training session is known whole, so it is aligned as a whole."""
        twin = copy.copy(self)
        twin._in_training = True
        return twin._inputs(trials)

    def _input_map(self) -> np.ndarray:
        """The matrix from microvolts to the network's input, in a session like the latest of training."""
        return (whitener(self.alignment_) if self._aligns else np.eye(len(self.scale_))) / self.scale_

    def _session_mean(self, covariances: np.ndarray) -> np.ndarray:
        return usual_mean(covariances) if self._adaptation == "online" else covariances.mean(axis=0)

    def _new_follower(self) -> Follower:
        return RunningAlignment(self.alignment_, MEMORY)

    def _followed(self, values: np.ndarray, trials: Trials) -> np.ndarray:
        """Each trial's `values`, adapted to its session up to and including itself."""
        if self._live is not None:
            return np.stack([self._live.follow(one) for one in values])
        adapted: dict[int, np.ndarray] = {}
        for members in trials.groups("subject", "session").values():
            session = Session(self._new_follower())
            adapted |= {index: session.follow(values[index]) for index in members}
        return np.stack([adapted[index] for index in range(len(values))])

    def _stream_view(self) -> StreamView:
        check_causal(self._adaptation)
        return FollowingView(self) if self._adaptation == "online" else super()._stream_view()

    def _at_rate(self, samples: int) -> int:
        """A length that is stated for 250 Hz, in samples of the data."""
        return max(1, round(samples * self.layout_.sfreq / PAPER_SFREQ))

    def _probabilities(self, trials: Trials) -> np.ndarray:
        return self._network_probabilities(self._inputs(trials))

    def _features(self, trials: Trials, stage: str) -> np.ndarray:
        return self._network_stage(self._inputs(trials), stage)
