"""Riemannian tangent space mapping on a dichotomous filter bank, with a small network."""

import copy
from collections.abc import Callable

import numpy as np
import torch

from workbench.data.limits import MAX_DFB_LEVEL
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import Band, below_nyquist, dichotomous_bank, span_label, uniform_bank
from workbench.features.covariances import RIDGE, CovariancePlan, band_covariances
from workbench.features.tangent import TangentMap
from workbench.features.windows import Window, resolve_window
from workbench.inspection.bands import filter_responses_finding, filter_tree_finding
from workbench.inspection.finding import Finding
from workbench.inspection.information import information_finding
from workbench.inspection.networks.mixtures import band_mixtures_finding, with_mixture_changes
from workbench.inspection.patterns import channel_power
from workbench.inspection.reliance import evidence
from workbench.methods.core.controls import WINDOW, Control
from workbench.methods.core.findings import finding
from workbench.methods.core.heads import Head, after, fit_gaussian_svm, fit_lda, pca_anova
from workbench.methods.core.networks.covariance_network import CovarianceNetworkDecoder
from workbench.methods.core.networks.network import has_network
from workbench.methods.core.parameters import parameters
from workbench.methods.core.tangent_base import TangentDecoder
from workbench.nn.dfbrts import DFBRTSNet
from workbench.nn.training import Schedule

_ABLATION_BANKS = {
    "A": [*uniform_bank(4, 30, 4), (28.0, 30.0)],
    "B": uniform_bank(4, 80, 4),
    "C": [(4.0, 30.0)],
    "D": [(4.0, 80.0)],
}
_BANKS, _HEADS = ("dfb", *_ABLATION_BANKS), ("cnn", "svm", "lda", "pca-svm", "pca-lda")
_REDUCED_FEATURES = 50


