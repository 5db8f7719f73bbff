"""LMDA-Net, a rival in the RMETNet paper."""

from workbench.errors import WorkbenchError
from workbench.features.banks import Band
from workbench.features.windows import Window
from workbench.methods.core.controls import Control
from workbench.methods.core.networks.module_decoder import COMMON_SCHEDULE
from workbench.methods.core.networks.signal_network import SignalNetworkDecoder
from workbench.methods.core.parameters import parameters
from workbench.nn.lmda_net import LMDANetwork
from workbench.nn.training import Schedule

_KERNEL_SIZE = 75  # samples at 250 Hz


@parameters
class LMDANet(SignalNetworkDecoder):
    """A light convolutional network with attention over the channels and over its temporal filters.

    It has the default sizes of its authors' code.

    References
    ----------
    Miao, Zhao, Zhang and Ming (2023). LMDA-Net: a lightweight multi-dimensional attention network for general EEG-based
    brain-computer interfaces and interpretability. NeuroImage 276, 120209.
    """

    name, title = "lmda-net", "LMDA-Net"
    controls = {
        "filters": Control("int", "Temporal filters.", 1, 256, sweep=[8, 16, 24]),
        "pool_size": Control("int", "Length of the last pooling, in samples at 250 Hz.", 1, 1000, sweep=[5, 25, 75]),
    }
    phrases = {
        "filters": "{} temporal filter(s)",
        "kernel_size": "temporal kernels of {} samples",
        "pool_size": "pooling over {} sample(s)",
    }
    schedules = {"paper": COMMON_SCHEDULE, "quick": Schedule(30, 16, 5e-3, anneal=True, max_steps=300)}
    test_settings = {"preset": "quick", "max_epochs": 8, "learning_rate": 0.02, "filters": 6, "pool_size": 75}

    filters: int = 24
    pool_size: int = 5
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
    def stages(self) -> tuple[str, ...]:
        return ("input", "temporal", "features")

    def _configure(self) -> None:
        kernel_size, pool_size = self._at_rate(_KERNEL_SIZE), self._at_rate(self.pool_size)
        if self.n_times_ < kernel_size + pool_size:
            raise WorkbenchError(
                f"The window holds {self.n_times_} samples but LMDA-Net needs {kernel_size + pool_size}; "
                "use a longer window.",
                "window",
            )
        self.architecture_ = {"filters": int(self.filters), "kernel_size": kernel_size, "pool_size": pool_size}
        self.settings_ |= self.architecture_

    def _build_network(self) -> LMDANetwork:
        return LMDANetwork(len(self.scale_), self.n_times_, len(self.classes_), **self.architecture_)
