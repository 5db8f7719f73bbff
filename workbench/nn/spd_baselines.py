"""SPD Learn's SPDNet and Tensor-CSPNet as named stages, on covariances (trials, bands, windows, n, n)."""

from collections.abc import Iterator

import torch
from spd_learn.models import SPDNet, TensorCSPNet
from spd_learn.modules import BiMap
from torch import Tensor

from workbench.nn.network import Network
from workbench.nn.spd_layers import EIGENVALUE_FLOOR, random_orthonormal


def widened(n_channels: int) -> int:
    """The size between the two BiMaps of Tensor- and Graph-CSPNet: 36 for 22 channels, and in proportion."""
    return round(n_channels * 36 / 22)


class SPDNetStages(Network):
    """BiMap, ReEig, LogEig and a linear classifier, for one band and window."""

    def __init__(self, n_channels: int, n_classes: int, dimensions: int) -> None:
        super().__init__()
        model = SPDNet(
            "cov", subspacedim=dimensions, threshold=EIGENVALUE_FLOOR, n_chans=n_channels, n_outputs=n_classes
        )
        self.bimap, self.reeig, self.logeig, self.classifier = model.bimap, model.reeig, model.logeig, model.classifier

    def stages(self, *inputs: Tensor) -> Iterator[tuple[str, Tensor]]:
        tangent = self.logeig(self.reeig(self.bimap(inputs[0][:, 0, 0])))
        yield "tangent", tangent
        yield "scores", self.classifier(tangent)


class TensorCSPNetStages(Network):
    """SPD Learn's layers from the covariances on, which then come from the cache instead of being taken every epoch."""

    def __init__(self, n_bands: int, n_windows: int, n_channels: int, n_classes: int) -> None:
        super().__init__()
        wide = widened(n_channels)
        model = TensorCSPNet(n_channels, n_classes, n_windows, n_bands, dims=(n_channels, wide, wide, n_channels))
        self.bimap_block, self.log_eig = model.bimap_block, model.log_eig
        self.temporal_block, self.final_layers = model.temporal_block, model.final_layers
        with torch.no_grad():
            # The authors' start. SPD Learn's small random weights would sink much of each spectrum below ReEig's floor.
            for bimap in (layer for layer in self.bimap_block if isinstance(layer, BiMap)):
                bimap.weight.copy_(random_orthonormal(*bimap.weight.shape))

    def stages(self, *inputs: Tensor) -> Iterator[tuple[str, Tensor]]:
        n_trials, _, n_windows, *_ = inputs[0].shape
        tangent = self.log_eig(self.bimap_block(inputs[0].flatten(1, 2))).reshape(n_trials, 1, n_windows, -1)
        yield "tangent", tangent
        features = self.temporal_block(tangent).flatten(1)
        yield "convolution", features
        yield "scores", self.final_layers(features)
