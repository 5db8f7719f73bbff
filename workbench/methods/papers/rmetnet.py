"""RMETNet."""

import dataclasses
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import torch
from sklearn.base import clone

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import Band
from workbench.features.windows import Window
from workbench.geometry.spd import congruence, geodesic, invsqrtm, logm
from workbench.geometry.tangent import riemann_mean
from workbench.inspection.embedding import with_class_centres
from workbench.inspection.finding import Finding
from workbench.inspection.networks.alignment import (
    asb_mask_finding,
    domain_embedding_finding,
    mmd_finding,
    unbiased_mmd,
    with_mask_changes,
)
from workbench.inspection.networks.training import flops_finding
from workbench.inspection.null import N_SHUFFLES
from workbench.inspection.reliance import evidence
from workbench.methods.core.controls import Control
from workbench.methods.core.findings import finding
from workbench.methods.core.networks.signal_network import SignalNetworkDecoder
from workbench.methods.core.parameters import parameters
from workbench.nn.network import Network
from workbench.nn.rmetnet import RIEMANN_GRID, Architecture, RMETNetwork
from workbench.nn.training import Schedule, Watch, outputs

_RIDGE = 1e-4  # of a z-scored channel's variance; keeps average-referenced data positive definite
_SOURCE_POINTS = 300
_MMD_TRIALS, _MMD_EPOCHS = 1000, 20  # the most that the `mmd` finding measures


