"""The flags that commands share: a source with the options of `wb.load`, and a method with its settings."""

import argparse
import ast
import re
from collections.abc import Callable
from typing import Any

import workbench as wb
from workbench.cli import lists, messages
from workbench.data.loading.flags import flag
from workbench.errors import WorkbenchError, warn

Arguments = argparse.Namespace


class Listed(argparse.Action):
    """A flag that takes a list, and adds to it when repeated. `cut` finds the members, and `each` converts one.

    The namespace's `as_typed` keeps the words of the lists that were cut, in case they were names after all.
    """

    def __init__(
        self, *names: Any, cut: Callable[..., list[str]] = lists.members, each: type = str, **options: Any
    ) -> None:
        options.setdefault("nargs", "+")
        super().__init__(*names, **options)
        self.cut, self.each = cut, each

    def __call__(self, parser: Any, namespace: Any, words: Any, option_string: str | None = None) -> None:
        try:
            members = [self.each(member) for member in self.cut(words)]
        except WorkbenchError:
            raise
        except ValueError:
            kind = "whole numbers" if self.each is int else "numbers"
            raise argparse.ArgumentError(self, f"takes {kind}, got {' '.join(words)!r}") from None
        if words and not members:
            raise argparse.ArgumentError(self, f"{' '.join(words)!r} names nothing")
        typed = vars(namespace).setdefault("as_typed", {})
        earlier = getattr(namespace, self.dest) if self.dest in typed else []  # a default is replaced
        typed[self.dest] = [*typed.get(self.dest, []), *(words if self.each is str else members)]
        setattr(namespace, self.dest, [*earlier, *members])


