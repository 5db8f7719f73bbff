"""MSCARNet."""

from collections.abc import Sequence

import numpy as np
import torch

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.windows import Window
from workbench.inspection.finding import Finding
from workbench.inspection.networks.filters import attention_finding
from workbench.methods.core.controls import Control
from workbench.methods.core.findings import finding
from workbench.methods.core.networks.multiscale import MultiScaleDecoder
from workbench.methods.core.parameters import parameters
from workbench.nn.mscarnet import Architecture


@parameters
class MSCARNet(MultiScaleDecoder):
    """Sliding windows, multi-scale convolution, SimAM attention and a Riemannian embedding.

    References
    ----------
    Zhou, Wang, Xu and Jiang (2024). Multi-scale convolutional attention and Riemannian geometry network for EEG-based
    motor imagery classification. IEEE Access 12, 79731-79740. doi:10.1109/ACCESS.2024.3410036
    """

    name, title, family = "mscarnet", "MSCARNet", "paper"
    controls = {
        "n_windows": Control("int", "Windows that overlap by half; 1 is the whole span.", 1, 16, sweep=[1, 2, 3, 4, 5]),
        "multiscale": Control("bool", "Use all kernel sizes, or only the first.", sweep=[True, False]),
        "simam": Control("bool", "Weight the features by SimAM attention.", sweep=[True, False]),
        "riemannian": Control("bool", "Classify the log of a covariance, or only log powers.", sweep=[True, False]),
    }
    phrases = {
        "n_windows": "{} sliding window(s)",
        "window_samples": "{} samples per sliding window",
        "multiscale": {True: "", False: "a single temporal scale"},
        "simam": {True: "SimAM attention", False: "no SimAM attention"},
        "riemannian": {True: "the Riemannian embedding", False: "log powers in place of the Riemannian embedding"},
    }
    test_settings = {"preset": "quick", "max_epochs": 4, "kernel_sizes": (15, 35), "bimap_size": 8, "batch_size": 8}
    default_window = (-0.5, 4.0)

    n_windows: int = 2
    kernel_sizes: Sequence[int] = (15, 35, 55)
    bimap_size: int = 32
    multiscale: bool = True
    simam: bool = True
    riemannian: bool = True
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

    def _architecture(self) -> Architecture:
        return Architecture(
            n_windows=self.n_windows,
            kernel_sizes=self.kernel_sizes if self.multiscale else self.kernel_sizes[:1],
            simam=bool(self.simam),
            bimap_size=self.bimap_size if self.riemannian else None,
        )

    @finding("attention", when=lambda model: model.architecture_["simam"])
    @torch.no_grad()
    def _attention(self, trials: Trials) -> Finding:
        network, relevance = self.network_, self._filters(trials).relevance + 1e-12
        shares = torch.as_tensor(relevance / relevance.sum(), dtype=torch.float32)
        weights = [
            shares @ network.features(network.sources(trial[None].to(network.device))).attention().cpu()
            for trial in torch.as_tensor(self._inputs(trials)[0])
        ]
        labels = np.full(len(trials), "unlabelled") if trials.y is None else trials.y
        times = network.windows(torch.as_tensor(trials.times[trials.samples(self.window_)])[None, None])[:, 0]
        edge = (max(network.architecture.kernel_sizes) - 1) // 2  # where the kernels reach into the padding
        inside = slice(edge, times.shape[1] - edge)
        return attention_finding(
            np.stack(weights)[..., inside], times[:, inside].numpy(), labels, self._shuffles(trials)
        )
