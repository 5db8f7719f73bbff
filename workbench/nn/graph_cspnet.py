"""The network of Graph-CSPNet."""

from collections.abc import Iterator

import numpy as np
import torch
from spd_learn.modules import BiMap, SPDBatchNormMean
from torch import Tensor, nn

from workbench.nn.network import Network
from workbench.nn.spd_baselines import widened
from workbench.nn.spd_layers import rectified_log, rectify


class GraphNet(Network):
    """Average covariances over a `graph` (nodes, bands x windows); then two BiMaps a node, batch norm and LogEig."""

    graph: Tensor

    def __init__(self, graph: np.ndarray, n_channels: int, n_classes: int) -> None:
        super().__init__()
        self.register_buffer("graph", torch.tensor(graph, dtype=torch.float32), persistent=False)
        self.widen = BiMap(n_channels, widened(n_channels), depthwise=len(graph))
        self.narrow = BiMap(widened(n_channels), n_channels, depthwise=len(graph))
        self.batch_norm = SPDBatchNormMean(n_channels, momentum=0.1)
        self.classifier = nn.Linear(len(graph) * n_channels**2, n_classes)

    def stages(self, *inputs: Tensor) -> Iterator[tuple[str, Tensor]]:
        nodes = (self.graph @ inputs[0].flatten(1, 2).flatten(2)).unflatten(2, inputs[0].shape[-2:])
        yield "graph", nodes
        mapped = self.narrow(rectify(self.widen(nodes)))
        tangent = rectified_log(self.batch_norm(mapped.flatten(0, 1))).view_as(mapped)
        yield "tangent", tangent
        yield "scores", self.classifier(tangent.flatten(1))
