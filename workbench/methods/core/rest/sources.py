"""`Decoder.with_rest`: from recordings, trials and arrays of rest to the windows that a rest state learns from."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.data.coercion import as_trials
from workbench.data.labels import check_labels, matched
from workbench.data.markers import matching, standard_events
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, listing, warn
from workbench.methods.core.intake import Intake
from workbench.methods.core.rest.learning import MARGIN, MOST_WINDOWS, Passage, learn_rest, task_codes
from workbench.methods.core.rest.recordings import Stretch, marker_notes, stretches_around, whole_recordings
from workbench.methods.core.rest.state import HOP, Windows, check_aims
from workbench.methods.core.rest.timing import NONE, check_duration, is_rest, usual_duration
from workbench.methods.core.seen import remember_trials
from workbench.progress import reported

_APART = (
    "The rest signal was given apart from the trials, so anything else that differs between those recordings passes "
    "for imagery; check the rate on a cued recording with wb.replay."
)


def with_rest(
    model: Any, source: Any, rest: Any, aims: tuple[float, float], duration: float | None, options: dict[str, Any]
) -> Any:
    """A copy of a fitted decoder with a rest state."""
    check_aims(*aims)
    model, layout = copy.copy(model), model.layout_
    model._stream_view()  # refuses a decoder that cannot stream
    duration = usual_duration(layout) if duration is None else duration
    check_duration(duration)
    if rest is not None:
        used, notes = [_as_trials(model, source, options)], [_APART]
        passages = [*_of_trials(model, used[0], duration), *_of_rest(model, rest, duration)]
    else:
        if _are_trials(source) or (recordings := whole_recordings(source, layout, options)) is None:
            used = [_as_trials(model, source, options)]
            stretches = stretches_around(used[0][-math.ceil(MOST_WINDOWS * HOP / duration) :], layout, duration)
        else:
            stretches = list(recordings)
            used = [one.at_cues for one in stretches if one.at_cues is not None and len(one.at_cues)]
        notes, cued = marker_notes(stretches, duration), [one for one in stretches if len(one.cues)]
        passages = [_of_stretch(model, one, duration) for one in reported("Learning rest", _latest(cued))]
    state = learn_rest(passages, model.classes_, duration, aims)
    if len({subject for trials in used for subject in trials.subjects}) > 1:
        notes.append("The rest state comes from the last of several people; learn it again for whoever will use it.")
    for note in state.notes:
        warn(note)
    model.rest_ = replace(state, notes=(*state.notes, *notes))
    for trials in used:
        remember_trials(model, model.conform(trials))
    return model


def _are_trials(source: Any) -> bool:
    return isinstance(source, Trials | np.ndarray) or hasattr(source, "event_id")


def _as_trials(model: Any, source: Any, options: dict[str, Any]) -> Trials:
    trials = model.conform(source) if _are_trials(source) and not options else model.load_trials(source, **options)
    if trials.y is None:
        raise WorkbenchError("A rest state needs the class of each cue; give labelled trials.", "source")
    check_labels(trials.y, model.classes_)
    return trials


def _latest(stretches: list[Stretch]) -> list[Stretch]:
    """The unbroken parts of the last ten minutes, which end soon after a recording's last cue."""
    kept, left = [], MOST_WINDOWS * HOP
    for whole in reversed(stretches):
        for one in reversed(list(whole.part(whole.cues.min() - MARGIN, whole.cues.max() + MARGIN).unbroken())):
            if left > 0:
                kept.append(one.part(one.seconds - left, one.seconds))
                left -= kept[-1].seconds
    return kept[::-1]


def _windows(model: Any, samples: np.ndarray, sfreq: float | None, prepared: bool) -> list[tuple[float, np.ndarray]]:
    layout = model.layout_
    return Windows(layout.sfreq, len(layout.ch_names))(Intake(layout, "uV", None, sfreq, prepared)(samples))


