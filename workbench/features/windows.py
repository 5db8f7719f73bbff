"""Time windows: (start, stop) in seconds after the cue, the end exclusive."""

from collections.abc import Sequence
from typing import Any

from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.features.banks import as_span, as_spans

Window = tuple[float, float]
IMAGERY = (0.5, 4.0)
MIN_SAMPLES = 4


def resolve_window(window: Any, trials: Trials, default: Window = IMAGERY) -> Window:
    """The user's window, which must fit the trials, or if there is none the `default` shrunk to them."""
    if window is None:
        start, stop = max(default[0], trials.tmin), min(default[1], trials.tmax)
        if (stop - start) * trials.sfreq < MIN_SAMPLES:
            raise WorkbenchError(
                f"The trials ({trials.tmin:g} to {trials.tmax:g} s) miss the default window of "
                f"{default[0]:g} to {default[1]:g} s; give a window inside them.",
                "window",
            )
        return start, stop
    return _checked("window", as_span("window", window), trials)


def resolve_windows(windows: Any, trials: Trials, default: Sequence[Window]) -> list[Window]:
    """As `resolve_window` for several. Default windows of which under half is left are dropped."""
    if windows is not None:
        return [_checked("windows", window, trials) for window in as_spans("windows", windows)]
    cut = {window: (max(window[0], trials.tmin), min(window[1], trials.tmax)) for window in default}
    kept = [left for whole, left in cut.items() if left[1] - left[0] >= (whole[1] - whole[0]) / 2]
    return list(dict.fromkeys(kept)) or [resolve_window(None, trials, default[0])]


def divide(window: Window, count: int) -> list[Window]:
    """Cut a window into `count` equal parts that do not overlap."""
    start, length = window[0], window[1] - window[0]
    return [(start + length * index / count, start + length * (index + 1) / count) for index in range(count)]


def _checked(parameter: str, window: Window, trials: Trials) -> Window:
    samples = trials.samples(window, parameter)
    if samples.stop - samples.start < MIN_SAMPLES:
        raise WorkbenchError(
            f"The window {window[0]:g} to {window[1]:g} s holds under {MIN_SAMPLES} samples; make it longer.", parameter
        )
    return window
