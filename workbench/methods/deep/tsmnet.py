"""TSMNet."""

import dataclasses

import numpy as np
import torch

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import Band, below_nyquist
from workbench.features.guarded_reference import GuardedReference, Guide
from workbench.features.recentring import ADAPTATIONS, PRIOR_TRIALS
from workbench.features.windows import Window
from workbench.geometry.spd import logm, vectorise
from workbench.geometry.tangent import mean_and_tangents, riemann_mean, tangent_vectors
from workbench.methods.core.controls import Control
from workbench.methods.core.covariance import sessions_with_every_class
from workbench.methods.core.focused_ridge import FocusedRidge
from workbench.methods.core.networks.signal_network import MEMORY, SignalNetworkDecoder
from workbench.methods.core.parameters import parameters
from workbench.nn.training import Schedule
from workbench.nn.tsmnet import EPSILON, TEMPORAL_FILTERS, TSMNetwork

_KERNEL_SIZE, _BIMAP_SIZE = 25, 20  # the first in samples at 250 Hz


@parameters
class TSMNet(SignalNetworkDecoder):
    """Learned filters, their covariance, a batch norm on the manifold for each session, and a linear classifier.

    The batch norm removes each session's mean and spread. The paper takes those of a test session from all its
    unlabelled trials (`adaptation="session"`); the default here uses past trials only.

    Attributes
    ----------
    prior_ : array, shape (bimap_size, bimap_size)
        The mean latent covariance of each person's latest training session.
    variance_ : float
        The mean squared distance of those sessions' trials from their means.

    References
    ----------
    Kobler, Hirayama, Zhao and Kawanabe (2022). SPD domain-specific batch normalization to crack interpretable
    unsupervised domain adaptation in EEG. NeurIPS.
    """

    name, title = "tsmnet", "TSMNet"
    controls = {
        "bimap_size": Control(
            "int",
            "Size of the covariance after the BiMap. By default 20, or 4 per channel.",
            2,
            256,
            [None],
            [4, 8, 12],
        ),
        "band": Control("band", "Pass band in Hz. By default 4-36.", options=[None], sweep=[(4, 36), (8, 30)]),
        "adaptation": Control(
            "choice",
            "A test session's batch norm: that of training, online from past unlabelled trials, or all its own.",
            options=ADAPTATIONS,
            sweep=ADAPTATIONS,
        ),
    }
    phrases = {
        "kernel_size": "temporal kernels of {} samples",
        "bimap_size": "a BiMap layer of output size {}",
        "sessions": "batch-norm statistics for {} training session(s)",
    }
    schedules = {
        "paper": Schedule(50, 50, 1e-3, weight_decay=1e-4, validation_fraction=0.2),
        "quick": Schedule(30, 32, 5e-3, weight_decay=1e-4, anneal=True, max_steps=300),
    }
    test_settings = {"preset": "quick", "max_epochs": 5, "learning_rate": 0.05, "bimap_size": 4}
    network_: TSMNetwork

    bimap_size: int | None = None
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
    adaptation: str = "online"

    @property
    def stages(self) -> tuple[str, ...]:
        return ("input", "latent", "tangent")

    @property
    def _aligns(self) -> bool:
        return False

    def _default_band(self, sfreq: float) -> Band:
        return below_nyquist([(4.0, 36.0)], sfreq)[0]

    def _configure(self) -> None:
        kernel_size, rank = self._at_rate(_KERNEL_SIZE), TEMPORAL_FILTERS * len(self.scale_)
        size = int(self.bimap_size or min(_BIMAP_SIZE, rank))
        if size > rank:
            raise WorkbenchError(
                f"bimap_size is {size} but {len(self.scale_)} channels give only {rank} filtered signals; lower it.",
                "bimap_size",
            )
        if self.n_times_ <= max(kernel_size, size):
            raise WorkbenchError(
                f"The window holds {self.n_times_} samples but TSMNet needs over {max(kernel_size, size)}; "
                "use a longer window.",
                "window",
            )
        self.settings_ |= {"kernel_size": kernel_size, "bimap_size": size}

    def _build_network(self) -> TSMNetwork:
        sizes = (self.settings_[name] for name in ("sessions", "kernel_size", "bimap_size"))
        return TSMNetwork(len(self.scale_), len(self.classes_), *sizes)

    def _fit(self, trials: Trials, codes: np.ndarray) -> None:
        self._learn_input(trials)
        sessions, numbers = sessions_with_every_class(trials), np.empty(len(trials))
        for number, members in enumerate(sessions.values()):
            numbers[members] = number
        self.settings_["sessions"] = len(sessions)
        self._train_network([self._scaled(trials), numbers], codes)
        latent, latest = self._latent(trials), {}
        tangents = vectorise(latent)
        for (subject, _), members in sessions.items():
            mean, tangents[members] = mean_and_tangents(latent[members])
            latest[subject] = mean, _variance(tangents[members])
        means, variances = zip(*latest.values(), strict=True)
        self.prior_, self.variance_ = riemann_mean(np.stack(means)), float(np.mean(variances))
        if len(np.unique(codes)) == len(self.classes_):  # fine-tuning may lack a class
            features = tangents[:, None, None]
            head, held_out = FocusedRidge(focus=True, weigh=True).cross_validated(features, codes)
            self.guide_ = Guide.of(features, np.eye(len(self.classes_))[codes], head.weights, head.bias, held_out)
        else:
            self.guide_ = dataclasses.replace(self.guide_, n_trials=len(codes))

    def _latent(self, trials: Trials) -> np.ndarray:
        return self._network_stage([self._scaled(trials)], "latent")

    def _new_follower(self) -> "_RunningNorm":
        return _RunningNorm(GuardedReference(self.prior_[None], MEMORY, self.guide_), self.variance_)

    def _tangents(self, trials: Trials) -> np.ndarray:
        latent = self._latent(trials)
        if self.adaptation == "online":
            return self._followed(latent, trials)
        if self.adaptation == "none":
            return _standardised(tangent_vectors(latent, self.prior_), self.variance_)
        tangents = vectorise(latent)
        for members in trials.groups("subject", "session").values():
            own = mean_and_tangents(latent[members])[1]
            tangents[members] = _standardised(own, _variance(own))
        return tangents

    @torch.no_grad()
    def _probabilities(self, trials: Trials) -> np.ndarray:
        tangents = torch.as_tensor(self._tangents(trials), device=self.network_.device)
        return self.network_.scores(tangents).cpu().double().softmax(1).numpy()

    def _features(self, trials: Trials, stage: str) -> np.ndarray:
        if stage == "latent":
            return vectorise(logm(self._latent(trials)))
        return self._tangents(trials) if stage == "tangent" else super()._features(trials, stage)


class _RunningNorm:
    """The batch norm of a session so far: its mean as every decoder follows it online, and the spread around that."""

    def __init__(self, reference: GuardedReference, variance: float) -> None:
        self._reference, self._variance, self._count = reference, variance, PRIOR_TRIALS

    def update(self, trial: np.ndarray) -> None:
        self._reference.update(trial[None, None])
        self._count = min(self._count + 1, MEMORY)
        self._variance += (_variance(self._tangent(trial)) - self._variance) / self._count

    def apply(self, trial: np.ndarray) -> np.ndarray:
        return _standardised(self._tangent(trial), self._variance)

    def _tangent(self, trial: np.ndarray) -> np.ndarray:
        return vectorise(logm(self._reference.recentre(trial[None, None]), strict=False))[0, 0]


def _variance(tangents: np.ndarray) -> float:
    return float(np.square(tangents).sum(axis=-1).mean())


def _standardised(tangents: np.ndarray, variance: float) -> np.ndarray:
    return tangents / np.sqrt(variance + EPSILON)
