"""Graph-CSPNet, a baseline of LGL-BCI."""

from collections.abc import Sequence

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan
from workbench.features.time_frequency_graph import N_WINDOWS, graph_weights
from workbench.features.windows import Window
from workbench.methods.core.networks.spd_network import BANDS, SPDNetworkDecoder, segmented_plan
from workbench.methods.core.parameters import parameters
from workbench.nn.graph_cspnet import GraphNet
from workbench.nn.training import Schedule


@parameters
class GraphCSPNet(SPDNetworkDecoder):
    """Covariances averaged over a graph of time and frequency, then two BiMaps per node, LogEig and a linear layer.

    Attributes
    ----------
    graph_ : array (nodes, bands x windows)
        How much each node takes from each covariance, learned from the training trials without their labels.

    References
    ----------
    Ju and Guan (2023). Graph neural networks on SPD manifolds for motor imagery classification: a perspective from the
    time-frequency analysis. IEEE Trans. Neural Netw. Learn. Syst.
    """

    name, title = "graph-cspnet", "Graph-CSPNet"
    controls = {"bands": BANDS}
    phrases = {"nodes": "a time-frequency graph of {} node(s)"}
    schedules = {"paper": Schedule(50, 29), "quick": Schedule(20, 32, anneal=True, max_steps=135)}
    test_settings = {"bands": [(8, 12), (12, 16), (16, 20)], "max_epochs": 10, "learning_rate": 0.01}
    matrix_stages = ("graph",)

    bands: Sequence[Band] | None = None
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
        return ("power", "graph", "tangent")

    def _plan(self, trials: Trials) -> CovariancePlan:
        return segmented_plan(self.bands, self.window, N_WINDOWS, trials)

    def _prepare(self, inputs: np.ndarray) -> None:
        self.graph_ = graph_weights(inputs.mean(axis=0, dtype=np.float64), self.plan_.bands)
        self.settings_["nodes"] = len(self.graph_)

    def _build_network(self) -> GraphNet:
        return GraphNet(self.graph_, len(self.layout_.ch_names), len(self.classes_))
