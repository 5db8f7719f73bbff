"""Spreading kernels that release the GIL over the cores."""

import contextvars
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_inside_worker = contextvars.ContextVar("inside_worker", default=False)


class _SerialBlas:
    """Holds BLAS to one thread inside. Its threads spin after a call, and take our cores.

    A limit may be the whole process's or one thread's, and only the thread that set it may be able to lift it. So each
    thread limits just what is not limited yet, and restores just that.
    """

    def __init__(self) -> None:
        self._lock, self._own = threading.Lock(), threading.local()
        self._libraries: Any = None

    def __enter__(self) -> None:
        limits = ExitStack()
        with self._lock:
            self._libraries = self._libraries or ThreadpoolController().select(user_api="blas")
            if free := [one.filepath for one in self._libraries.lib_controllers if one.num_threads != 1]:
                limits.enter_context(self._libraries.select(filepath=free).limit(limits=1))
        vars(self._own).setdefault("limits", []).append(limits)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._own.limits.pop().close()


serial_blas = _SerialBlas()


def thread_count() -> int:
    """The cores this process may use, or `OMP_NUM_THREADS` if set, as study workers and clusters do."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdecimal() and int(asked):
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def parallel_map(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """`function` of each item, on threads. Calls made from within one stay on its thread."""
    workers = min(thread_count(), len(items))
    if workers < 2 or _inside_worker.get():
        return [function(item) for item in items]
    context = contextvars.copy_context()  # so that workers see a request to cancel
    context.run(_inside_worker.set, True)

    def work(item: _Item) -> _Result:
        with serial_blas:  # where each thread has a limit of its own
            return context.copy().run(function, item)

    with serial_blas, ThreadPoolExecutor(workers) as pool:
        futures = [submitted(pool, partial(work, item)) for item in items]
        try:
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)


def submitted(pool: ThreadPoolExecutor, work: Callable[[], _Result]) -> Future[_Result]:
    """As `pool.submit`. While Python exits, pools take no work, but a live session still ends; so it is done here."""
    try:
        return pool.submit(work)
    except RuntimeError as error:
        if "cannot schedule" not in str(error):  # with any other, the work may have been queued
            raise
    done: Future[_Result] = Future()
    done.set_result(work())
    return done


def chunks(count: int, size: int) -> list[slice]:
    """Slices of `size` that cover `count` items. They never depend on the cores, so neither does any rounding."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
