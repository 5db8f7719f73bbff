"""FIF, raw or epochs. The chain of tags is walked first: MNE trusts their sizes and would follow a loop."""

import gzip
import struct
from pathlib import Path

from workbench.data import limits
from workbench.data.readers import objects
from workbench.data.readers.recording import Hints, Recording
from workbench.errors import MissingFileError, WorkbenchError

_FILE_ID, _BLOCK_START, _ROLE, _FILE_NUMBER, _FILE_NAME, _N_CHANNELS = 100, 104, 115, 117, 118, 200
_EPOCHS_BLOCK, _NEXT_FILE = 373, 2


def _scan(path: Path) -> tuple[bool, Path | None]:
    """Whether the file holds epochs, and the file that continues it."""
    holds_epochs, role, following = False, 0, None
    packed = path.suffix.lower() == ".gz"
    size = limits.MAX_ARRAY_BYTES if packed else path.stat().st_size
    with gzip.open(path) if packed else path.open("rb") as file:
        position = 0
        while len(head := file.read(16)) == 16:
            kind, _, length, after = struct.unpack(">iiii", head)
            if (position == 0 and kind != _FILE_ID) or length < 0 or 0 < after <= position:
                raise ValueError("its tags are out of order")
            limits.check_header(path.name, 1, position + 16 + length, size)
            body = file.read(min(length, 4096)) if kind <= _N_CHANNELS else b""
            number = int.from_bytes(body[:4], "big")
            if kind == _BLOCK_START:
                holds_epochs, role = holds_epochs or number == _EPOCHS_BLOCK, 0
            elif kind == _N_CHANNELS:
                limits.check_header(path.name, number, 0, size)
            elif kind == _ROLE:
                role = number
            elif kind == _FILE_NAME and role == _NEXT_FILE:
                following = path.parent / body.decode("latin-1")
            elif kind == _FILE_NUMBER and role == _NEXT_FILE and following is None:
                stem = path.name.partition(".")[0].removesuffix(f"-{number - 1}")
                following = path.with_name(f"{stem}-{number}.{path.name.partition('.')[2]}")
            if after < 0:
                break
            position = file.seek(after or position + 16 + length)
    return holds_epochs, following


def companions(path: Path) -> list[Path]:
    """The later parts of a recording that was split."""
    parts = [path]
    while (following := _scan(parts[-1])[1]) is not None:
        if following.resolve() in [part.resolve() for part in parts]:
            raise ValueError("its parts point to each other")
        if following.resolve().parent != path.resolve().parent and following.parent != path.parent:
            raise WorkbenchError(f"{path.name} continues in another folder; save it again in one.", "source")
        parts.append(following)
        if not following.is_file():
            break
    return parts[1:]


def read(path: Path, name: str, hints: Hints) -> Recording:
    """Open either kind, whatever the file is called."""
    import mne

    for part in companions(path):
        if not part.is_file():
            raise MissingFileError(f"{name} continues in {part.name}, which is missing; put it beside it.", "source")
    if _scan(path)[0]:
        return objects.of_epochs(mne.read_epochs(path, preload=False, verbose="error"), name, "FIF epochs")
    return objects.of_raw(mne.io.read_raw_fif(path, verbose="error"), name, "FIF")