@parameters
class RMETNet(SignalNetworkDecoder):
    """TSLANet and convolutions beside a Riemannian branch, aligned by MMD to a new person's unlabelled trials.

    Pass those trials as `fit(source, target=...)`. Without them, as in the paper's experiments within one person,
    there is no MMD and by default no Riemannian branch.

    References
    ----------
    Zhao, He, Ren, Xia, Xu, Xie et al. (2026). RMETNet: a cross-subject motor imagery EEG signal classification model
    based on TSLANet and Riemannian geometry features. PLoS One 21(4), e0347671. doi:10.1371/journal.pone.0347671
    """

    name, title, family = "rmetnet", "RMETNet", "paper"
    takes_target = True
    controls = {
        "depth": Control("int", "TSLANet layers.", 0, 12, sweep=[0, 1, 2, 3]),
        "icb": Control("bool", "End each TSLANet layer with the interactive convolution block.", sweep=[True, False]),
        "riemannian": Control(
            "choice",
            "Add the Riemannian branch; 'auto' does so when there are target trials.",
            options=["auto", True, False],
            sweep=[True, False],
        ),
        "riemann_kernels": Control(
            "ints",
            "Kernel sizes of the Riemannian branch. By default 1, 3, 5; or 1, 2 under five channels.",
            1,
            64,
            [None],
            sweep=[(1,), (1, 2), (1, 3)],
        ),
        "mmd_weight": Control("float", "Weight of the MMD to the target trials.", 0, 1e3, sweep=[0.0, 0.1, 1.0, 10.0]),
        "hidden": Control("int", "Units of the dense layer before the classifier.", 1, 4096, sweep=[64, 128]),
    }
    phrases = {
        "depth": "{} TSLANet layer(s)",
        "icb": {True: "interactive convolution blocks", False: "no interactive convolution block"},
        "riemannian": {True: "the Riemannian branch", False: "no Riemannian branch"},
        "riemann_kernels": "The Riemannian branch had kernels of size {}.",
        "mmd_weight": "The maximum mean discrepancy to unlabelled target trials had a weight of {} in the loss.",
        "hidden": "a dense layer of {} unit(s)",
        "kernel_size": "temporal kernels of {} samples",
        "pool_size": "pooling over {} sample(s)",
        "pool_stride": "a pooling stride of {} sample(s)",
    }
    schedules = {
        "paper": Schedule(500, 64, 1e-4, weight_decay=0.075, validation_fraction=0.1),
        "quick": Schedule(60, 16, 1e-3, weight_decay=0.01, anneal=True, max_steps=500),
    }
    test_settings = {"preset": "quick", "max_epochs": 6, "depth": 1, "batch_size": 8, "riemannian": True}
    default_window = (0.5, 4.5)
    _source = cast(Trials | None, None)  # in memory only, to train the unadapted network of `domain_embedding`

    depth: int = 3
    icb: bool = True
    riemannian: bool | str = "auto"
    riemann_kernels: Sequence[int] | None = None
    mmd_weight: float = 1.0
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
    hidden: int = 128
    adaptation: str = "none"

    @property
    def stages(self) -> tuple[str, ...]:
        fitted = hasattr(self, "architecture_")
        branch = bool(self.architecture_["riemann_kernels"]) if fitted else self.riemannian is True
        return ("input", "tslanet", "convolution", *(["riemannian"] if branch else []), "fused", "dense")

    def flops(self) -> int:
        """Count the floating-point operations for one trial, as the paper does.

        Each use of a weight of a convolution or a linear layer counts as two. The convolutions are counted one after
        the other, though they run merged into one filter; `latency` gives what a trial really takes.

        Returns
        -------
        int
            Operations of the network, without the covariance and its logarithm.
        """
        self._check_fitted()
        return sum(self.network_.flops().values())

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_source": None}

    @finding("flops")
    def _flops(self, trials: Trials) -> Finding:
        return flops_finding(self.network_.flops())

    def _import_state(self, state: dict[str, Any]) -> None:
        super()._import_state(state | {"architecture_": {"riemann_grid": RIEMANN_GRID} | state["architecture_"]})

    def _fit(self, trials: Trials, codes: np.ndarray) -> None:
        self._fit_towards(trials, codes, None)

    def _fit_towards(self, trials: Trials, codes: np.ndarray, target: Trials | None) -> None:
        if not self.riemannian and not self.mmd_weight and target is not None:
            target, self.used_target_ = None, False
        self._learn_input(trials)
        if self.architecture_["riemann_kernels"]:
            reference = self._mean_covariance(trials)
            if target is not None:
                reference = geodesic(reference, self._mean_covariance(target), 0.5)
            self.whitener_ = invsqrtm(reference)
        aligned = self._inputs(target) if target is not None and self.mmd_weight else []
        inputs = self._training_inputs(trials)
        self.discrepancies_: dict[int, np.ndarray] = {}
        self._train_network(inputs, codes, aligned, self._mmd_watch(inputs, aligned) if aligned else None)
        self.settings_["mmd_weight"] = self.mmd_weight if aligned else 0.0
        self._source, self.source_sample_ = None, None
        if target is not None:
            shown = np.random.default_rng(0).permutation(len(trials))[:_SOURCE_POINTS]
            self._source = trials
            self.source_sample_ = (shown, trials.y[shown], self._features(trials[shown], "fused").astype(np.float32))

    def _mmd_watch(self, *domains: Sequence[np.ndarray]) -> Watch:
        """What fills `discrepancies_` with the unbiased MMD by the epochs done, and before any with its shuffles."""
        chosen = [np.unique(np.linspace(0, len(inputs[0]) - 1, _MMD_TRIALS).round().astype(int)) for inputs in domains]
        tensors = [
            [torch.as_tensor(array[rows], dtype=torch.float32) for array in inputs]
            for inputs, rows in zip(domains, chosen, strict=True)
        ]

        def watch(network: Network, done: int, epochs: int) -> None:
            if done in (0, *np.linspace(1, epochs, _MMD_EPOCHS).round()):
                source, target = (outputs(network, inputs, "fused").double().numpy() for inputs in tensors)
                self.discrepancies_[done] = unbiased_mmd(source, target, 0 if done else N_SHUFFLES)

        return watch

    def _configure(self) -> None:
        stated = Architecture(self.depth, bool(self.icb), mmd_weight=self.mmd_weight, hidden=int(self.hidden))
        lengths = {name: self._at_rate(getattr(stated, name)) for name in ("kernel_size", "pool_size", "pool_stride")}
        if lengths["pool_size"] > self.n_times_:
            raise WorkbenchError(
                f"The window holds {self.n_times_} samples but RMETNet pools over {lengths['pool_size']}; "
                "use a longer window.",
                "window",
            )
        wanted = self.used_target_ if self.riemannian == "auto" else self.riemannian
        kernels = self._riemann_kernels() if wanted else []
        self.architecture_: dict[str, Any] = dataclasses.asdict(stated) | lengths | {"riemann_kernels": kernels}
        self.settings_ |= lengths | {"riemannian": bool(kernels), "riemann_kernels": kernels}

    def _riemann_kernels(self) -> list[int]:
        n_channels = len(self.scale_)
        if self.riemann_kernels is None:
            return [1, 3, 5] if n_channels >= 5 else [1, 2][:n_channels]
        if max(self.riemann_kernels) > n_channels:
            raise WorkbenchError(
                f"A kernel of {max(self.riemann_kernels)} does not fit the covariance of {n_channels} channels; "
                f"keep riemann_kernels at {n_channels} or below.",
                "riemann_kernels",
            )
        return [int(size) for size in self.riemann_kernels]

    def _build_network(self) -> RMETNetwork:
        self.network_: RMETNetwork
        return RMETNetwork(len(self.scale_), self.n_times_, len(self.classes_), Architecture(**self.architecture_))

    def _inputs(self, trials: Trials) -> list[np.ndarray]:
        [signals] = super()._inputs(trials)
        if not self.architecture_["riemann_kernels"]:
            return [signals]
        return [signals, logm(congruence(self.whitener_, _covariances(signals)))]

    def _mean_covariance(self, trials: Trials) -> np.ndarray:
        return riemann_mean(_covariances(super()._inputs(trials)[0]))

    @finding("asb_mask", when=lambda model: model.architecture_["depth"] > 0)
    @torch.no_grad()
    def _asb_mask(self, trials: Trials) -> Finding:
        batches = torch.as_tensor(self._inputs(trials)[0]).split(64)

        def masks(network: RMETNetwork) -> np.ndarray:
            return torch.cat([network.masks(batch.to(network.device)).cpu() for batch in batches]).numpy()

        def compare(untrained: RMETNetwork) -> Finding:
            decodes = self._shuffles(trials).own_class(evidence(self._probabilities(trials)))
            return with_mask_changes(found, trained, masks(untrained), frequencies, decodes)

        trained, frequencies = masks(self.network_), np.fft.rfftfreq(self.n_times_, 1 / trials.sfreq)
        found = asb_mask_finding(trained.mean(axis=0), frequencies)
        return self._against_untrained(compare, lambda: found)

    @finding("mmd", when=lambda model: "mmd" in model.history_)
    def _mmd(self, trials: Trials) -> Finding:
        batches, measured = self.history_["mmd"], getattr(self, "discrepancies_", {})
        overall = np.array([measured.get(epoch + 1, [np.nan])[0] for epoch in range(len(batches))])
        return mmd_finding(batches, overall, measured.get(0))

    @finding("domain_embedding", when=lambda model: model.source_sample_ is not None)
    def _domain_embedding(self, trials: Trials) -> Finding:
        assert self.source_sample_ is not None
        shown, classes, source = self.source_sample_
        features = {"with adaptation": (source.astype(float), self._features(trials, "fused"))}
        if self._source is not None:
            plain = clone(self).set_params(riemannian=False).fit(self._source)
            pair = (plain.features(self._source[shown], "fused"), plain.features(trials, "fused"))
            features = {"without adaptation": pair} | features
        discrepancies = [float(unbiased_mmd(*pair)[0]) for pair in features.values()]
        labels = np.full(len(trials), "unlabelled") if trials.y is None else trials.y
        made = domain_embedding_finding(
            features, discrepancies, np.concatenate([classes.astype(str), labels.astype(str)])
        )
        made = with_class_centres(made, self._shuffles(trials), len(source))
        missing = "A saved or copied model has no training trials, so no network without adaptation can be trained."
        return made.noting(missing) if self._source is None else made


def _covariances(signals: np.ndarray) -> np.ndarray:
    exact = signals.astype(float)
    return exact @ exact.mT / (signals.shape[2] - 1) + _RIDGE * np.eye(signals.shape[1])
