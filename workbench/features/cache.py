"""The covariance cache.

An entry is one matrix, keyed by a hash of its trial's samples and by everything else that decides it. So folds,
methods and sweeps share entries, other data can never match, and nothing fitted is ever stored.
"""

import os
import threading
from collections import OrderedDict
from collections.abc import Hashable, Sequence

from workbench.errors import WorkbenchError

_ENTRY_OVERHEAD = 280  # bytes that Python spends on a key, a hash and a place in the table


class ByteCache:
    """A thread-safe store of byte strings that drops the least recently used beyond `limit` bytes."""

    def __init__(self, limit: int) -> None:
        self.limit, self.size = limit, 0
        self._entries: OrderedDict[Hashable, bytes] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, keys: Sequence[Hashable]) -> list[bytes | None]:
        """The value of each key, or None."""
        with self._lock:
            found = [self._entries.get(key) for key in keys]
            for key, value in zip(keys, found, strict=True):
                if value is not None:
                    self._entries.move_to_end(key)
        return found

    def put(self, keys: Sequence[Hashable], values: Sequence[bytes]) -> None:
        """Store values that are not there yet."""
        with self._lock:
            for key, value in zip(keys, values, strict=True):
                if key not in self._entries:
                    self._entries[key] = value
                    self.size += len(value) + _ENTRY_OVERHEAD
            while self.size > self.limit:
                self.size -= len(self._entries.popitem(last=False)[1]) + _ENTRY_OVERHEAD

    def clear(self) -> None:
        """Drop everything."""
        with self._lock:
            self._entries.clear()
            self.size = 0


def _limit_from_environment() -> int:
    megabytes = os.environ.get("WORKBENCH_CACHE_MB", "512").strip()
    if not megabytes.isdecimal():
        raise WorkbenchError(f"WORKBENCH_CACHE_MB must be a whole number of megabytes, got {megabytes!r}.")
    return int(megabytes) * 2**20


COVARIANCES = ByteCache(_limit_from_environment())


def clear_cache() -> None:
    """Empty the cache of band covariances, which holds at most `WORKBENCH_CACHE_MB` (512) megabytes."""
    COVARIANCES.clear()
