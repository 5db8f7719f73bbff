"""The codes of a trigger channel, as they arrive, by the rule that reads them from a file."""

from collections.abc import Collection
from itertools import pairwise
from typing import Any

import numpy as np

from workbench.data.markers import matching
from workbench.data.readers.marker_lines import is_marker_name, marks_of_channel
from workbench.errors import WorkbenchError, listing
from workbench.live.source import Source
from workbench.methods.core.stream import Recent

_DELAY_SECONDS = 0.5  # only what follows a step tells a new code from a line that settles, or from a button's release
_KEPT_SECONDS = 60  # which show the line's idle level and the usual length of its codes
_HELD_SECONDS = 2  # a code that lasts this long, up to the next, may hide a second cue
_MOST_STEPS = 1000  # in that time; more are no cues, and reading them would hold up the decisions


def trigger_channels(source: Source) -> list[str]:
    """The channels that are declared as triggers, or else those that are named so and are not EEG."""
    kinds = dict(zip(source.ch_names, source.kinds, strict=True))
    declared = [name for name, kind in kinds.items() if kind == "stim"]
    return declared or [name for name, kind in kinds.items() if kind != "eeg" and is_marker_name(name)]


class TriggerLine:
    """Follows a source's first trigger channel, if it has one. Its idle level is a code only if it is `named`."""

    def __init__(self, source: Source, named: Collection[Any]) -> None:
        self.name, *others = trigger_channels(source) or [""]
        self._others, self._named, self._stopped, self._sfreq = others, named, "", source.sfreq
        self._heard: dict[str, bool] = {}
        self._holds_codes = False
        self._row = source.ch_names.index(self.name) if self.name else None
        self._kept = round(_KEPT_SECONDS * source.sfreq)
        self._values, self._count, self._read = Recent((), self._kept), 0, 1  # the first sample is no step
        if source.has_markers:
            self.stop("the marker stream gives the cues")

    @property
    def notes(self) -> list[str]:
        """Whatever keeps the trigger channels from giving cues."""
        if self._stopped:
            return [f"The trigger channel {self.name!r} is recorded but not read, as {self._stopped}."]
        heard, notes = dict(self._heard), []
        if self._others:
            notes.append(f"Of the trigger channels only {self.name!r} is read for cues, not {listing(self._others)}.")
        if self._holds_codes:
            notes.append(
                f"The trigger channel {self.name!r} holds a code until the next, so a cue that repeats the one before "
                "it is missed; have the line return to 0 between cues."
            )
        if heard and not any(heard.values()):
            notes.append(
                f"The trigger channel {self.name!r} sent {listing(heard)}, but no known cue; to have trials scored, "
                "connect again and name the markers that are cues (events)."
            )
        return notes

    def heard(self, code: str, is_cue: bool) -> None:
        """Learn what a decoding session made of a code."""
        self._heard[code] = is_cue

    def stop(self, reason: str) -> None:
        """Give no more codes."""
        if self._row is not None:
            self._row, self._stopped = None, reason

    def take(self, samples: np.ndarray) -> list[tuple[int, str]]:
        """From the next samples of all channels: the first sample and the text of each code that is now certain."""
        if self._row is None:
            return []
        self._values.extend(np.nan_to_num(samples[self._row], posinf=0, neginf=0))
        self._count += samples.shape[1]
        return self._codes(self._count - round(_DELAY_SECONDS * self._sfreq))

    def finish(self) -> list[tuple[int, str]]:
        """The last codes, as no more samples will come."""
        return [] if self._row is None else self._codes(self._count)

    def _codes(self, stop: int) -> list[tuple[int, str]]:
        if stop <= self._read:
            return []
        start, self._read, first = self._read, stop, max(self._count - self._kept, 0)
        values = self._values.samples[first - self._count :]
        if not np.diff(values[start - first - 1 : stop - first]).any():
            return []
        try:
            is_calm = np.count_nonzero(np.diff(values)) <= _MOST_STEPS
            marks = marks_of_channel(values, self.name, self._sfreq) if is_calm else None
        except WorkbenchError:
            marks = None
        if marks is None:
            self.stop("it changes too often to hold cues")
            return []
        held = (values[int(onset) : int(later)] for onset, later in pairwise(marks.onsets))
        self._holds_codes |= any(len(code) >= _HELD_SECONDS * self._sfreq and not np.ptp(code) for code in held)
        found = list(zip(marks.onsets, marks.codes, strict=True))
        for level in {level for name in self._named for level in matching(name, marks.dormant)}:
            found += [(onset, level) for onset in marks.dormant[level][0]]
        return sorted((first + int(onset), code) for onset, code in found if start <= first + onset < stop)
