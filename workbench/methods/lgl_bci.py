"""LGL-BCI: a lightweight network on the SPD manifold."""

from collections.abc import Sequence

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan
from workbench.features.windows import Window
from workbench.methods.controls import Control
from workbench.methods.spd_network import BANDS, WINDOW_COUNT, SPDNetworkDecoder, segmented_plan
from workbench.nn.lgl_bci import LGLNet
from workbench.nn.training import Schedule

_PAPER_DIMENSIONS = 20


class LGLBCI(SPDNetworkDecoder):
    """Band covariances reduced on the manifold, read by several bilinear heads, and weighted by a band gate.

    After Lu et al., "LGL-BCI: A Lightweight Geometric Learning Framework for Motor Imagery-Based Brain-Computer
    Interfaces".

    Attributes
    ----------
    electrode_weights_ : dict
        Each electrode's share of the evidence on the training trials. With `electrodes` set, these are the shares in
        the first fit, which had every electrode.
    """

    name, title, family = "lgl-bci", "LGL-BCI", "paper"
    controls = {
        "dimensions": Control(
            "int",
            "Size of the matrices after selection. By default 20, or the channel count if less.",
            1,
            1024,
            [None],
            [5, 10, 15, 20],
        ),
        "heads": Control("int", "Bilinear maps that read the selected matrices.", 1, 64, sweep=[1, 2, 4, 8, 12]),
        "windows": WINDOW_COUNT,
        "band_gate": Control("bool", "Weigh the bands anew for each trial.", sweep=[True, False]),
        "electrodes": Control(
            "int",
            "Rank the electrodes on the training trials, then fit again on this many.",
            1,
            1024,
            [None],
            [5, 10, 15],
        ),
        "bands": BANDS,
    }
    schedules = {"paper": Schedule(100, 64), "quick": Schedule(30, 32, anneal=True, max_steps=270)}
    test_settings = {"bands": [(8, 12), (12, 16), (16, 20)], "heads": 2, "max_epochs": 8, "learning_rate": 0.01}
    matrix_stages = ("spatial", "selection")
    network_: LGLNet

    def __init__(
        self,
        dimensions: int | None = None,
        heads: int = 4,
        windows: int = 2,
        band_gate: bool = True,
        electrodes: int | None = None,
        bands: Sequence[Band] | None = None,
        window: Window | None = None,
        adaptation: str = "none",
        preset: str = "paper",
        max_epochs: int | None = None,
        batch_size: int | None = None,
        learning_rate: float | None = None,
        device: str = "auto",
        sfreq: float | None = None,
        random_state: int | None = 0,
    ) -> None:
        self.dimensions = dimensions
        self.heads = heads
        self.windows = windows
        self.band_gate = band_gate
        self.electrodes = electrodes
        self.bands = bands
        self.window = window
        self.adaptation = adaptation
        self.preset = preset
        self.max_epochs = max_epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.device = device
        self.sfreq = sfreq
        self.random_state = random_state

    @property
    def stages(self) -> tuple[str, ...]:
        gated = getattr(self, "settings_", {}).get("band_gate", self.band_gate)
        return ("power", "spatial", "selection", "heads", "convolution", *["gate"] * gated)

    def _plan(self, trials: Trials) -> CovariancePlan:
        return segmented_plan(self.bands, self.window, self.windows, trials)

    def _centre(self, means: np.ndarray) -> np.ndarray:
        # Batch norm's mean carries no gradient, which is right only while the BiMaps' rotations leave it in place.
        return np.tile(np.eye(means.shape[-1]), (len(means), 1, 1))

    def _prepare(self, inputs: np.ndarray) -> None:
        dimensions = self._dimensions(self.dimensions, _PAPER_DIMENSIONS)
        self.settings_ |= {"dimensions": dimensions, "heads": int(self.heads), "band_gate": bool(self.band_gate)}

    def _build_network(self) -> LGLNet:
        shape = len(self.plan_.bands), len(self.plan_.windows), len(self.layout_.ch_names), len(self.classes_)
        return LGLNet(*shape, self.settings_["dimensions"], self.settings_["heads"], self.settings_["band_gate"])
