"""Limits on size, set above real use, so that a slip or a lying header is refused before anything is allocated."""

from workbench.errors import WorkbenchError

MAX_CHANNELS = 512
MAX_SFREQ = 100_000.0
MAX_TRIAL_SECONDS = 3600.0
MAX_ARRAY_BYTES = 16 * 2**30
MAX_DFB_LEVEL = 6
MAX_FEATURES = 2_000_000


def check_array_size(what: str, n_values: int, remedy: str) -> None:
    """Refuse an array of `n_values` doubles that would pass `MAX_ARRAY_BYTES`."""
    if 8 * n_values > MAX_ARRAY_BYTES:
        raise WorkbenchError(
            f"{what} would take {8 * n_values / 2**30:,.0f} GiB, over the limit of "
            f"{MAX_ARRAY_BYTES / 2**30:.0f} GiB; {remedy}."
        )


def check_trials_size(n_trials: int, n_channels: int, n_times: int) -> None:
    """Refuse trials of a shape beyond the limits."""
    if n_channels > MAX_CHANNELS:
        raise WorkbenchError(
            f"The data has {n_channels:,} channels, over the limit of {MAX_CHANNELS}; "
            "check that its axes are (trials, channels, times), or choose fewer with channels=."
        )
    check_array_size(
        f"{n_trials:,} trials of {n_channels} channels and {n_times:,} samples",
        int(n_trials) * int(n_channels) * int(n_times),
        "load fewer people or channels, shorter trials, or resample",
    )
