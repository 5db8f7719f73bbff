"""Hashes of values and of files."""

import hashlib
import json
import time
from pathlib import Path
from typing import Any

import xxhash

from workbench.errors import MissingFileError

_SETTLED_NS = 2_000_000_000  # a younger file could change again within the same tick of its clock


def digest(value: Any) -> str:
    """A hash of plain values, whatever the order of their keys."""
    return xxhash.xxh3_128_hexdigest(json.dumps(value, sort_keys=True).encode())


class FileDigests:
    """Hashes of files' content. A file is read again only if its size, inode or either time stamp has changed."""

    def __init__(self, known: dict[str, list[Any]] | None = None) -> None:
        self.known = dict(known or {})

    def of(self, path: Path) -> str | None:
        """The hash of a file, or None if there is none."""
        try:
            status = path.stat()
            stamp = [status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns]
            if (known := self.known.get(str(path))) and known[:-1] == stamp:
                return known[-1]
            with path.open("rb") as file:
                content = hashlib.file_digest(file, xxhash.xxh3_128).hexdigest()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise MissingFileError(f"Cannot read {path} ({error.strerror}); check the file.", "source") from error
        if time.time_ns() - status.st_ctime_ns > _SETTLED_NS:
            self.known[str(path)] = [*stamp, content]
        return content
