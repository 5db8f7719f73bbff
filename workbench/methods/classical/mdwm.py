"""Minimum distance to weighted mean."""

import numpy as np

from workbench.data.trials import Trials
from workbench.features.banks import Band
from workbench.features.windows import Window
from workbench.geometry.spd import geodesic
from workbench.methods.classical.mdm import class_means
from workbench.methods.classical.transfer import TransferMDM
from workbench.methods.core.controls import Control
from workbench.methods.core.parameters import parameters


@parameters
class MDWM(TransferMDM):
    """Nearest class mean, where each mean lies between that of other people and that of the new person.

    Fit it on the other people, then call `fine_tune` with the new person's labelled trials. Until then it is `MDM`.

    References
    ----------
    Kalunga, Chevallier and Barthelemy (2018). Transfer learning for SSVEP-based BCI using Riemannian similarities
    between users. EUSIPCO.
    """

    name, title = "mdwm", "Minimum distance to weighted mean"
    controls = {
        "tradeoff": Control("float", "How far `fine_tune` moves each mean towards the new person's.", 0, 1),
    }
    phrases = {
        "tradeoff": "Fine-tuning moved each class mean a fraction {} along the geodesic to the new person's.",
        "untuned": "It was not fine-tuned to a new person, so the class means were those of the training trials alone.",
    }

    tradeoff: float = 0.5
    band: Band | None = None
    window: Window | None = None
    adaptation: str = "none"
    sfreq: float | None = None
    random_state: int | None = 0

    def _fit_covariances(self, covariances: np.ndarray, codes: np.ndarray, trials: Trials) -> None:
        super()._fit_covariances(covariances, codes, trials)
        self.source_means_ = self.means_

    def _transfer(self, covariances: np.ndarray, codes: np.ndarray) -> None:
        self.means_ = geodesic(self.source_means_, class_means(covariances, codes), self.tradeoff)
