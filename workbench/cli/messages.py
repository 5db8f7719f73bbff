"""Warnings and notes on standard error, each said once, and with its remedy as a flag.

The library tells a thing in every place where a programmer may look: as a warning, in `trials.notes`, and again for
each fit. A command shows all of those.
"""

import ast
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from workbench.data.loading.flags import as_flags, flag
from workbench.data.loading.request import OPTIONS

_MORE_NOTES = re.compile(r" See trials\.notes for \d+ more\.$")  # a command prints those too
_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUE = rf"""{_TEXT}|[\[{{](?:{_TEXT}|[^\]}}'"])*[\]}}]|[\w.-]*\w"""
_TO_COPY = r"wb\.load\(.*|^workbench .*"  # calls and commands


@dataclass
class _Log:
    said: list[str] = field(default_factory=list)
    held: list[tuple[str, str]] | None = None
    flags: Iterable[str] = OPTIONS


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


def offer(names: Iterable[str]) -> None:
    """Name the running command's options. Others stay as the library spells them, as for a study file."""
    _log.get().flags = set(names) & set(OPTIONS)


def in_flags(text: str) -> str:
    """The library says `sfreq=250` or `events={'T1': 'left'}`; here the remedy is `--sfreq 250`, `--events T1=left`."""

    def as_flag(found: re.Match[str]) -> str:
        if found[1] not in _log.get(_Log()).flags:
            return found[0]
        try:
            return as_flags({found[1]: ast.literal_eval(found[2] or "")})
        except (ValueError, SyntaxError):
            value = " ".join((found[2] or "").split()).replace("{marker: class, ...}", "MARKER=CLASS")
            return f"{flag(found[1])} {value}".rstrip()

    return re.sub(rf"(?m){_TO_COPY}|(?<=[ (])({'|'.join(OPTIONS)})=({_VALUE})?", as_flag, text)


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
    text = in_flags(_MORE_NOTES.sub("", text))
    sentences = re.split(r"(?<=\.) ", " ".join(text.split()))
    if not all(any(f" {sentence} " in f" {earlier} " for earlier in log.said) for sentence in sentences):
        log.said.append(" ".join(sentences))
        print(f"{kind}: {text}", file=sys.stderr)


def _is_one_stream() -> bool:
    try:
        return sys.stdout is sys.stderr or os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):  # not files
        return False
