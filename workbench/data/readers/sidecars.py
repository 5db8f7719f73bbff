"""Files that go with a recording: tables of events, true labels, and the channel tables of BIDS."""

import os
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.data import limits
from workbench.data.channels import normalise_name
from workbench.data.markers import marker_name, tidy_markers
from workbench.data.readers import arrays, graz
from workbench.data.readers.columns import find_column, fold, is_label_title
from workbench.data.readers.recording import Hints, Recording
from workbench.data.readers.tables import markers_of_column
from workbench.data.readers.text import MISSING, Layout, NoRowsError, sniff, stripped
from workbench.errors import MissingFileError, WorkbenchError, listing

LABEL_SUFFIXES = (".mat", ".npy", ".npz", ".csv", ".tsv", ".txt")
_TABLE_SUFFIXES = (".tsv", ".csv", ".txt")
_ONSET_TITLES = {
    "(onset|start|starttime)(s|secs?|seconds)?": "s",
    "samples?(index|number)?|index|row|(onset|latency)samples?": "samples",
    "(onset|start|time|latency)(ms|msec|milliseconds)": "ms",
    "(t|time|timestamp|seconds)(s|secs?|seconds)?|latency(s|secs?|seconds)": "clock",
}
_MARKER_TITLES = (
    *("trialtype", "label", "class", "condition", "direction", "marker", "event", "eventtype", "description"),
    *("type", "name", "value", "markervalue", "code", "eventid", "trigger", "stimulus", "identifier", "id"),
)


def _entities(name: str) -> set[str]:
    return {part for part in name.split("_") if "-" in part}


def bids_sidecar(path: Path, suffix: str) -> Path | None:
    """The nearest `*_<suffix>.tsv` that applies to a BIDS recording, by the standard's rule of inheritance."""
    if not re.match(r"sub-.*_eeg$", path.stem):
        return None
    folders = list(path.parents[:4])
    root = next((index for index, folder in enumerate(folders) if (folder / "dataset_description.json").exists()), 0)
    for folder in folders[: root + 1]:
        fitting = [file for file in folder.glob(f"*{suffix}.tsv") if _entities(file.stem) <= _entities(path.stem)]
        if fitting := [file for file in fitting if not file.name.startswith(".")]:
            return max(fitting, key=lambda file: len(_entities(file.stem)))
    return None


def _beside(folder: Path, stem: str, endings: tuple[str, ...], suffixes: tuple[str, ...]) -> Path | None:
    names = (f"{stem}{ending}{suffix}" for ending in endings for suffix in suffixes)
    return next((folder / name for name in names if os.path.isfile(folder / name)), None)


def find_events_file(path: Path, folder: Path | None) -> Path | None:
    """The table of events named after a recording, beside it or in `folder`."""
    endings = ("_events", "-events", ".events")
    if folder is None:
        return bids_sidecar(path, "events") or _beside(path.parent, path.stem, endings, _TABLE_SUFFIXES)
    found = _beside(folder, path.stem, endings + ("",) * (folder != path.parent), _TABLE_SUFFIXES)
    if found is None:
        raise MissingFileError(f"{folder} holds no events for {path.name}; add {path.stem}_events.csv.", "events_file")
    return found


def find_labels_file(path: Path, folder: Path | None) -> Path | None:
    """The labels named after a recording. The competition's are `A01E.mat`, beside it or in `true_labels`."""
    endings = ("_labels", "-labels", ".labels")
    if folder is not None:
        found = _beside(folder, path.stem, (*endings, ""), LABEL_SUFFIXES)
        return None if found == path else found
    if path.suffix.lower() in (".npy", ".npz", ".mat"):
        return _beside(path.parent, path.stem, endings, LABEL_SUFFIXES)
    if path.suffix.lower() != ".gdf" or not path.stem.upper().endswith("E"):
        return None
    places = (path.parent, path.parent / "true_labels", path.parent.parent / "true_labels")
    named = (_beside(place, path.stem, ("", *endings), (".mat",)) for place in places)
    # BNCI Horizon gives the same name to a file with the whole recording.
    return next((file for file in named if file and file.stat().st_size < 2**20), None)


