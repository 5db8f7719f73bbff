"""Fit a decoder on all the trials, with a rest state if their pauses allow, and save it."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from workbench.cli import messages
from workbench.cli.options import Arguments, add_method, add_source, load, model_of
from workbench.cli.output import show
from workbench.errors import WorkbenchError


def add_arguments(parser: ArgumentParser) -> None:
    add_method(parser, default="adaptive")
    parser.add_argument("--output", "-o", required=True, help="the decoder file to write")
    group = parser.add_argument_group("the rest state, for live use")
    group.add_argument("--no-rest", action="store_true", help="learn none")
    group.add_argument("--false-per-minute", type=float, help="false activations to aim at; by default 4")
    group.add_argument("--dwell", type=float, help="seconds for which the evidence must last; by default 0.75")
    group.add_argument("--duration", type=float, help="seconds of imagery after a cue; by default --tmax, at least 4")
    group.add_argument("--rest-file", nargs="+", help="recordings of rest alone, to use in place of the pauses")
    add_source(parser)


def run(arguments: Arguments) -> None:
    from workbench.methods.core.archive import is_decoder_file
    from workbench.methods.core.description import rest_facts

    output = Path(arguments.output).expanduser()
    if output.exists() and not is_decoder_file(output):
        raise WorkbenchError(f"{output} exists and is not a saved decoder; choose another --output.")
    model, asked = model_of(arguments.method, arguments), _rest_options(arguments)
    trials = load(arguments)
    model.fit(trials).save(output)  # first, so that no fault of the pauses loses the training
    messages.hold()
    model, about_rest = (model, "") if arguments.no_rest else _with_rest(model, trials, asked, output)
    kind = "simulated " if trials.simulated else ""
    text = (
        f"Trained {model.name} on {len(trials)} {kind}trials of {', '.join(map(str, trials.classes))}; saved {output}."
    )
    facts = {"method": model.name, "file": output, "n_train": len(trials), "simulated": trials.simulated}
    facts |= {"classes": trials.classes, "channels": trials.ch_names, "settings": model.settings_}
    facts |= {"rest": rest_facts(model), "notes": [about_rest] if about_rest else []}
    show(arguments, f"{text}\n{about_rest}".strip(), facts)


def _rest_options(arguments: Arguments) -> dict[str, Any]:
    """Those that were given, checked before any training."""
    from workbench.methods.core.rest.state import check_aims
    from workbench.methods.core.rest.timing import check_duration

    given = {name: getattr(arguments, name) for name in ("false_per_minute", "dwell", "duration")}
    asked = {name: value for name, value in (given | {"rest": arguments.rest_file}).items() if value is not None}
    if asked and arguments.no_rest:
        raise WorkbenchError("--no-rest leaves no rest state to set up; leave it or the other rest flags out.")
    check_aims(asked.get("false_per_minute", 1), asked.get("dwell", 0))
    check_duration(asked.get("duration", 4))
    return asked


def _with_rest(model: Any, trials: Any, asked: dict[str, Any], output: Path) -> tuple[Any, str]:
    """Add a rest state and save again; or, unless one was asked for, say why there is none."""
    try:
        model = model.with_rest(trials, **asked)
    except WorkbenchError as error:
        if asked:
            raise WorkbenchError(f"Saved {output} without a rest state. {error}") from error
        return model, f"It has no rest state, so in live use it names a class between cues too. {error}"
    model.save(output)
    return model, " ".join([repr(model.rest_), *model.rest_.notes])
