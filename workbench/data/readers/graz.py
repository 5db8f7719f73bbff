"""What the Graz recordings (BCI Competition IV 2a and 2b) leave unsaid: channel names, runs, artifacts, labels."""

from typing import Any

import numpy as np

from workbench.data.caps import GRAZ_2A, GRAZ_2B
from workbench.data.markers import (
    GRAZ_ARTIFACT,
    GRAZ_CLASSES,
    GRAZ_HIDDEN_CUE,
    GRAZ_NEW_RUN,
    GRAZ_TRIAL_START,
    marker_name,
)
from workbench.data.readers.recording import Recording
from workbench.errors import WorkbenchError

_CODE_OF_LABEL = {"1": "769", "2": "770", "3": "771", "4": "772"}
# By the number of columns: the electrodes, and the seconds from the start of a trial to its cue.
_BNCI_LAYOUTS = {25: (GRAZ_2A, 2.0), 6: (GRAZ_2B, 3.0)}


def cue_mask(recording: Recording) -> np.ndarray:
    """Which markers are Graz cues, of a known class or not."""
    return np.array([marker in GRAZ_CLASSES or marker == GRAZ_HIDDEN_CUE for marker in recording.markers], bool)


def name_channels(recording: Recording) -> None:
    """2a names five of its electrodes and calls the others `EEG`; its description gives the rest."""
    names = recording.names
    if len(names) == 25 and all(names[index] == GRAZ_2A[index] for index in (0, 7, 9, 11, 19)):
        recording.rename([*GRAZ_2A, *names[22:]])


def reveal_classes(recording: Recording, labels: list[Any]) -> None:
    """Put the true labels, 1 to 4 or the names of classes, in the place of the cues."""
    cues = np.flatnonzero(cue_mask(recording))
    cues = cues[np.argsort(recording.onsets[cues], kind="stable")]
    if len(labels) != len(cues):
        raise WorkbenchError(
            f"There are {len(labels)} labels for the {len(cues)} cues of {recording.name}; give its own label file.",
            "labels",
        )
    codes = _CODE_OF_LABEL | {name: code for code, name in GRAZ_CLASSES.items()} | {code: code for code in GRAZ_CLASSES}
    for cue, label in zip(cues, map(marker_name, labels), strict=True):
        if label not in codes or recording.markers[cue] not in (GRAZ_HIDDEN_CUE, codes[label]):
            raise WorkbenchError(
                f"The label {label!r} does not fit the cue {recording.markers[cue]} of {recording.name}; "
                "give its own label file, with classes numbered 1 to 4.",
                "labels",
            )
        recording.markers[cue] = codes[label]


def mark_runs_and_artifacts(recording: Recording) -> None:
    """Number the runs that hold cues, and flag the trials that the Graz experts rejected."""
    cues = cue_mask(recording)
    if recording.n_trials is not None or not cues.any():
        return

    def latest(code: str) -> np.ndarray:
        return np.searchsorted(np.sort(recording.onsets[recording.markers == code]), recording.onsets + 0.5)

    if GRAZ_NEW_RUN in recording.markers:
        run = latest(GRAZ_NEW_RUN)
        recording.metadata["run"] = np.searchsorted(np.unique(run[cues]), run, "right").clip(1).astype(str)
    if GRAZ_TRIAL_START in recording.markers and GRAZ_ARTIFACT in recording.markers:
        trial = latest(GRAZ_TRIAL_START)
        recording.metadata["artifact"] = np.isin(trial, trial[recording.markers == GRAZ_ARTIFACT])


def of_bnci_runs(data: Any, name: str) -> Recording | None:
    """2a or 2b as BNCI Horizon publishes them, one MATLAB struct a run; None if `data` is something else."""
    if not isinstance(data, list) or not all(
        isinstance(run, dict) and {"X", "trial", "y", "fs"} <= set(run) for run in data
    ):
        return None
    runs = [run for run in data if run["trial"] is not None and np.size(run["trial"])]
    if not runs or np.shape(runs[0]["X"])[-1] not in _BNCI_LAYOUTS:
        return None
    samples, sfreq = np.concatenate([run["X"] for run in runs]), float(runs[0]["fs"])
    electrodes, delay = _BNCI_LAYOUTS[samples.shape[1]]
    starts = np.cumsum([0] + [len(run["X"]) for run in runs[:-1]])
    recording = Recording(
        name,
        "MATLAB (BNCI Horizon)",
        [*electrodes, "EOG1", "EOG2", "EOG3"],
        len(samples),
        lambda indices, start, stop: samples[start:stop, indices].T.astype(float),
        sfreq,
        "uV",
        breaks=[(start, start) for start in starts[1:]],
    )
    onsets = [start + np.ravel(run["trial"]) - 1 + delay * sfreq for start, run in zip(starts, runs, strict=True)]
    labels = np.concatenate([np.ravel(run["y"]) for run in runs])
    recording.set_markers([_CODE_OF_LABEL[marker_name(label)] for label in labels], np.concatenate(onsets))
    recording.metadata["run"] = np.repeat(np.arange(len(runs)) + 1, list(map(len, onsets))).astype(str)
    if all("artifacts" in run for run in runs):
        recording.metadata["artifact"] = np.concatenate([np.ravel(run["artifacts"]) for run in runs]) != 0
    return recording
