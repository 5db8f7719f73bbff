"""MI-EEGNet, a rival in the MSCARNet paper."""

import numpy as np

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import Band
from workbench.features.windows import Window
from workbench.methods.core.controls import Control
from workbench.methods.core.networks.module_decoder import COMMON_SCHEDULE
from workbench.methods.core.networks.signal_network import SignalNetworkDecoder, resampled
from workbench.methods.core.parameters import parameters
from workbench.nn.mi_eegnet import KERNEL_SIZE, MIEEGNetwork
from workbench.nn.training import Schedule

_RATE = 64  # Hz, at which the first kernel lasts the paper's 0.25 s


@parameters
class MIEEGNet(SignalNetworkDecoder):
    """EEGNet's first block, then an inception block of separable convolutions.

    The signal is resampled to 64 Hz, so nothing above 32 Hz is used.

    References
    ----------
    Riyad, Khalil and Adib (2021). MI-EEGNET: a novel convolutional neural network for motor imagery classification. J.
    Neurosci. Methods 353, 109037.
    """

    name, title = "mi-eegnet", "MI-EEGNet"
    controls = {"filters": Control("int", "Temporal filters, and the width of a branch.", 1, 256, sweep=[16, 32, 64])}
    phrases = {"filters": "{} temporal filter(s)"}
    schedules = {"paper": COMMON_SCHEDULE, "quick": Schedule(30, 16, 2e-3, anneal=True, max_steps=200)}
    test_settings = {"preset": "quick", "max_epochs": 8, "learning_rate": 0.02, "filters": 4}

    filters: int = 64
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
        return ("input", "sources", "features")

    def _cut(self, trials: Trials) -> np.ndarray:
        return resampled(super()._cut(trials), trials.sfreq, _RATE)

    def _configure(self) -> None:
        if self.n_times_ < KERNEL_SIZE:
            raise WorkbenchError(f"MI-EEGNet needs {KERNEL_SIZE / _RATE:g} s of signal; use a longer window.", "window")
        self.settings_ |= {"filters": int(self.filters), "resampled_to": _RATE}

    def _build_network(self) -> MIEEGNetwork:
        return MIEEGNetwork(len(self.scale_), len(self.classes_), self.settings_["filters"])