def _read_small_table(path: Path, encoding: str | None, numeric: bool) -> tuple[Layout, pd.DataFrame]:
    limits.check_file_size(path, limits.MAX_HEADER_BYTES)
    layout = sniff(path, encoding, numeric)
    cells = pd.concat(layout.chunks(list(range(layout.width)))).apply(stripped).dropna(how="all")
    return layout, cells[~cells[0].fillna("").astype(str).str.match("[#%] |```")]


def _below_header(path: Path, encoding: str | None, is_title: Callable[[str], bool]) -> tuple[list[str], pd.DataFrame]:
    """The folded titles and the rows of a table that need hold no number. Its header is known by one title."""
    _, cells = _read_small_table(path, encoding, numeric=False)
    for position, row in enumerate(cells.head(5).fillna("").to_numpy()):
        if any(map(is_title, titles := [fold(cell) for cell in row])):
            rows = cells.iloc[position + 1 :]
            return titles, rows[(rows.fillna("") != row).any(axis=1)]
    return [], cells


def read_labels(path: Path, encoding: str | None) -> list[Any]:
    """One label a trial, from a MATLAB, NumPy or text file."""
    if path.suffix.lower() in _TABLE_SUFFIXES:
        titles, cells = _below_header(path, encoding, is_label_title)
        named = [column for column, title in enumerate(titles) if is_label_title(title)]
        cells = cells.dropna(axis=1, how="all") if not named else cells[named[:1]]
        found = [cells.to_numpy().ravel()] * (1 in cells.shape)
    else:
        variables = dict(arrays.flatten(arrays.read_variables(path)))
        vectors = {key: value.ravel() for key, value in variables.items() if value.size == max(value.shape, default=0)}
        found = list((arrays.with_role(vectors, "labels") or vectors).values())
    if len(found) != 1:
        raise WorkbenchError(
            f"{path.name} holds no single list of labels; keep one, or name its column or variable 'label'.", "labels"
        )
    return arrays.as_labels(found[0], len(found[0]), path.name, tidy=True).tolist()


def apply_labels(recording: Recording, labels: list[Any]) -> None:
    """Label a continuous recording: its Graz cues, each of its samples, or the markers that are as many."""
    if graz.cue_mask(recording).any():
        graz.reveal_classes(recording, labels)
        return
    if len(labels) == recording.n_times:
        markers_of_column(recording, tidy_markers(labels), True, None)
        return
    fitting = [marker for marker, count in Counter(recording.markers).items() if count == len(labels)]
    if len(recording.markers) != len(labels) and len(fitting) != 1:
        raise WorkbenchError(
            f"The {len(labels)} labels match neither the samples of {recording.name} nor exactly one of its "
            "markers; give the onsets with their labels as events_file=.",
            "labels",
        )
    onsets = recording.onsets[recording.markers == fitting[0]] if fitting else recording.onsets
    recording.set_markers(labels, np.sort(onsets), labelled=True)


def apply_channels(recording: Recording, path: Path, encoding: str | None) -> None:
    """Leave out the channels that a BIDS table calls bad, or something other than EEG."""
    titles, cells = _below_header(path, encoding, "name".__eq__)
    if not titles:
        raise ValueError("it has no column 'name'")
    recording.format = f"BIDS ({recording.format})"
    for row in cells.fillna("").to_numpy():
        entry = dict(zip(titles, row, strict=True))
        name = entry["name"] if entry["name"] in recording.names else normalise_name(entry["name"])
        if name in recording.names and entry.get("type", "EEG").upper() not in ("EEG", "N/A", ""):
            recording.left_out[name] = "not EEG"
        elif name in recording.names and entry.get("status", "").lower() == "bad":
            recording.left_out[name] = "marked bad"


