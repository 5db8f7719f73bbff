"""Markers from a value on every sample: a trigger channel, a sampled stream, a column of a table or a vector."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from workbench.data.channels import is_electrode
from workbench.data.markers import NO_TASK, count_markers, is_blank, marker_key, marker_name, tidy_markers
from workbench.data.readers.held_codes import IDLE, USUAL_RATE, held_codes
from workbench.data.readers.recording import Marks, Recording, blocks
from workbench.errors import WorkbenchError, listing, suggestion
from workbench.progress import check_cancelled

LONGEST_PULSE = 16  # samples; a value held for longer is a label on every sample
_SHORTEST_STATE = 1.0  # seconds; between codes held for this long, the idle level may be a class as well
_CHUNK, _PROBES, _PROBE_LENGTH = 100_000, 8, 256
_MOST_CODES = 64  # of a channel that only its values show to hold markers
_MARKER_NAME = re.compile(
    r"(?<![a-z])(markers?(valueint|hardware)?|mrk|trg|trig(gers?)?|ttl|sti|stim(ulus)?|status|events?|cues?"
    r"|labels?|class(es)?)(id|code|value|channel)?(?![a-z])(?![\s_]*(index|type))",
    re.IGNORECASE,
)


def is_marker_name(name: str) -> bool:
    """Whether a channel of this name should hold markers."""
    return _MARKER_NAME.search(name) is not None


def whole_channel(read: Callable[[int, int], np.ndarray], n_times: int) -> np.ndarray:
    """One channel, read by the stretch since a file may have to read all others with it. A gap counts as 0."""
    values = np.empty(n_times)
    for start in range(0, n_times, _CHUNK):
        check_cancelled()
        values[start : start + _CHUNK] = read(start, min(start + _CHUNK, n_times))[0]
    return np.nan_to_num(values, copy=False, posinf=0, neginf=0)


def marks_of_line(values: np.ndarray, name: str, sfreq: float | None, place: Callable[..., Any] = np.asarray) -> Marks:
    """The cues of a trigger line. `place` turns its samples into those of the recording."""
    idle = _idle_levels(values)
    held = held_codes(values, sfreq, idle)
    cues = ~np.isin(held.codes, idle)
    if any(level.isdecimal() and level != "0" for level in idle):
        cues[0] = False  # the port was found in that state, and no code was sent
    marks = Marks(held.codes[cues].tolist(), place(held.starts[cues]), held.notes(repr(name)))
    is_state = cues.any() and np.median(held.lengths[cues]) >= _SHORTEST_STATE * (sfreq or USUAL_RATE)
    if is_state and _may_hide_repeats(held.lengths, cues):
        marks.notes.append(
            f"{name!r} holds each code until the next, some far longer than others; a cue that repeats the one "
            "before it cannot be seen, and gave no trial."
        )
    for level in set(held.codes) & set(idle) - {""}:
        starts, lengths = held.starts[held.codes == level], held.lengths[held.codes == level]
        if is_state:
            marks.dormant[level] = place(starts), place(starts + lengths) - place(starts)
        elif level != "0" and cues.any():
            marks.notes.append(f"Took {level!r} for the level at which {name!r} rests, not for a marker.")
    return marks


def _may_hide_repeats(lengths: np.ndarray, cues: np.ndarray) -> bool:
    """Whether the line never rests between its cues, and holds some for about twice as long as others."""
    first, last = np.flatnonzero(cues)[[0, -1]]
    return bool(last > first and cues[first:last].all() and lengths[first:last].max() > 1.8 * lengths[first:last].min())


def _idle_levels(values: np.ndarray) -> list[str]:
    """0, or a level that separates all the others and lasts longer than they do."""
    starts, lengths = blocks(values)
    levels, level_of = np.unique(values[starts], return_inverse=True)
    names = [marker_name(level) for level in levels.tolist()]
    idle = [*IDLE, *filter(is_blank, names)]
    if not names or set(names) & set(idle):
        return idle
    commonest = np.bincount(level_of, lengths).argmax()
    count = (level_of == commonest).sum()
    outlasts = count >= max(len(starts) // 3, 1) and lengths[level_of == commonest].sum() > 0.6 * len(values)
    # Two levels that take turns are two classes, unless they are an input port whose unused lines stay high.
    are_high = all(name.isdecimal() and int(name) % 256 >= 224 for name in names)
    separates = count >= len(starts) // 2 and (are_high or 2 < len(names) < count)
    return [*idle, names[commonest]] if outlasts or separates else idle


def marks_of_channel(
    values: np.ndarray, name: str, sfreq: float | None, place: Callable[..., Any] = np.asarray
) -> Marks:
    """As `marks_of_line`, for a channel that was stored like a signal: scaled, and rounded to its resolution."""
    if not _is_stepped(values):
        raise WorkbenchError(
            f"The channel {name!r} varies like a signal and holds no codes; name another as marker_column=, or give "
            "a table of the cues as events_file=.",
            "marker_column",
        )
    starts, lengths = blocks(values)
    levels = values[starts]
    if 0 < np.abs(levels).max() < 0.07:  # a reader took the codes for microvolts
        levels = levels * 1e6
    elif np.abs(levels).max() >= 1e6 and not (levels.round() % 1e6).any():  # or for volts
        levels = levels / 1e6
    is_whole = len(np.unique(levels.round())) == len(np.unique(levels.round(1)))
    return marks_of_line(np.repeat(levels.round(0 if is_whole else 3), lengths), name, sfreq, place)


def _is_stepped(values: np.ndarray) -> bool:
    return bool(np.count_nonzero(values[1:] != values[:-1]) < 0.25 * len(values))


def add_lines(recording: Recording, names: list[str]) -> None:
    """Add the markers of some of `recording.lines` to its own."""
    found = {name: marks for name in names if (marks := recording.lines[name]()).codes}
    recording.lines_taken += names
    if not found:
        return
    kinds = [set(map(marker_name, marks.codes)) for marks in found.values()]
    shared = [code for code, count in Counter(code for own in kinds for code in own).items() if count > 1]
    if shared and all(len(own) == 1 for own in kinds):  # one line for each kind of event
        for name, marks in found.items():
            marks.codes = [name] * len(marks.codes)
    elif shared and len({tuple(marks.onsets.round()) for marks in found.values()}) > 1:
        recording.doubts.append(
            f"The markers {listing(sorted(shared))} of {recording.name} come from several of {listing(found)}, and "
            "may mean something else in each; choose one with marker_column=."
        )
    recording.set_markers(
        [*recording.markers, *(code for marks in found.values() for code in marks.codes)],
        np.concatenate([recording.onsets, *(marks.onsets for marks in found.values())]),
    )
    for marks in found.values():
        recording.notes += marks.notes
        recording.dormant |= marks.dormant if len(found) == 1 else {}


def find_line(wanted: Any, names: Sequence[str]) -> str | None:
    """The channel that `wanted` names, in any case. That of a stream, `stream/channel`, is found by either part."""
    key = marker_key(wanted)
    exact = [name for name in names if marker_key(name) == key]
    return next(iter(exact or [name for name in names if key in marker_key(name).split("/")]), None)


def choose_line(recording: Recording, wanted: str | int | None) -> None:
    """Take the markers of a continuous recording from the channel `wanted`, or from the one that plainly has them."""
    if wanted is not None:
        name = _named_line(recording, wanted)
        if not (marks := _marks(recording, name)).codes:
            raise WorkbenchError(
                f"{name!r} of {recording.name} never changes, so it holds no markers; name another as marker_column=, "
                "or give a table of the cues as events_file=.",
                "marker_column",
            )
        _take(recording, name, marks)
        return
    has_own = len(_remarks(recording)) < len(recording.markers)
    names = [name for name in dict.fromkeys([*recording.names, *recording.lines]) if is_marker_name(name)]
    found = {}
    for name in dict.fromkeys(names + _unnamed_lines(recording)):
        with suppress(WorkbenchError):  # it is a signal after all
            if name not in recording.lines_taken and (marks := _marks(recording, name)).codes:
                found[name] = marks
    found = {name: marks for name, marks in found.items() if name in names or _look_like_cues(marks)}
    recording.left_out |= {name: "holds codes" for name in found if name in recording.eeg}
    if found and has_own:
        recording.notes.append(
            f"Left out the codes in {listing(found)}, beside other markers (marker_column= chooses)."
        )
    elif len(found) > 1:
        recording.unknown["marker_column"] = (
            f"Several channels of {recording.name} could hold the cues; give one of {listing(found)} as marker_column=."
        )
    elif found:
        ((name, marks),) = found.items()
        _take(recording, name, marks)
        recording.assumed["marker_column"] = name
        recording.notes.append(f"Took the markers from the channel {name!r}.")


def _named_line(recording: Recording, wanted: str | int) -> str:
    names, count = list(dict.fromkeys([*recording.names, *recording.lines])), len(recording.names)
    if isinstance(wanted, str) and (name := find_line(wanted, names)):
        return name
    if re.fullmatch("-?[0-9]{1,6}", str(wanted)) and -count <= int(wanted) < count:
        return recording.names[int(wanted)]
    likely = [name for name in names if name not in recording.eeg] or names
    raise WorkbenchError(
        f"{recording.name} has no channel {wanted!r}{suggestion(wanted, names)}; give marker_column a position from 0 "
        f"to {count - 1} or one of {listing(likely, 30)}, or leave it out.",
        "marker_column",
    )


def _marks(recording: Recording, name: str) -> Marks:
    if name in recording.lines:
        return recording.lines[name]()
    index = recording.names.index(name)
    values = whole_channel(lambda start, stop: recording.read([index], start, stop), recording.n_times)
    return marks_of_channel(values, name, recording.sfreq)


def _unnamed_lines(recording: Recording) -> list[str]:
    """The channels, not named as electrodes, that move in steps where the others are signals."""
    unnamed = [index for index, name in enumerate(recording.names) if name in recording.eeg and not is_electrode(name)]
    if not unnamed or recording.n_times < _PROBE_LENGTH:
        return []
    starts = np.linspace(0, recording.n_times - _PROBE_LENGTH, _PROBES).astype(int).tolist()
    probes = np.hstack([recording.read(unnamed, start, start + _PROBE_LENGTH) for start in starts])
    stepped = [
        recording.names[index]
        for index, row in zip(unnamed, probes, strict=True)
        if np.mean(row[1:] != row[:-1]) < 0.05
    ]
    return stepped if len(stepped) < len(recording.eeg) else []


def _look_like_cues(marks: Marks) -> bool:
    """A dead or saturated electrode also moves in steps, but not between small whole numbers."""
    codes = set(marks.codes)
    are_small = all(re.fullmatch("-?[0-9]{1,5}", code) for code in codes)
    return len(marks.codes) > 1 and len(codes) <= _MOST_CODES and are_small


def _remarks(recording: Recording) -> list[int]:
    """The positions of markers such as `Recording starts`: words that occur once."""
    counts = recording.counts
    return [index for index, name in enumerate(recording.markers) if counts[name] == 1 and are_words([name])]


def _take(recording: Recording, name: str, marks: Marks) -> None:
    codes = set(map(marker_name, marks.codes))
    kept = [index for index in _remarks(recording) if recording.markers[index] not in codes]
    if replaced := [one for one in count_markers(np.delete(recording.markers, kept)) if one not in codes]:
        recording.notes.append(f"Left out markers that are not in {name!r}: {listing(replaced, 30)}.")
    recording.set_markers([*recording.markers[kept], *marks.codes], np.r_[recording.onsets[kept], marks.onsets])
    recording.dormant = marks.dormant
    recording.notes += [note for note in marks.notes if note not in recording.notes]
    recording.doubts = [doubt for doubt in recording.doubts if "marker_column=" not in doubt]
    recording.unknown.pop("labels", None)
    if name in recording.names:
        recording.left_out.setdefault(name, "holds codes")


def markers_of_column(
    recording: Recording, cells: np.ndarray, are_classes: bool, trials: np.ndarray | None, title: str = "the labels"
) -> None:
    """A marker wherever a new code is held, or a new trial starts. `cells` holds a value or "" for each sample."""
    starts, lengths = blocks(cells)
    cells = np.repeat(tidy_markers(cells[starts].tolist()), lengths)
    names = set(cells[starts])
    quiet = {"", "0"} | {name for name in names if is_blank(name) or marker_key(name) in NO_TASK}
    held = held_codes(cells, recording.sfreq, quiet)
    recording.notes += held.notes(title)
    busy = ~np.isin(held.codes, list(quiet))
    if busy.any() and np.median(held.lengths[busy]) <= LONGEST_PULSE:
        # Among empty cells, a class such as 0 or "none" is as brief as the others.
        if "" in names:
            written = [name for name in quiet & names if not is_blank(name) and (are_classes or name != "0")]
            for name in written:
                if np.median(held.lengths[held.codes == name]) <= LONGEST_PULSE:
                    busy |= held.codes == name
        if fillers := sorted(set(held.codes[~busy]) - set(IDLE)):
            recording.notes.append(f"Took {listing(fillers)} in {title} for no marker.")
        codes = held.codes[busy]
        recording.set_markers(codes, held.starts[busy], labelled=are_classes and are_words(codes))
        return
    resumed = [int(sample) for sample, _ in recording.breaks] if are_classes else []
    fresh = np.setdiff1d(np.r_[blocks(trials)[0] if trials is not None else [], resumed], held.starts).astype(int)
    starts, codes = np.r_[held.starts, fresh], np.r_[held.codes, cells[fresh]]
    ends = np.r_[held.starts + held.lengths, np.full(len(fresh), len(cells))]
    ends[len(held.starts) :] = np.r_[held.starts, len(cells)][np.searchsorted(held.starts, fresh)]
    ends = np.minimum(ends, np.r_[fresh, len(cells)][np.searchsorted(fresh, starts, "right")])
    order = np.argsort(starts)
    starts, ends, codes = starts[order], ends[order], codes[order]
    if (clock := recording.clock) is not None and clock.seconds[0] < 0:  # epochs, each timed from its cue
        starts = np.array(
            [a + np.argmax(clock.seconds[a:b] > -clock.step / 2) for a, b in zip(starts, ends, strict=True)]
        )
    among_words = are_words(names - quiet)
    unsaid = [
        name
        for name in quiet & names
        if is_blank(name) or (name == "0" and not are_classes) or (marker_key(name) == "na" and not among_words)
    ]
    keep = ~np.isin(codes, unsaid)
    is_label = are_classes or are_words(codes[keep])
    if not is_label and keep[1:].all() and _vary_twofold(codes[keep][:-1], (ends - starts)[keep][:-1]) > 1:
        recording.doubts.append(
            f"Each code in {title} of {recording.name} stays until the next, for very different times, so a cue that "
            "repeats the last one may not show; if so, list the cues in events_file=."
        )
    recording.set_markers(
        codes[keep], starts[keep], (ends - starts)[keep] if is_label else None, are_words(codes[keep])
    )
    if keep.any() and np.median((ends - starts)[keep]) >= _SHORTEST_STATE * (recording.sfreq or USUAL_RATE):
        recording.dormant = {name: (starts[codes == name], (ends - starts)[codes == name]) for name in unsaid if name}


def _vary_twofold(codes: np.ndarray, lengths: np.ndarray) -> int:
    """How many codes are sometimes held about twice as long as at other times."""
    return sum(lengths[codes == code].max() > 1.8 * lengths[codes == code].min() for code in set(codes))


def are_words(markers: Any) -> bool:
    """Whether none of the markers is a number, whose meaning only the user knows."""
    return not any(re.fullmatch(r"-?[0-9.]+", marker) for marker in markers)