@parameters
class DFBRTS(CovarianceNetworkDecoder, TangentDecoder):
    """Tangent features of a tree of bands, mixed across bands and classified by a small network.

    `bank`, `head`, `center_loss` and `activation` are the paper's ablations.

    References
    ----------
    Xiong, Su, Huang and Kang (2023). Enhancing motor imagery decoding in brain-computer interfaces using Riemann
    tangent space mapping and cross frequency coupling. arXiv:2310.19198.
    """

    name, title, family = "dfbrts", "DFBRTS", "paper"
    controls = {
        "level": Control(
            "int", "Depth of the tree, which has 2^level - 1 bands.", 1, MAX_DFB_LEVEL, sweep=[1, 2, 3, 4, 5, 6]
        ),
        "window": WINDOW,
        "frequency_range": Control(
            "band",
            "The range that the tree halves, in Hz. By default 4-80, or up to Nyquist.",
            options=[None],
            sweep=[None, (4, 40)],
        ),
        "bank": Control(
            "choice",
            "The tree, or 4 Hz bands over 4-30 (A) or 4-80 Hz (B), or one band over 4-30 (C) or 4-80 Hz (D).",
            options=_BANKS,
            sweep=_BANKS,
        ),
        "head": Control(
            "choice",
            "The network, a Gaussian SVM or LDA; 'pca-' first keeps 50 components by ANOVA.",
            options=_HEADS,
            sweep=_HEADS,
        ),
        "center_loss": Control("float", "Weight of the centre loss; 0 turns it off.", 0, 10, sweep=[0.0, 0.0005]),
        "activation": Control(
            "choice", "The non-linearity.", options=["leaky-relu", "relu"], sweep=["leaky-relu", "relu"]
        ),
        "dropout": Control("float", "Share of units dropped after the first two batch norms.", 0, 0.95),
    }
    phrases = {
        "level": "a dichotomous filter bank of {} level(s)",
        "bank": {
            "dfb": "",
            "A": "the paper's filter bank A in place of the dichotomous one",
            "B": "the paper's filter bank B in place of the dichotomous one",
            "C": "the paper's filter bank C in place of the dichotomous one",
            "D": "the paper's filter bank D in place of the dichotomous one",
        },
        "head": {
            "cnn": "The tangent features were classified by the paper's convolutional network.",
            "svm": "The tangent features were classified by a Gaussian SVM (C = 1) in place of the network.",
            "lda": "The tangent features were classified by shrinkage LDA in place of the network.",
            "pca-svm": "At most 50 principal components, ranked by ANOVA, were classified by a Gaussian SVM (C = 1) "
            "in place of the network.",
            "pca-lda": "At most 50 principal components, ranked by ANOVA, were classified by shrinkage LDA "
            "in place of the network.",
        },
        "center_loss": "a centre-loss weight of {}",
        "activation": {"leaky-relu": "leaky ReLU activations", "relu": "ReLU activations"},
        "dropout": "a dropout rate of {}",
    }
    schedules = {
        "paper": Schedule(max_epochs=2000, batch_size=None, decay=0.85, decay_every=100),
        "quick": Schedule(max_epochs=200, batch_size=None, decay=0.85, decay_every=100),
    }
    test_settings = {"max_epochs": 60}

    level: int = 4
    window: Window | None = None
    frequency_range: Band | None = None
    bank: str = "dfb"
    head: str = "cnn"
    center_loss: float = 0.0005
    activation: str = "leaky-relu"
    dropout: float = 0.4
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
        return (*super().stages, "cfc", "convolution", "dense") if self.head == "cnn" else super().stages

    def _plan(self, trials: Trials) -> CovariancePlan:
        if self._fine_tuning is not None:
            return self.plan_
        if self.frequency_range is not None:
            if self.bank != "dfb":
                raise WorkbenchError(
                    f"Bank {self.bank} has its own range; leave frequency_range out.", "frequency_range"
                )
            bands = dichotomous_bank(self.level, self.frequency_range)
        else:
            bands = below_nyquist(_ABLATION_BANKS.get(self.bank) or dichotomous_bank(self.level), trials.sfreq)
        return CovariancePlan(bands, [resolve_window(self.window, trials)], "chebyshev")

    def _fit_covariances(self, covariances: np.ndarray, codes: np.ndarray, trials: Trials) -> None:
        if self.head != "cnn":
            return super()._fit_covariances(covariances, codes, trials)
        self.tangent_, features = TangentMap.fit(covariances)
        return self._train_network([features[:, :, 0]], codes)

    def _means(self) -> np.ndarray:
        return np.linalg.matrix_power(self.tangent_.whiteners, -2)

    def _fit_head(self, features: np.ndarray, codes: np.ndarray) -> Head:
        fit: Callable[..., Head] = fit_gaussian_svm if self.head.endswith("svm") else fit_lda
        if self.head.startswith("pca"):
            return after(pca_anova(features, codes, _REDUCED_FEATURES), fit, features, codes)
        return fit(features, codes)

    def _build_network(self) -> DFBRTSNet:
        size = len(self.layout_.ch_names)
        shape = len(self.plan_.bands), size * (size + 1) // 2, len(self.classes_)
        return DFBRTSNet(*shape, self.dropout, self.activation == "leaky-relu", self.center_loss)

    def _tangent_probabilities(self, features: np.ndarray) -> np.ndarray:
        return self._network_probabilities([features[:, :, 0]]) if has_network(self) else self.head_(features)

    def _covariance_features(self, covariances: np.ndarray, stage: str) -> np.ndarray:
        if stage in super().stages:
            return super()._covariance_features(covariances, stage)
        return self._network_stage([self.tangent_(covariances)[:, :, 0]], stage)

    @finding("filter_tree")
    def _filter_tree(self, trials: Trials) -> Finding:
        return filter_tree_finding(self.plan_, channel_power(band_covariances(trials, self.plan_)).mean(axis=(0, 2)))

    @finding("filter_responses")
    def _filter_responses(self, trials: Trials) -> Finding:
        return filter_responses_finding(self.plan_, trials.sfreq)

    @finding("cfc_mutual_information")
    def _mutual_information(self, trials: Trials) -> Finding:
        labels, features = trials.labels("Mutual information"), self._features(trials, "tangent")[:, :, 0]
        variance = trials.X[..., trials.samples(self.plan_.windows[0])].var(axis=-1, keepdims=True)
        stages = {
            "signal": (trials.ch_names, np.log(variance + RIDGE)),
            "tangent": ([f"{span_label(band)} Hz" for band in self.plan_.bands], features),
        }
        if has_network(self):
            mixtures = self._network_stage([features], "cfc")
            stages["cfc"] = [f"CFC {number + 1}" for number in range(mixtures.shape[1])], mixtures
        return information_finding(stages, labels, self._shuffles(trials))

    @finding("band_mixtures", when=has_network)
    def _band_mixtures(self, trials: Trials) -> Finding:
        weights = self.network_.get_parameter("mix.weight").detach()
        found = band_mixtures_finding(weights.numpy(force=True), self.plan_.bands)

        @torch.no_grad()
        def compare(untrained: DFBRTSNet) -> Finding:
            features, probe = self._features(trials, "tangent"), copy.deepcopy(self)
            whole, lost = evidence(self._tangent_probabilities(features)), []
            for reset in torch.eye(weights.shape[1], dtype=torch.bool, device=weights.device):
                probe.network_.to(weights.device).get_parameter("mix.weight").copy_(
                    torch.where(reset, untrained.mix.weight, weights)
                )
                lost.append(whole - evidence(probe._tangent_probabilities(features)))
            first = untrained.mix.weight.numpy(force=True)
            return with_mixture_changes(found, first, np.stack(lost, axis=1), self._shuffles(trials))

        return self._against_untrained(compare, lambda: found)
