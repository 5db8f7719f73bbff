"""`NetworkDecoder`: what every method with a torch network shares."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import torch

from workbench.data.trials import Trials
from workbench.inspection.finding import Finding
from workbench.inspection.training import training_curve_finding
from workbench.methods.base import Decoder, finding
from workbench.methods.controls import Control
from workbench.nn.network import Network
from workbench.nn.training import Schedule, outputs, resolve_device, seeded, train


def has_network(model: Decoder) -> bool:
    """Whether a fitted model holds a network; DFBRTS with a classical head does not."""
    return hasattr(model, "network_")


class NetworkDecoder(Decoder):
    """A decoder that trains a network.

    A method declares its `schedules`, takes the parameters in `controls`, and implements `_build_network`.

    Attributes
    ----------
    network_ : Network
    history_ : dict of arrays
        Loss and accuracy by epoch.
    n_parameters_ : int
    """

    family = "network"
    controls = {
        "preset": Control("choice", "The paper's training schedule, or a short one.", options=["paper", "quick"]),
        "max_epochs": Control("int", "Passes over the training trials. By default the preset's.", 1, 100_000, [None]),
        "batch_size": Control("int", "Trials in each step. By default the preset's.", 2, 65_536, [None]),
        "learning_rate": Control("float", "Adam's step size. By default the preset's.", 1e-8, 1e3, [None]),
        "device": Control("text", "'auto' (CUDA if present), 'cpu', or a torch device such as 'cuda:1'."),
    }
    test_settings = {"max_epochs": 10}
    schedules: ClassVar[dict[str, Schedule]]
    preset: str
    device: str

    def _build_network(self) -> Network:
        """A new network, from the parameters and the fitted attributes alone, as loading a saved one calls it too."""
        raise NotImplementedError

    def _schedule(self) -> Schedule:
        fields = {field.name for field in dataclasses.fields(Schedule)}
        given = {name: value for name, value in self.get_params().items() if name in fields and value is not None}
        return dataclasses.replace(self.schedules[self.preset], **given)

    def _train_network(self, inputs: Sequence[np.ndarray], codes: np.ndarray) -> None:
        rng, schedule, device = np.random.default_rng(self.random_state), self._schedule(), resolve_device(self.device)
        with seeded(int(rng.integers(2**62))):
            network = self._build_network().to(device)
        self.history_ = train(network, _tensors(inputs), codes, schedule, rng)
        self.network_ = network
        self.n_parameters_ = sum(weights.numel() for weights in network.parameters() if weights.requires_grad)
        self.settings_ |= dataclasses.asdict(schedule) | {"epochs": len(self.history_["loss"]), "device": str(device)}

    def _network_probabilities(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return outputs(self.network_, _tensors(inputs)).double().softmax(1).numpy()

    def _network_stage(self, inputs: Sequence[np.ndarray], stage: str) -> np.ndarray:
        return outputs(self.network_, _tensors(inputs), stage).double().numpy()

    def _export_state(self) -> dict[str, Any]:
        state = super()._export_state()
        if has_network(self):
            state["network_"] = {name: weights.cpu().numpy() for name, weights in self.network_.state_dict().items()}
        return state

    def _import_state(self, state: dict[str, Any]) -> None:
        super()._import_state(state)
        if "network_" in state:
            with seeded(0):
                self.network_ = self._build_network().eval()
            self.network_.load_state_dict({name: torch.tensor(array) for name, array in state["network_"].items()})

    @finding("training_curve", when=has_network)
    def _training_curve(self, trials: Trials) -> Finding:
        return training_curve_finding(self.history_)


def _tensors(inputs: Sequence[np.ndarray]) -> list[torch.Tensor]:
    return [torch.as_tensor(np.ascontiguousarray(array, dtype=np.float32)) for array in inputs]
