"""`NetworkDecoder`: what every method with a torch network shares."""

import copy
import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import torch

from workbench.data.doubts import vouched
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, check_number, listing
from workbench.inspection.finding import Finding
from workbench.inspection.networks.training import cost_finding, training_curve_finding
from workbench.inspection.null import UNTRAINED, untested
from workbench.methods.core.base import Decoder
from workbench.methods.core.controls import Control
from workbench.methods.core.findings import finding
from workbench.nn.network import Network
from workbench.nn.training import Schedule, Watch, outputs, resolve_device, seeded, train


def has_network(model: Decoder) -> bool:
    """Whether a fitted model holds a network; DFBRTS with a classical head does not."""
    return hasattr(model, "network_")


class NetworkDecoder(Decoder):
    """A decoder that trains a network.

    A method declares its `schedules`, takes the parameters in `controls`, and implements `_build_network`. Its `_fit`
    learns the scale or references of the input, then calls `_train_network`. `fine_tune` runs that same `_fit` on a
    copy that still holds the fitted attributes, so `_fit` must replace them rather than change them in place, and
    must keep whatever gives the weights their meaning (a choice of channels, say) while `_fine_tuning` is set.

    Attributes
    ----------
    network_ : Network
    history_ : dict of arrays
        Loss and accuracy by epoch.
    n_parameters_ : int
        The number of trained weights.
    """

    family = "network"
    controls = {
        "preset": Control("choice", "The paper's training schedule, or a short one.", options=["paper", "quick"]),
        "max_epochs": Control("int", "Passes over the training trials. By default the preset's.", 1, 100_000, [None]),
        "batch_size": Control("int", "Trials in each step. By default the preset's.", 2, 65_536, [None]),
        "learning_rate": Control("float", "Adam's step size. By default the preset's.", 1e-8, 1e3, [None]),
        "validation_fraction": Control(
            "float",
            "Fraction of the training trials kept for validation, to choose the best epoch. By default the preset's.",
            0,
            0.9,
            [None],
        ),
        "device": Control("text", "'auto' (CUDA if present), 'cpu', or a torch device such as 'cuda:1'."),
    }
    phrases = {"preset": ""}
    test_settings = {"max_epochs": 10}
    schedules: ClassVar[dict[str, Schedule]]
    preset: str
    device: str
    _fine_tuning: Schedule | None = None
    initialisation_: tuple[int, float] | None = None  # the seed and checksum of the first weights; older files lack it

    def fine_tune(
        self,
        X: Any,
        y: Any = None,
        *,
        max_epochs: int = 20,
        learning_rate: float | None = None,
        validation_fraction: float = 0.0,
    ) -> Self:
        """Adapt the trained network, in place, to labelled trials of a new person, day or headset.

        The scale and references of the input are learned anew, and training goes on from the present weights. The
        trials must hold every channel of the model, in any order, and no new class. If fine-tuning fails or is
        cancelled, the model stays as it was.

        Parameters
        ----------
        X : Trials, mne.Epochs or array, shape (trials, channels, times)
            The trials. An array must have the channels, rate and times of the training data.
        y : array, shape (trials,), optional
            Class labels. By default those of `X`.
        max_epochs : int, default 20
            Passes over these trials.
        learning_rate : float, optional
            By default that of the first training. It falls to zero over the epochs.
        validation_fraction : float, default 0
            The share of these trials kept aside to choose the best epoch.

        Returns
        -------
        self
            The adapted decoder.
        """
        trials = self.conform(X, y)
        if not has_network(self):
            raise WorkbenchError(f"With these settings {self.name} has no network to fine-tune; fit it again instead.")
        self.check_settings()
        self.controls["learning_rate"].check("learning_rate", learning_rate)
        check_number("max_epochs", max_epochs, 1, self.controls["max_epochs"].high, integer=True)
        check_number("validation_fraction", validation_fraction, 0, 0.9)
        codes = self._known_codes(trials)
        for window in self.settings_.get("windows", ()):
            trials.samples(window)  # refuses trials too short for it
        first = self._schedule()
        tuned = copy.copy(self)
        tuned.settings_ = self.settings_ | {"fine_tuned_on": len(trials)}
        tuned._fine_tuning = Schedule(
            max_epochs,
            first.batch_size,
            learning_rate or first.learning_rate,
            first.weight_decay,
            validation_fraction,
            anneal=True,
        )
        tuned._fit(trials, codes)
        del tuned._fine_tuning
        tuned._remember_tuning(trials)
        self.__dict__ = tuned.__dict__
        return self

    def latency(self, repeats: int = 20) -> float:
        """Measure the time from one raw trial to its class probabilities, on this machine.

        Parameters
        ----------
        repeats : int, default 20
            Trials to time.

        Returns
        -------
        float
            The median, in seconds.
        """
        self._check_fitted()
        check_number("repeats", repeats, 1, integer=True)
        layout, rng, seconds = self.layout_, np.random.default_rng(), []
        shape = (1, len(layout.ch_names), round((layout.tmax - layout.tmin) * layout.sfreq))
        for _ in range(repeats + 1):
            # New noise each time, which no cache can have seen.
            trial = Trials(rng.normal(0, 10, shape), None, layout.sfreq, layout.ch_names, layout.tmin)
            start = time.perf_counter()
            with vouched():
                self.predict_proba(trial)
            seconds.append(time.perf_counter() - start)
        return float(np.median(seconds[1:]))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        # Weights travel as arrays, since modules with parametrizations refuse to be pickled.
        return vars(self) | self._export_state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: value for name, value in state.items() if not name.endswith("_")})
        if fitted := {name: value for name, value in state.items() if name.endswith("_")}:
            self._import_state(fitted)

    def _known_codes(self, trials: Trials) -> np.ndarray:
        labels = trials.labels("Fine-tuning")
        if unknown := [name for name in trials.classes if name not in self.classes_.tolist()]:
            raise WorkbenchError(
                f"The model knows the classes {listing(self.classes_)}, not {listing(unknown)}; "
                "rename or drop those trials, or fit a new model.",
                "classes",
            )
        return np.searchsorted(self.classes_, labels)

    def _build_network(self) -> Network:
        """A new network, from the parameters and the fitted attributes alone, as loading a saved one calls it too."""
        raise NotImplementedError

    def _schedule(self) -> Schedule:
        if self._fine_tuning is not None:
            return self._fine_tuning
        fields = {field.name for field in dataclasses.fields(Schedule)}
        given = {name: value for name, value in self.get_params().items() if name in fields and value is not None}
        if "max_epochs" in given:
            given["max_steps"] = None
        return dataclasses.replace(self.schedules[self.preset], **given)

    def _train_network(
        self,
        inputs: Sequence[np.ndarray],
        codes: np.ndarray,
        target: Sequence[np.ndarray] = (),
        watch: Watch | None = None,
    ) -> None:
        rng, schedule, device = np.random.default_rng(self.random_state), self._schedule(), resolve_device(self.device)
        with seeded(seed := int(rng.integers(2**62))):
            network = self._build_network().to(device)
        if self._fine_tuning is None:
            self.initialisation_ = (seed, _checksum(network))
        else:
            self._pass_weights_to(network)
        self.history_ = train(network, _tensors(inputs), codes, schedule, rng, _tensors(target), watch)
        self.network_ = network
        self.n_parameters_ = sum(weights.numel() for weights in network.parameters() if weights.requires_grad)
        self.settings_ |= dataclasses.asdict(schedule) | {"epochs": len(self.history_["loss"]), "device": str(device)}

    def _against_untrained(self, compare: Callable[[Any], Finding], alone: Callable[[], Finding]) -> Finding:
        """What `compare` makes of the network as it was before any training; if that is lost, what `alone` gives."""
        seed, checksum = self.initialisation_ or (None, None)
        if seed is None and "fine_tuned_on" in self.settings_:
            cause = "this decoder was fine-tuned, and its file does not say how it began"
        elif seed is None and self.random_state is None:
            cause = "this decoder had no random_state, and its file does not say how it began"
        else:
            with seeded(int(np.random.default_rng(self.random_state).integers(2**62)) if seed is None else seed):
                untrained = self._build_network().to(self.network_.device).eval()
            if checksum is None or np.isclose(_checksum(untrained), checksum):
                both = "The changes are those of training and fine-tuning together."
                return compare(untrained).noting(both if "fine_tuned_on" in self.settings_ else "")
            cause = "this version of torch draws other weights from the decoder's seed"
        return alone().tested(untested(f"{cause}; fit it again", UNTRAINED), "")

    def _pass_weights_to(self, network: Network) -> None:
        try:
            network.load_state_dict(self.network_.state_dict())
        except RuntimeError as error:
            raise WorkbenchError(
                "The settings have changed the network's shape since it was fitted; set them back, or fit again."
            ) from error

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

    @finding("cost", when=has_network)
    def _cost(self, trials: Trials) -> Finding:
        counts: dict[str, int] = {}
        for name, weights in self.network_.layer_weights():
            layer = name.split(".")[0]
            counts[layer] = counts.get(layer, 0) + weights.numel() * weights.requires_grad
        return cost_finding({layer: count for layer, count in counts.items() if count}, self.latency())


def _checksum(network: Network) -> float:
    return sum(weights.detach().cpu().double().abs().sum().item() for weights in network.parameters())


def _tensors(inputs: Sequence[np.ndarray]) -> list[torch.Tensor]:
    return [torch.as_tensor(np.ascontiguousarray(array, dtype=np.float32)) for array in inputs]
