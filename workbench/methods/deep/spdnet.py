"""The first network on the SPD manifold, as a baseline."""

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan, single_band_plan
from workbench.features.windows import Window
from workbench.methods.core.controls import BAND, Control
from workbench.methods.core.networks.spd_network import SPDNetworkDecoder
from workbench.methods.core.parameters import parameters
from workbench.nn.spd_baselines import SPDNetStages
from workbench.nn.training import Schedule


@parameters
class SPDNet(SPDNetworkDecoder):
    """One 8-30 Hz covariance per trial, through an orthonormal BiMap, ReEig and LogEig to a linear classifier.

    After Huang and Van Gool (2017), as SPD Learn implements it.

    References
    ----------
    Huang and Van Gool (2017). A Riemannian network for SPD matrix learning. AAAI.
    """

    name, title = "spdnet", "SPDNet"
    controls = {
        "dimensions": Control("int", "Size after the BiMap. By default the channel count.", 1, 1024, [None], [2, 3]),
        "band": BAND,
    }
    phrases = {"dimensions": "a BiMap layer of output size {}"}
    schedules = {"paper": Schedule(200, 32, 1e-2), "quick": Schedule(60, 32, 1e-2, anneal=True, max_steps=1500)}

    dimensions: int | None = None
    band: Band | None = None
    window: Window | None = None
    adaptation: str = "none"
    preset: str = "paper"
    max_epochs: int | None = None
    batch_size: int | None = None
    learning_rate: float | None = None
    device: str = "auto"
    sfreq: float | None = None
    random_state: int | None = 0

    @property
    def stages(self) -> tuple[str, ...]:
        return ("power", "tangent")

    def _plan(self, trials: Trials) -> CovariancePlan:
        return single_band_plan(self.band, self.window, trials)

    def _prepare(self, inputs: np.ndarray) -> None:
        self.settings_["dimensions"] = self._dimensions(self.dimensions, inputs.shape[-1])

    def _build_network(self) -> SPDNetStages:
        return SPDNetStages(len(self.layout_.ch_names), len(self.classes_), self.settings_["dimensions"])
