"""CRGNet, the network that MSCARNet extends."""

from collections.abc import Sequence

from workbench.features.banks import Band
from workbench.features.windows import Window
from workbench.methods.core.networks.multiscale import MultiScaleDecoder
from workbench.methods.core.parameters import parameters
from workbench.nn.mscarnet import Architecture


@parameters
class CRGNet(MultiScaleDecoder):
    """Spatial and multi-scale temporal convolutions, then the logarithm of their covariance.

    After Gao, Liu and Yang (2022), with the sizes that their code uses on 22 channels.

    References
    ----------
    Gao, Liu and Yang (2022). Convolutional neural network and Riemannian geometry hybrid approach for motor imagery
    classification. Neurocomputing 507, 180-190.
    """

    name, title = "crgnet", "CRGNet"
    phrases = {"window_samples": ""}  # the whole analysis window
    test_settings = {"preset": "quick", "max_epochs": 5, "kernel_sizes": (35,), "bimap_size": 12, "batch_size": 8}

    kernel_sizes: Sequence[int] = (15, 35, 55)
    bimap_size: int = 64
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
            n_windows=1,
            n_sources=50,
            kernel_sizes=self.kernel_sizes,
            simam=False,
            bimap_size=self.bimap_size,
            upper_triangle=True,
            max_norm=0.5,
        )
