"""Warnings and notes on standard error, each said once.

The library tells a thing in every place where a programmer may look: as a warning, in `trials.notes`, and again for
each fit. A command shows all of those.
"""

import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_MORE_NOTES = re.compile(r" See trials\.notes for \d+ more\.$")  # a command prints those too


@dataclass
class _Log:
    said: list[str] = field(default_factory=list)
    held: list[tuple[str, str]] | None = None


_log: ContextVar[_Log] = ContextVar("log")


@contextmanager
def logged() -> Iterator[None]:
    """Print the warnings of a command."""
    token = _log.set(log := _Log())
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(log, "warning", str(message))
            yield
    finally:
        release()
        _log.reset(token)


def note(notes: Iterable[str]) -> None:
    """Print those that no warning has held."""
    for text in notes:
        _say(_log.get(_Log()), "note", text)


def hold() -> None:
    """Keep messages back until `release`, in a command whose report may state them."""
    log = _log.get(_Log())
    log.held = log.held or []


def release(report: str = "") -> None:
    """Print what was kept back, but for what `report` will show in the same terminal or file."""
    log = _log.get(_Log())
    held, log.held = log.held or [], None
    log.said += [" ".join(report.split())] if _is_one_stream() else []
    for kind, text in held:
        _say(log, kind, text)


def _say(log: _Log, kind: str, text: str) -> None:
    if log.held is not None:
        log.held.append((kind, text))
        return
    text = _MORE_NOTES.sub("", text)
    sentences = re.split(r"(?<=\.) ", " ".join(text.split()))
    if not all(any(f" {sentence} " in f" {earlier} " for earlier in log.said) for sentence in sentences):
        log.said.append(" ".join(sentences))
        print(f"{kind}: {text}", file=sys.stderr)


def _is_one_stream() -> bool:
    try:
        return sys.stdout is sys.stderr or os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):  # not files
        return False
