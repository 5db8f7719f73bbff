"""`Adapted`: any torch module, as a network that can be trained and inspected."""

import threading
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from workbench.nn.network import Network, log_power


class Adapted(Network):
    """Wraps a module from (trials, channels, times) to class scores.

    Its `features` are what enters the last linear or convolutional layer that runs.
    """

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.module = module

    def forward(self, *inputs: Tensor) -> Tensor:
        return self.module(inputs[0])

    def stages(self, *inputs: Tensor) -> Iterator[tuple[str, Tensor]]:
        signals, thread = inputs[0], threading.get_ident()
        yield "input", log_power(signals)
        features = None

        def remember(layer: nn.Module, arguments: Sequence[Any]) -> None:
            nonlocal features
            if threading.get_ident() == thread and arguments and len(arguments[0]) == len(signals):
                features = arguments[0]

        layers = [layer for layer in self.module.modules() if isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d)]
        hooks = [layer.register_forward_pre_hook(remember) for layer in layers]
        try:
            scores = self(signals)
        finally:
            for hook in hooks:
                hook.remove()
        yield "features", torch.flatten(scores if features is None else features, 1)
        yield "scores", scores

    def layer_weights(self) -> Iterator[tuple[str, nn.Parameter]]:
        return self.module.named_parameters()
