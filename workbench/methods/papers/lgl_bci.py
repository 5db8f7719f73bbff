"""LGL-BCI: a lightweight network on the SPD manifold."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from sklearn.base import clone

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, check_number
from workbench.features.banks import Band
from workbench.features.covariances import CovariancePlan
from workbench.features.windows import Window
from workbench.inspection.embedding import with_class_centres
from workbench.inspection.finding import Finding
from workbench.inspection.networks.band_importance import (
    band_gate_finding,
    band_importance_finding,
    band_ranks_finding,
    evidence_test,
    first_rank_test,
    gate_test,
    own_class_evidence,
)
from workbench.inspection.networks.heads import head_diversity_finding, head_embedding_finding
from workbench.inspection.networks.subspace import (
    channel_selection_finding,
    distances_finding,
    selection_objective_finding,
    size_finding,
)
from workbench.inspection.null import NullTest, against_guessing
from workbench.inspection.patterns import FOLLOWS_POWER, by_channel
from workbench.inspection.reliance import BAND_HELPS
from workbench.methods.core.controls import Control
from workbench.methods.core.findings import finding
from workbench.methods.core.networks.spd_network import BANDS, WINDOW_COUNT, SPDNetworkDecoder, segmented_plan
from workbench.methods.core.parameters import parameters
from workbench.nn.lgl_bci import LGLNet
from workbench.nn.training import Schedule, outputs
from workbench.progress import report

_PAPER_DIMENSIONS = 20
_BY_DECISION = "The trials have no labels, so they are grouped by the class decoded."


@parameters
class LGLBCI(SPDNetworkDecoder):
    """Band covariances reduced on the manifold, read by several bilinear heads, and weighted by a band gate.

    Attributes
    ----------
    electrode_weights_ : dict
        Each electrode's share of the network's weight, best first. With `electrodes` set, these are the shares in the
        first fit, which had every electrode.

    References
    ----------
    Lu, Tian, Zhang, Ge, Sheng and Zheng (2023). LGL-BCI: a lightweight geometric learning framework for motor
    imagery-based brain-computer interfaces. arXiv:2310.08051.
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
    phrases = {
        "dimensions": "matrices reduced to size {}",
        "heads": "{} bilinear head(s)",
        "band_gate": {True: "a gate that weights the bands for each trial", False: "no band gate"},
        "electrodes": "It was fitted on the {} electrode(s) that a first fit to the training trials ranked highest.",
    }
    schedules = {"paper": Schedule(100, 64), "quick": Schedule(30, 32, 3e-3, anneal=True, max_steps=180)}
    test_settings = {"bands": [(8, 12), (12, 16), (16, 20)], "heads": 2, "max_epochs": 8, "learning_rate": 0.01}
    _scaling = "Each band's covariances were whitened by their Riemannian mean in training."
    matrix_stages = ("spatial", "selection")

    dimensions: int | None = None
    heads: int = 4
    windows: int = 2
    band_gate: bool = True
    electrodes: int | None = None
    bands: Sequence[Band] | None = None
    window: Window | None = None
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
        gated = getattr(self, "settings_", {}).get("band_gate", self.band_gate)
        return ("power", "spatial", "selection", "heads", "convolution", *(["gate"] if gated else []))

    def best_electrodes(self, count: int) -> list[str]:
        """The electrodes with the most weight. Only training trials ranked them.

        Parameters
        ----------
        count : int
            How many to name.

        Returns
        -------
        list of str
            Their names, best first.
        """
        self._check_fitted()
        check_number("count", count, 1, len(self.electrode_weights_), integer=True)
        return list(self.electrode_weights_)[:count]

    def check_settings(self) -> None:
        super().check_settings()
        if self.dimensions and self.electrodes and self.dimensions > self.electrodes:
            raise WorkbenchError(
                f"dimensions is {self.dimensions} but only {self.electrodes} electrodes are kept; lower it.",
                "dimensions",
            )

    def _fit(self, trials: Trials, codes: np.ndarray) -> None:
        if self._fine_tuning or self.electrodes in (None, len(trials.ch_names)):
            super()._fit(trials, codes)
            return
        check_number("electrodes", self.electrodes, 1, len(trials.ch_names))
        weights = clone(self).set_params(electrodes=None).fit(trials).electrode_weights_
        best = list(weights)[: self.electrodes]
        self.fit(trials.pick([name for name in trials.ch_names if name in best]))
        self.electrode_weights_: dict[str, float] = weights

    def _fit_covariances(self, covariances: np.ndarray, codes: np.ndarray, trials: Trials) -> None:
        super()._fit_covariances(covariances, codes, trials)
        if self._fine_tuning and len(self.electrode_weights_) > len(trials.ch_names):
            return  # the ranking that chose these electrodes stands
        shares = self.network_.channel_weights(torch.from_numpy(self._inputs(covariances)), torch.from_numpy(codes))
        ranked = sorted(zip(trials.ch_names, shares.tolist(), strict=True), key=lambda pair: -pair[1])
        self.electrode_weights_ = dict(ranked)

    def _plan(self, trials: Trials) -> CovariancePlan:
        return segmented_plan(self.bands, self.window, self.windows, trials)

    def _centre(self, means: np.ndarray) -> np.ndarray:
        # Batch norm's mean carries no gradient, which is right only while the BiMaps' rotations leave it in place.
        return np.tile(np.eye(means.shape[-1]), (len(means), 1, 1))

    def _prepare(self, inputs: np.ndarray) -> None:
        dimensions = self._dimensions(self.dimensions, _PAPER_DIMENSIONS)
        self.settings_ |= {"dimensions": dimensions, "heads": int(self.heads), "band_gate": bool(self.band_gate)}

    def _build_network(self) -> LGLNet:
        self.network_: LGLNet
        shape = len(self.plan_.bands), len(self.plan_.windows), len(self.layout_.ch_names), len(self.classes_)
        return LGLNet(*shape, self.settings_["dimensions"], self.settings_["heads"], self.settings_["band_gate"])

    def _stage_output(self, trials: Trials, stage: str) -> torch.Tensor:
        inputs = torch.from_numpy(self._inputs(self._covariances(trials)))
        return outputs(self.network_, [inputs], stage).to(self.network_.device)

    def _labels_or_decisions(self, trials: Trials) -> np.ndarray:
        return self.predict(trials) if trials.y is None else trials.y

    @torch.no_grad()
    def _about_evidence(
        self, trials: Trials, describe: Callable[..., Finding], test: Callable[..., NullTest], claim: str
    ) -> Finding:
        labels = self._labels_or_decisions(trials)
        known = np.isin(labels, self.classes_)
        if len(np.unique(labels[known])) < 2:
            raise WorkbenchError("A band's evidence is a contrast of classes; inspect trials of two that were trained.")
        scores = self.network_.band_scores(self._stage_output(trials, "convolution")).double().cpu().numpy()
        evidence = own_class_evidence(scores[known], np.searchsorted(self.classes_, labels[known]))
        found = describe(evidence, labels[known], self.plan_.bands).tested(test(scores, self._shuffles(trials)), claim)
        return found.noting(_BY_DECISION if trials.y is None else "")

    @torch.no_grad()
    def _head_features(self, trials: Trials) -> np.ndarray:
        return self.network_.head_features(self._stage_output(trials, "heads")).double().cpu().numpy()

    @finding("band_importance")
    def _band_importance(self, trials: Trials) -> Finding:
        return self._about_evidence(trials, band_importance_finding, evidence_test, BAND_HELPS)

    @finding("band_ranks")
    def _band_ranks(self, trials: Trials) -> Finding:
        return self._about_evidence(
            trials, band_ranks_finding, first_rank_test, "a band ranks first more often than by chance"
        )

    @finding("band_gate", when=lambda model: model.settings_["band_gate"])
    def _band_gate(self, trials: Trials) -> Finding:
        features = self._stage_output(trials, "convolution")
        gates, scores = (
            part(features).numpy(force=True) for part in (self.network_.band_gates, self.network_.band_scores)
        )
        test = gate_test(gates, scores.astype(float), self._shuffles(trials))
        found = band_gate_finding(gates, self._labels_or_decisions(trials), self.plan_.bands)
        found = found.tested(test, "the gate favours an informative band", "gate")
        return found.noting(_BY_DECISION if trials.y is None else "")

    @finding("channel_selection")
    def _channel_selection(self, trials: Trials) -> Finding:
        weights, kept = self.electrode_weights_, list(self.layout_.ch_names)
        test = by_channel(self._activation_patterns(trials)[1])
        test = test.arranged(lambda cells: [cells[kept.index(name)] if name in kept else np.nan for name in weights])
        return channel_selection_finding(weights, kept).tested(test, FOLLOWS_POWER)

    @finding("selection_objective")
    def _selection_objective(self, trials: Trials) -> Finding:
        objective = self.network_.selection_objective.numpy(force=True).astype(float)
        return selection_objective_finding(objective, self.plan_.bands, self.settings_["dimensions"])

    @finding("distances")
    def _distances(self, trials: Trials) -> Finding:
        matrices, bases = self._stage_output(trials, "spatial"), self.network_.selection
        return distances_finding(matrices.double().cpu().numpy(), bases.double().cpu().numpy(), self.plan_.bands)

    @finding("head_embedding")
    def _head_embedding(self, trials: Trials) -> Finding:
        return with_class_centres(head_embedding_finding(self._head_features(trials), trials), self._shuffles(trials))

    @finding("head_diversity", when=lambda model: model.settings_["heads"] > 1)
    def _head_diversity(self, trials: Trials) -> Finding:
        return head_diversity_finding(self._head_features(trials), trials)

    @finding("accuracy_by_size")
    def _accuracy_by_size(self, trials: Trials) -> Finding:
        train, scored = _hold_out_last_third(trials)
        everything, heads = self.layout_.ch_names, self.settings_["heads"]
        largest = min(len(everything), _PAPER_DIMENSIONS)
        sizes = sorted({math.ceil(largest * quarters / 4) for quarters in range(1, 5)})
        designs = {"dimensions, 1 head": (1, False)}
        if heads > 1:
            designs[f"dimensions, {heads} heads"] = (heads, False)
        designs["best electrodes"] = (heads, True)
        correct, weights = np.zeros((2, len(designs), len(sizes)), dtype=int)
        truth = scored.labels("Refitting")
        for done, (row, column) in enumerate(np.ndindex(correct.shape)):
            report("refitting", done, correct.size)
            (count, pruned), size = list(designs.values())[row], sizes[column]
            names = [name for name in everything if not pruned or name in self.best_electrodes(size)]
            model = clone(self).set_params(preset="quick", electrodes=None, dimensions=size, heads=count)
            correct[row, column] = np.sum(model.fit(train.pick(names)).predict(scored) == truth)
            weights[row, column] = model.n_parameters_
        report("refitting", correct.size, correct.size)
        test = against_guessing(correct, len(truth), np.unique(truth, return_counts=True)[1].max() / len(truth))
        found = size_finding(correct, weights, list(designs), sizes, len(train), truth)
        return found.tested(test, "a network of that size decodes the classes", "accuracy")


def _hold_out_last_third(trials: Trials) -> tuple[Trials, Trials]:
    labels, held = trials.labels("Refitting"), np.zeros(len(trials), dtype=bool)
    for label in trials.classes:
        members = np.flatnonzero(labels == label)
        if len(members) < 3:
            raise WorkbenchError(f"Refitting needs 3 trials of each class, but {label!r} has {len(members)}; add more.")
        held[members[-(len(members) // 3) :]] = True
    return trials[~held], trials[held]