class Single(argparse.Action):
    """A flag that takes one value. The last one counts, but not in silence."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option_string: str | None = None) -> None:
        given = vars(namespace).setdefault("given_once", {})
        if option_string is not None and given.setdefault(self.dest, value) != value:
            warn(f"{self.option_strings[0]} takes one value, so {value} replaces {getattr(namespace, self.dest)}.")
        setattr(namespace, self.dest, value)


_LIST: dict[str, Any] = {"action": Listed}
_NUMBER: dict[str, Any] = {"type": float}
LOAD_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "subjects": ("people to keep", _LIST),
    "sessions": ("sessions to keep", _LIST),
    "runs": ("runs to keep", _LIST),
    "classes": ("classes to keep", _LIST),
    "events": ("the class of each cue, as in T1=left_hand T2=right_hand", _LIST | {"cut": lists.pairs}),
    "channels": ("names, positions from 0, 'motor' or 'frontal'", _LIST),
    "drop_channels": ("channels to leave out", _LIST),
    "drop_trials": ("trials to leave out, counted from 0", _LIST | {"each": int}),
    "tmin": ("start of each trial, in seconds after the cue", _NUMBER),
    "tmax": ("end of each trial, exclusive", _NUMBER),
    "notch": ("mains frequency to remove, in Hz", _LIST | {"each": float}),
    "resample": ("new rate in Hz", _NUMBER),
    "reference": ("'average' or channel names", _LIST),
    "artifacts": ("'keep' or 'drop' trials flagged as artifacts", {}),
    "sfreq": ("rate in Hz, if the file does not say", _NUMBER),
    "unit": ("V, mV, uV or nV, if the file does not say", {}),
    "ch_names": ("channel names, in the file's order", _LIST),
    "montage": ("a cap, such as biosemi128, or a file of electrode positions", {}),
    "axes": ("order of an array's axes, as in times channels trials", _LIST),
    "starts_at": ("time of the first sample of arrays or epochs, in seconds after the cue", _NUMBER),
    "labels": ("label files, or the name of a variable or column", _LIST | {"cut": lists.names_or_paths}),
    "events_file": ("tables of onsets and markers", _LIST | {"cut": lists.paths}),
    "marker_column": ("the column, channel or stream that holds the markers", {}),
    "variable": ("the MATLAB, NumPy or HDF5 variable that holds the signal", {}),
    "stream": ("the EEG stream of an XDF file", {}),
    "task": ("the task in a BIDS folder", _LIST),
    "encoding": ("the encoding of text files that are not Unicode", {}),
    "classes_from": ("where the class is: 'folder', 'name', 'variable' (or sheet), or a pattern with one group", {}),
    "grouped_by": ("what unexplained folder names stand for: subject, session, run or class", {}),
}


def add_source(parser: argparse.ArgumentParser) -> None:
    text = "a dataset's name, or files, folders or patterns"
    parser.add_argument("source", nargs="*", action=Listed, cut=lists.paths, help=text)
    group = parser.add_argument_group(
        "loading, as in wb.load", "Write a list as 1 2 3, 1,2,3 or 1-3, or repeat its flag."
    )
    for name, (text, kind) in LOAD_OPTIONS.items():
        group.add_argument(flag(name), help=text, **kind)
    _add_pairs(group, "--option", "a dataset's own options, as in n_trials=48")


def add_method(parser: argparse.ArgumentParser, **kind: Any) -> None:
    parser.add_argument("--method", help="by default adaptive; `workbench info` lists them", **kind)
    _add_pairs(parser, "--set", "the method's settings, as in level=3 window=0.5,3")
    parser.add_argument("--seed", type=int, default=0, help="seed of everything random")


def _add_pairs(group: Any, flag: str, text: str) -> None:
    group.add_argument(flag, nargs="+", action="extend", default=[], metavar="NAME=VALUE", help=text)


def source(arguments: Arguments) -> str | list[str]:
    return arguments.source[0] if len(arguments.source) == 1 else arguments.source or "simulated"


def load_options(arguments: Arguments) -> dict[str, Any]:
    given = {name: value for name in LOAD_OPTIONS if (value := getattr(arguments, name)) is not None}
    if "events" in given:
        given["events"] = _events(given["events"])
    for name in ("labels", "events_file", "axes"):
        if len(given.get(name, ())) == 1:
            given[name] = given[name][0]
    return given | _settings(arguments.option, "--option")


def load(arguments: Arguments, **defaults: Any) -> Any:
    trials = wb.load(source(arguments), **(defaults | load_options(arguments)))
    messages.note(trials.notes)
    return trials


def model_of(name: str, arguments: Arguments) -> Any:
    model = wb.method(name, **({"random_state": arguments.seed} | _settings(arguments.set, "--set")))
    model.check_settings()
    return model


def _events(pairs: list[str]) -> dict[str, str]:
    events: dict[str, str] = {}
    for marker, _, name in (pair.rpartition("=") for pair in pairs):
        if (earlier := events.setdefault(marker or name, name)) != name:
            raise WorkbenchError(f"--events gives {marker or name!r} both {earlier!r} and {name!r}; give it one class.")
    return events


def _settings(pairs: list[str], option: str) -> dict[str, Any]:
    """Read NAME=VALUE, also several joined by commas."""
    settings: dict[str, Any] = {}
    for pair in (pair for word in pairs for pair in re.split(r",(?=[A-Za-z_][\w-]*=[^'\"]*$)", word)):
        name, equals, text = pair.partition("=")
        if not equals:
            raise WorkbenchError(f"{option} takes NAME=VALUE, got {name!r}.")
        name, value = name.replace("-", "_"), _value(text)
        if settings.get(name, value) != value:
            warn(f"{option} gives {name} twice, so {value} replaces {settings[name]}.")
        settings[name] = value
    return settings


def _value(text: str) -> Any:
    """A Python or JSON literal if it can be; otherwise a list of names, or text."""
    try:
        return ast.literal_eval({"true": "True", "false": "False", "null": "None"}.get(text, text))
    except (ValueError, SyntaxError, TypeError):
        return lists.members([text]) if "," in text and not lists.exists(text) else text