def apply_events(recording: Recording, path: Path, hints: Hints) -> None:
    """Replace the markers of a recording with those of a table that has a column of onsets and one of markers."""
    if recording.n_trials is not None:
        raise WorkbenchError(f"{recording.name} is already cut into trials; give labels=, not events.", "events_file")
    try:
        layout, cells = _read_small_table(path, hints.encoding, numeric=True)
    except NoRowsError:
        recording.notes.append(f"{path.name} lists no events, so the recording's own markers are used.")
        return
    titles = layout.header or []
    timed = [
        (column, unit)
        for pattern, unit in _ONSET_TITLES.items()
        for column, title in enumerate(titles)
        if re.fullmatch(pattern, fold(title))
    ]
    if not timed:
        raise WorkbenchError(
            f"{path.name} does not say which column holds the onsets, or in what unit; "
            "head it 'onset' for seconds, 'onset_ms', or 'sample' for samples from 0.",
            "events_file",
        )
    column, unit = next((found for found in timed if fold(titles[found[0]]) not in ("index", "row")), timed[0])
    names = cells[_marker_column(cells, titles, [found for found, _ in timed], hints.marker_column, path.name)]
    times, wrong = layout.numbers(cells[column])
    named = np.array([str(name).lower() not in MISSING for name in names.fillna("")], bool)
    named &= (cells[column] != titles[column]).to_numpy()
    if (wrong & named).any():
        raise layout.not_a_number(cells[column], wrong & named, titles[column])
    if untimed := (named & ~np.isfinite(times)).sum():
        recording.doubts.append(f"Passed over {untimed} events of {path.name} that have no onset.")
    keep = named & np.isfinite(times)
    onsets = _in_samples(recording, times[keep], unit, path.name)
    markers = [marker_name(name) for name in names[keep]]
    lengths = np.zeros(len(onsets))
    if "duration" in (folded := [fold(title) for title in titles]) and unit == "s":
        lengths = np.nan_to_num(layout.numbers(cells[folded.index("duration")])[0][keep]) * (recording.sfreq or 0)
    cues = recording.set_aside_spans(markers, onsets, lengths)
    recording.set_markers([markers[index] for index in cues], onsets[cues])
    recording.notes += layout.notes


def _marker_column(cells: pd.DataFrame, titles: list[str], timed: list[int], wanted: Any, name: str) -> int:
    if wanted is not None:
        return find_column(wanted, titles, name)
    filled = {
        fold(title): column
        for column, title in enumerate(titles)
        if column not in timed and not cells[column].fillna("").astype(str).str.lower().isin(MISSING).all()
    }
    known = [filled[title] for title in _MARKER_TITLES if title in filled]
    others = [column for title, column in filled.items() if title not in ("duration", "")]
    if not known and len(others) != 1:
        raise WorkbenchError(
            f"{name} does not say which column holds the markers; give one of {listing(titles)} as marker_column=.",
            "marker_column",
        )
    return next((column for column in known if cells[column].nunique() > 1), (known or others)[0])


def _in_samples(recording: Recording, times: np.ndarray, unit: str, name: str) -> np.ndarray:
    clock, sfreq = recording.clock, recording.sfreq
    if sfreq is None or not len(times):
        return times  # the rate will be asked for
    if unit == "ms":
        times = times / 1000
    if clock is not None and unit != "samples":
        on_clock = times * (clock.tick if unit == "clock" else 1)
        inside = np.mean((on_clock >= clock.seconds[0]) & (on_clock <= clock.seconds[-1])) > 0.5
        is_stamp = inside and (unit == "clock" or clock.seconds[0] > 1e9)
        onsets = clock.samples_at(on_clock if is_stamp else clock.seconds[0] + times, sfreq)
    else:
        onsets = times if unit == "samples" else times * sfreq
    if np.mean((onsets < 0) | (onsets >= recording.n_times)) > 0.5:
        raise WorkbenchError(
            f"Most onsets in {name} (up to {times.max():g}) lie outside the {recording.n_times / sfreq:.4g} s of "
            f"{recording.name}; head the column 'onset' for seconds, 'onset_ms', or 'sample' for samples.",
            "events_file",
        )
    return onsets
