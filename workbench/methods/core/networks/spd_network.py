"""`SPDNetworkDecoder`: the base of the networks whose input is band covariances."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import Band, resolve_bands, uniform_bank
from workbench.features.covariances import CovariancePlan
from workbench.features.recentring import band_means
from workbench.features.windows import MIN_SAMPLES, Window, divide, resolve_window
from workbench.geometry.spd import congruence, invsqrtm, logm, shrink, sqrtm, vectorise
from workbench.inspection.patterns import channel_power
from workbench.methods.core.controls import WINDOW, Control
from workbench.methods.core.networks.covariance_network import CovarianceNetworkDecoder

BANDS: Control = Control(
    "bands", "Pass bands in Hz. By default nine bands, 4 Hz wide, from 4 to 40, below Nyquist.", options=[None]
)
WINDOW_COUNT: Control = Control("int", "Equal parts that the window is cut into.", 1, 64, sweep=[1, 2, 3, 4])
# Keeps matrices of low rank, as after an average reference, positive definite in single precision.
_RIDGE = 1e-4


def segmented_plan(bands: Sequence[Band] | None, window: Window | None, count: int, trials: Trials) -> CovariancePlan:
    """Chebyshev bands, by default nine from 4 to 40 Hz, in `count` windows that do not overlap."""
    start, stop = resolve_window(window, trials)
    if (stop - start) * trials.sfreq < count * MIN_SAMPLES:
        raise WorkbenchError(
            f"Cut into {count} parts, {start:g} to {stop:g} s leaves under {MIN_SAMPLES} samples in each; "
            "use a longer window or fewer parts.",
            "windows",
        )
    bands = resolve_bands(bands, uniform_bank(4, 40, 4), trials.sfreq)
    return CovariancePlan(bands, divide((start, stop), count), "chebyshev")


class SPDNetworkDecoder(CovarianceNetworkDecoder):
    """A network on the manifold of covariances. A method implements `_plan`, `_build_network` and `stages`.

    ReEig's floor is absolute, so the input is brought to a known scale. Fine-tuning carries the mean of the new trials
    to where the first ones had theirs.

    Attributes
    ----------
    centre_ : array (bands, n, n)
        The Riemannian mean of the training covariances, as the network sees them.
    input_map_ : array (bands, n, n)
        The congruence from covariances in uV^2 to the network's input.
    """

    controls = {"window": WINDOW}
    matrix_stages: ClassVar[tuple[str, ...]] = ()  # stages that give SPD matrices, which `features` takes the log of
    _scaling = "The covariances were scaled, all alike, to a mean power of 1 in training."  # for the Methods text

    def _centre(self, means: np.ndarray) -> np.ndarray:
        """Where to put the bands' means. By default they are only scaled, all alike, to a mean power of 1."""
        return means / np.diagonal(means, axis1=1, axis2=2).mean()

    def _prepare(self, inputs: np.ndarray) -> None:
        """A hook to settle what `_build_network` needs; fine-tuning skips it."""

    def _fit_covariances(self, covariances: np.ndarray, codes: np.ndarray, trials: Trials) -> None:
        means = band_means(covariances)
        if not self._fine_tuning:
            self.centre_ = self._centre(means)
        self.input_map_ = sqrtm(self.centre_) @ invsqrtm(means)
        inputs = self._inputs(covariances)
        if not self._fine_tuning:
            self._prepare(inputs)
        self._train_network([inputs], codes)

    def _means(self) -> np.ndarray:
        return congruence(np.linalg.inv(self.input_map_), self.centre_)

    def _inputs(self, covariances: np.ndarray) -> np.ndarray:
        inputs = np.empty(covariances.shape, dtype=np.float32)
        for band, mapping in enumerate(self.input_map_):
            inputs[:, band] = shrink(congruence(mapping, covariances[:, band]), _RIDGE)
        return inputs

    def _covariance_probabilities(self, covariances: np.ndarray) -> np.ndarray:
        return self._network_probabilities([self._inputs(covariances)])

    def _covariance_features(self, covariances: np.ndarray, stage: str) -> np.ndarray:
        if stage == "power":
            return channel_power(covariances)
        output = self._network_stage([self._inputs(covariances)], stage)
        return vectorise(logm(output)) if stage in self.matrix_stages else output

    def _dimensions(self, asked: int | None, default: int) -> int:
        n_channels = len(self.layout_.ch_names)
        if asked is not None and asked > n_channels:
            raise WorkbenchError(
                f"dimensions is {asked} but there are {n_channels} channels; ask for at most that many.", "dimensions"
            )
        return int(asked or min(default, n_channels))