def _of_stretch(model: Any, stretch: Stretch, duration: float) -> Passage:
    labels = [None] * len(stretch.cues)
    if stretch.labels is not None and labels:
        labels = matched(stretch.labels, model.classes_, model._aliases(stretch.at_cues)).tolist()
    cues, codes = task_codes(np.r_[stretch.cues, stretch.others], labels + [None] * len(stretch.others), model.classes_)
    return Passage.of(_windows(model, stretch.samples, stretch.sfreq, False), cues, codes, duration, model.layout_)


def _of_trials(model: Any, trials: Trials, duration: float) -> Iterator[Passage]:
    """Only the imagery of each, since what came before a cue is not known."""
    latest = trials[-max(1, round(MOST_WINDOWS * HOP / 2 / (trials.tmax - trials.tmin))) :]
    for samples, label in zip(latest.X, latest.y.tolist(), strict=True):
        if not is_rest(label):
            cues, codes = task_codes([model.layout_.cue - trials.tmin], [label], model.classes_)
            passage = Passage.of(_windows(model, samples, None, True), cues, codes, duration, model.layout_)
            # An unused window parts one trial from the next.
            codes = np.where(np.arange(len(passage.codes)) == 0, NONE, passage.codes)
            yield replace(passage, codes=codes, paused=np.zeros_like(passage.paused))


def _of_rest(model: Any, rest: Any, duration: float) -> list[Passage]:
    passages, left = [], MOST_WINDOWS // 2
    for samples, sfreq, prepared in reversed(list(_rest_signals(model, rest))):
        if left > 0:
            windows = _windows(model, samples[:, -round((left * HOP + 1) * sfreq) :], sfreq, prepared)
            passages.append(Passage.of(windows, [], [], duration, model.layout_))
            left -= len(windows)
    return passages[::-1]


def _rest_signals(model: Any, rest: Any) -> Iterator[tuple[np.ndarray, float, bool]]:
    """Each piece of rest, its rate, and whether it has the reference and notch already."""
    layout = model.layout_
    if isinstance(rest, list | tuple) or (isinstance(rest, np.ndarray) and rest.ndim == 3):
        for one in rest:
            yield from _rest_signals(model, one)
    elif isinstance(rest, Trials) or hasattr(rest, "event_id"):
        trials = rest if isinstance(rest, Trials) else Trials.from_epochs(rest)
        for samples in replace(layout, tmin=trials.tmin, tmax=trials.tmax, cue=0.0).conform(trials).X:
            yield samples, layout.sfreq, True
    elif isinstance(rest, np.ndarray | int | float):
        if np.ndim(rest) != 2 or np.shape(rest)[0] != len(layout.ch_names):
            raise WorkbenchError(
                f"An array of rest must have the shape ({len(layout.ch_names)} channels, times), like one training "
                f"trial of any length; got {np.shape(rest)}.",
                "rest",
            )
        yield as_trials(np.asarray(rest)[None], sfreq=layout.sfreq).X[0], layout.sfreq, True
    elif (recordings := whole_recordings(rest, layout, {}, cued=False)) is None:
        yield from _rest_signals(model, model.load_trials(rest, events=None, classes=None))
    else:
        for whole in recordings:
            _check_uncued(model, [name for _, name in whole.markers])
            yield from ((one.samples, one.sfreq or 1, False) for one in whole.unbroken())


def _check_uncued(model: Any, markers: list[Any]) -> None:
    """Imagery that is learned as rest would silence the decoder."""
    recipe, names = model.layout_.recipe, list(dict.fromkeys(markers))
    events = {name: name for name in model.classes_.tolist()} | standard_events(names)
    events |= recipe.options.get("events", {}) if recipe else {}
    if tasks := [name for name, label in events.items() if not is_rest(label) and matching(name, names)]:
        raise WorkbenchError(
            f"The recording of rest holds cues of tasks ({listing(dict.fromkeys(map(str, tasks)))}); give one of rest "
            "alone, or give this one as the source to learn from its pauses.",
            "rest",
        )
