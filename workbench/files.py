"""Writing files safely, what may be stored in them, and the files that ship with the package."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeVar

from workbench.errors import WorkbenchError

if TYPE_CHECKING:
    import pandas as pd


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open `path` for writing so that readers see the old file or the whole new one, never a part."""
    target = Path(path).expanduser()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise WorkbenchError(
            f"Cannot write {target} ({error.strerror or error}); choose another place or free some space."
        ) from error


def copy_missing(source: Path, target: Path) -> tuple[list[Path], list[Path]]:
    """Copy the files under `source` that `target` lacks. Return those copied and those left alone."""
    copied: list[Path] = []
    kept: list[Path] = []
    for file in sorted(source.rglob("*")):
        relative = file.relative_to(source)
        if file.is_dir() or any(part.startswith((".", "__")) for part in relative.parts):
            continue
        if os.path.lexists(target / relative):
            kept.append(target / relative)
            continue
        with atomic_write(target / relative) as copy:
            copy.write(file.read_bytes())
        copied.append(target / relative)
    return copied, kept


def spreadsheet_csv(frame: "pd.DataFrame") -> str:
    """Render a table as CSV for people, quoting text that a spreadsheet would run as a formula."""

    def as_text(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    return frame.map(as_text).rename(columns=as_text).to_csv(index=False, lineterminator="\n")


def shipped(folder: str) -> Path:
    """Locate `notebooks`, `dashboards` or `data/studies`, in an installed wheel or in a checkout."""
    package = Path(__file__).parent
    in_wheel = package / "_shipped" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder


_Class = TypeVar("_Class", bound=type)
STORABLE: dict[str, type] = {}


def storable(cls: _Class) -> _Class:
    """Allow a dataclass of plain values and arrays inside a saved decoder. Its name and fields join the format."""
    STORABLE[cls.__name__] = cls
    return cls
