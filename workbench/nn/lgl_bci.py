"""The network of LGL-BCI (figure 1 of the paper)."""

from collections.abc import Iterator, Sequence

import torch
from spd_learn.modules import BiMap
from torch import Tensor, nn

from workbench.features.subspace import ITERATIONS, select_subspace, spread_sample
from workbench.nn.network import Network
from workbench.nn.spd_layers import BandBatchNorm, random_orthonormal, rectified_log, rectify
from workbench.progress import check_cancelled, report

FILTERS = 32


def _band_gate(n_bands: int) -> nn.Module:
    squeeze, excite = nn.Linear(n_bands, max(1, n_bands // 2)), nn.Linear(max(1, n_bands // 2), n_bands)
    # All bands start level, so that their ranks show what was learned and not the seed.
    nn.init.zeros_(excite.weight)
    nn.init.zeros_(excite.bias)
    return nn.Sequential(squeeze, nn.ReLU(), excite, nn.Sigmoid())


class LGLNet(Network):
    """Covariances (trials, bands, windows, n, n), whose mean in each band is near the identity, to class scores."""

    selection: Tensor
    selection_objective: Tensor

    def __init__(
        self, n_bands: int, n_windows: int, n_channels: int, n_classes: int, dimensions: int, heads: int, gate: bool
    ) -> None:
        super().__init__()
        self.bimaps = nn.ModuleList(BiMap(n_channels, n_channels, depthwise=n_bands) for _ in range(2))
        self.batch_norm = BandBatchNorm(n_bands, n_channels)
        self.register_buffer("selection", torch.eye(n_channels, dimensions).repeat(n_bands, 1, 1))
        self.register_buffer("selection_objective", torch.zeros(n_bands, ITERATIONS))
        # Not held orthonormal: a rotation commutes with the logarithm, so such heads would all say the same.
        self.heads = nn.Parameter(random_orthonormal(heads, dimensions, dimensions))
        self.convolution = nn.Linear(n_windows * heads * dimensions**2, FILTERS)  # its kernel spans a whole band
        self.gate = _band_gate(n_bands) if gate else None
        self.classifier = nn.Linear(n_bands * FILTERS, n_classes)

    def stages(self, *inputs: Tensor) -> Iterator[tuple[str, Tensor]]:
        spatial = self._spatial(inputs[0])
        yield "spatial", spatial
        selected = self.selection.mT[:, None] @ spatial @ self.selection[:, None]
        yield "selection", selected
        logs = rectified_log(self.heads.mT @ selected.unsqueeze(3) @ self.heads)
        yield "heads", logs
        features = self.convolution(logs.flatten(2))
        yield "convolution", features
        if self.gate is not None:
            features = features * self.band_gates(features).unsqueeze(-1)
            yield "gate", features
        yield "scores", self.classifier(features.flatten(1))

    def before_epoch(self, epoch: int, inputs: Sequence[Tensor]) -> None:
        """Solve the selection, once: solving it again would undo what the BiMaps learn to turn into its subspace."""
        if self.selection_objective.any():
            return
        with torch.no_grad():
            spatial = self.eval()._spatial(inputs[0][spread_sample(len(inputs[0]))].to(self.device))
        self.train()
        for band, matrices in enumerate(spatial.transpose(0, 1).flatten(1, 2).double().cpu().numpy()):
            found = select_subspace(matrices[spread_sample(len(matrices))], self.selection.shape[-1])
            self.selection[band], self.selection_objective[band] = map(torch.from_numpy, found)
            report("selecting dimensions", band + 1, len(self.selection))

    def band_gates(self, features: Tensor) -> Tensor:
        """The weight (trials, bands) that the gate gives the convolution's output; 1 if there is no gate."""
        squeezed = features.mean(dim=-1)
        return torch.ones_like(squeezed) if self.gate is None else self.gate(squeezed)

    def band_scores(self, features: Tensor) -> Tensor:
        """What each band of the convolution's output adds to each class score, shape (trials, bands, classes)."""
        weights = self.classifier.weight.unflatten(1, (-1, FILTERS))
        return torch.einsum("tbf,tb,kbf->tbk", features, self.band_gates(features), weights)

    def head_features(self, logs: Tensor) -> Tensor:
        """What each head adds to the convolution's output, shape (trials, heads, bands, filters)."""
        return torch.einsum("tbwhij,fwhij->thbf", logs, self.convolution.weight.unflatten(1, logs.shape[2:]))

    def channel_weights(self, covariances: Tensor, labels: Tensor) -> Tensor:
        """Each channel's share of the squared weights of all the maps composed, from the input to the class scores.

        The network is not linear, so a class's weights are the mean gradient of its score over its own trials.
        """
        n_classes = self.classifier.out_features
        weights = torch.zeros(n_classes, *covariances.shape[1:], device=self.device)
        for batch, truth in zip(covariances.split(64), labels.to(self.device).split(64), strict=True):
            check_cancelled()
            batch = batch.detach().to(self.device).requires_grad_()
            members = nn.functional.one_hot(truth, n_classes)
            (gradient,) = torch.autograd.grad((self(batch) * (members - 1 / n_classes)).sum(), batch)
            weights.index_add_(0, truth, gradient)
        counts = labels.bincount(minlength=n_classes).clamp(min=1)
        by_band = weights.mean(dim=2).cpu() / counts[:, None, None, None]
        return nn.functional.normalize(by_band.square().sum(dim=(0, 1, 2)), p=1, dim=0, eps=1e-30)

    def _spatial(self, covariances: Tensor) -> Tensor:
        matrices = covariances.transpose(1, 2)  # a BiMap has a weight for each entry of the last batch axis
        for bimap in self.bimaps:
            matrices = rectify(bimap(matrices))
        return self.batch_norm(matrices).transpose(1, 2)
