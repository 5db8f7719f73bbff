"""BrainVision: a `.vhdr` header that points to a file of samples and a file of markers."""

import configparser
import re
from pathlib import Path

from workbench.data import limits
from workbench.data.readers import objects
from workbench.data.readers.recording import Hints, Recording
from workbench.errors import MissingFileError, WorkbenchError

_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def _settings(path: Path) -> dict[str, str]:
    """The common and binary sections, parsed as MNE parses them, so that both find the same files."""
    limits.check_file_size(path, limits.MAX_HEADER_BYTES)
    body = path.read_bytes().partition(b"\n")[2]
    if b"\0" in body[:64]:
        raise WorkbenchError(f"{path.name} is in UTF-16, which BrainVision does not allow; save it as UTF-8.", "source")
    declared = re.search(rb"Codepage=(.+)", body, re.IGNORECASE)
    codepage = declared[1].strip().decode("ascii", "ignore") if declared else "utf-8"
    try:
        text = body.decode("cp1252" if codepage == "ANSI" else codepage)
    except UnicodeDecodeError:
        text = body.decode("latin-1")
    parser = configparser.ConfigParser(interpolation=None)
    parser.read_string(text.partition("[Comment]")[0])
    wanted = [section for section in ("Binary Infos", "Common infos", "Common Infos") if parser.has_section(section)]
    settings = {key: value for section in wanted for key, value in parser.items(section)}
    if "datafile" not in settings:
        raise ValueError("it names no DataFile")
    return settings


def companions(path: Path) -> list[Path]:
    """The file of samples, then that of markers if there is one."""
    settings = _settings(path)
    files = [path.parent / settings["datafile"]]
    if settings.get("markerfile"):
        markers = path.parent / settings["markerfile"]
        renamed = path.with_suffix(".vmrk")
        files.append(renamed if renamed.is_file() and not markers.is_file() else markers)
    return files


def read(path: Path, name: str, hints: Hints) -> Recording:
    """Open the recording that a header describes."""
    import mne

    settings, files = _settings(path), companions(path)
    for file in files:
        if not file.is_file():
            raise MissingFileError(
                f"{name} points to {file.name}, which is missing; put it beside it, under that name.", "source"
            )
    n_channels, size = int(settings["numberofchannels"]), files[0].stat().st_size
    sample_bytes = n_channels * _SAMPLE_BYTES.get(settings.get("binaryformat", ""), 1)
    promised = int(settings.get("datapoints", 1)) * sample_bytes
    by_channel = settings.get("dataorientation") == "VECTORIZED"  # then a short file shifts every channel
    limits.check_header(name, n_channels, promised if by_channel else sample_bytes, size)
    try:
        raw = mne.io.read_raw_brainvision(path, verbose="error")
    except UnicodeDecodeError:
        raise WorkbenchError(
            f"{files[-1].name} is not in the same encoding as {name}; save both as UTF-8.", "source"
        ) from None
    recording = objects.of_raw(raw, name, "BrainVision", "uV")
    if promised > size:
        recording.doubts.append(f"{files[0].name} is shorter than {name} says; any trials at its end are missing.")
    return recording
