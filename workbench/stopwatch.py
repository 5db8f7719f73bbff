"""Timing work so that the answer does not depend on what the process did before.

The first fit in a process imports modules and compiles kernels, and later fits find their covariances in the cache.
A `Stopwatch` stands still for the first, and is charged for the second.
"""

import sys
import threading
import time
from collections import defaultdict
from collections.abc import Hashable, Iterable
from contextvars import ContextVar
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any, Self

from numba.core import event

_running: ContextVar[tuple["Stopwatch", ...]] = ContextVar("stopwatches", default=())
_lock = threading.RLock()


class Stopwatch:
    """Wall-clock `seconds` of a `with` block, without imports and compilation, and with what a cache spared it."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._pauses = 0
        self._paid: dict[Hashable, set[Hashable]] = defaultdict(set)

    def __enter__(self) -> Self:
        self._token = _running.set((*_running.get(), self))
        self._since = time.perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter() - self._since
        _running.reset(self._token)

    def _pause(self, step: int) -> None:
        """Pauses nest, and overlap between worker threads; the watch runs while there is none."""
        with _lock:
            now = time.perf_counter()
            if not self._pauses:
                self.seconds += now - self._since
            self._pauses, self._since = self._pauses + step, now


def charge(kind: Hashable, items: Iterable[Hashable], seconds_each: float) -> None:
    """Add the time that cached `items` once took. A block pays for each once, as it would with an empty cache."""
    if watches := _running.get():
        wanted = set(items)
        with _lock:
            for watch in watches:
                watch.seconds += seconds_each * len(wanted - watch._paid[kind])
                watch._paid[kind] |= wanted


def _pause(step: int) -> None:
    for watch in _running.get():
        watch._pause(step)


class _Compiling(event.Listener):
    """numba holds its compiler lock while it compiles a kernel or loads one from disk."""

    def on_start(self, _: Any) -> None:
        _pause(1)

    def on_end(self, _: Any) -> None:
        _pause(-1)


class _UntimedLoader(SourceFileLoader):
    """The watches stand still while its module runs, and so while that imports others."""

    def exec_module(self, module: ModuleType) -> None:
        _pause(1)
        try:
            super().exec_module(module)
        finally:
            _pause(-1)


class _Importing:
    """A finder that gives a module `_UntimedLoader` if timed code is the first to import it. Otherwise it passes.

    Importing ahead would not do: libraries and users' estimators import as they fit, as PyTorch's optimisers do.
    """

    def find_spec(self, name: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if _running.get() else None
        if spec is not None and type(spec.loader) is SourceFileLoader:
            spec.loader = _UntimedLoader(name, spec.loader.path)
        return spec


sys.meta_path.insert(sys.meta_path.index(PathFinder), _Importing())
event.register("numba:compiler_lock", _Compiling())
