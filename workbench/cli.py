"""The `workbench` command. It parses, calls the library and prints; heavy modules load only in the command run."""

import argparse
import ast
import json
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import workbench as wb
from workbench.errors import WorkbenchError, suggestion
from workbench.files import atomic_write, copy_missing, shipped, spreadsheet_csv
from workbench.progress import terminal_bars

Arguments = argparse.Namespace
_LIST: dict[str, Any] = {"nargs": "+"}
_NUMBER: dict[str, Any] = {"type": float}
_LOAD_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "subjects": ("people to keep", _LIST),
    "sessions": ("sessions to keep", _LIST),
    "runs": ("runs to keep", _LIST),
    "classes": ("classes to keep", _LIST),
    "events": ("the class of each cue, as in T1=left_hand T2=right_hand", _LIST),
    "channels": ("names, positions from 0, 'motor' or 'frontal'", _LIST),
    "drop_channels": ("channels to leave out", _LIST),
    "drop_trials": ("trials to leave out, counted from 0", _LIST | {"type": int}),
    "tmin": ("start of each trial, in seconds after the cue", _NUMBER),
    "tmax": ("end of each trial, exclusive", _NUMBER),
    "notch": ("mains frequency to remove, in Hz", _LIST | _NUMBER),
    "resample": ("new rate in Hz", _NUMBER),
    "reference": ("'average' or channel names", _LIST),
    "artifacts": ("'keep' or 'drop' trials flagged as artifacts", {}),
    "sfreq": ("rate in Hz, if the file does not say", _NUMBER),
    "unit": ("V, mV, uV or nV, if the file does not say", {}),
    "ch_names": ("channel names, in the file's order", _LIST),
    "axes": ("order of an array's axes, as in times channels trials", _LIST),
    "starts_at": ("time of an array's first sample, in seconds after the cue", _NUMBER),
    "labels": ("label files, or the name of a variable or column", _LIST),
    "events_file": ("tables of onsets and markers", _LIST),
    "marker_column": ("the column that holds the markers", {}),
    "variable": ("the MATLAB or NumPy variable that holds the signal", {}),
    "stream": ("the EEG stream of an XDF file", {}),
    "task": ("the task in a BIDS folder", _LIST),
    "encoding": ("the encoding of text files that are not Unicode", {}),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 if cells of a study failed, 2 for a mistake, or 130 after Ctrl-C."""
    try:
        with warnings.catch_warnings(), terminal_bars():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            arguments = _parser().parse_args(argv)
            return arguments.run(arguments) or 0
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (WorkbenchError, OSError) as error:
        print(f"workbench: {_in_flags(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("workbench: interrupted.", file=sys.stderr)
        return 130


def _dashboard(arguments: Arguments) -> None:
    from workbench.app.server import serve

    serve(
        _source(arguments) if arguments.source else None,
        _load_options(arguments),
        port=arguments.port,
        address=arguments.address,
        open_browser=not arguments.no_browser,
        data_folder=arguments.data_folder,
        password=os.environ.get("WORKBENCH_PASSWORD"),
    )


def _lab(arguments: Arguments) -> None:
    folder = Path(arguments.folder).expanduser()
    copied, kept = copy_missing(shipped("notebooks"), folder / "notebooks")
    text = f"Copied {len(copied)} files to {folder / 'notebooks'}; left {len(kept)} that were already there."
    _show(arguments, text, {"copied": copied, "kept": kept})
    if not arguments.copy_only:
        command = [sys.executable, "-m", "jupyterlab", "--ip=127.0.0.1", f"--ServerApp.root_dir={folder.resolve()}"]
        command += ["--no-browser"] * arguments.no_browser + [f"--port={arguments.port}"] * (arguments.port is not None)
        command += ["--allow-root"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command += ["--LabApp.default_url=/lab/tree/notebooks", "--LabApp.news_url=None"]
        os.execv(sys.executable, command)


def _info(arguments: Arguments) -> None:
    if not arguments.source:
        datasets, methods = wb.list_datasets(), wb.describe_methods()
        lines = ["Datasets", *(f"  {row.name:<17}{row.title}" for row in datasets.itertuples()), "", "Methods"]
        lines += [f"  {row.name:<17}{row.needs or row.summary}" for row in methods.itertuples()]
        _show(arguments, "\n".join(lines), {"datasets": datasets, "methods": methods})
        return
    description = wb.describe(_source(arguments), **_load_options(arguments))
    text, data = str(description), description.to_dict()
    if arguments.quality:
        report = wb.quality(_load(arguments))
        text, data = f"{text}\n\n{report!r}", data | {"quality": report.to_frame()}
    _show(arguments, text, data)


def _evaluate(arguments: Arguments) -> None:
    models = [_model(name, arguments) for name in arguments.method]
    options = {name: getattr(arguments, name) for name in ("train_sessions", "test_sessions", "test_subjects")}
    options["n_folds"] = int(arguments.n_folds) if arguments.n_folds.isdecimal() else arguments.n_folds
    if arguments.audit and len(models) > 1:
        raise WorkbenchError("--audit takes one method at a time; name one.")
    trials = _load(arguments)
    result = wb.evaluate(models, trials, arguments.protocol, random_state=arguments.seed, **options)
    summary, text = result.summary(), repr(result)
    data = {"accuracy": result.accuracy} if len(models) == 1 else {}
    data |= {"summary": summary, "scores": result.scores, "notes": result.notes}
    if arguments.audit:
        audit = wb.audit(models[0], trials, arguments.protocol, random_state=arguments.seed, **options)
        text, data = f"{text}\n\n{audit!r}", data | {"audit": audit.table}
    _show(arguments, text, data)
    _write_csv(arguments, result.scores)


def _train(arguments: Arguments) -> None:
    from workbench.methods.archive import is_decoder_file

    output = Path(arguments.output).expanduser()
    if output.exists() and not is_decoder_file(output):
        raise WorkbenchError(f"{output} exists and is not a saved decoder; choose another --output.")
    model = _model(arguments.method, arguments)
    trials = _load(arguments)
    model.fit(trials).save(output)
    kind = "simulated " * trials.simulated
    text = (
        f"Trained {model.name} on {len(trials)} {kind}trials of {', '.join(map(str, trials.classes))}; saved {output}."
    )
    facts = {"method": model.name, "file": output, "n_train": len(trials), "simulated": trials.simulated}
    _show(
        arguments, text, facts | {"classes": trials.classes, "channels": trials.ch_names, "settings": model.settings_}
    )


def _predict(arguments: Arguments) -> None:
    from workbench.evaluation.evaluate import prediction_table, score_fitted

    model = wb.load_model(arguments.decoder)
    span = {"tmin": model.layout_.tmin, "tmax": model.layout_.tmax}
    trials = _load(arguments, **({} if span == {"tmin": 0, "tmax": 4} else span))
    table, seen = prediction_table(model, trials), model.count_seen(trials)
    text, data = table.to_string(index=False, float_format="{:.3f}".format), {"predictions": table}
    notes = model.caveats(trials)
    if trials.y is not None and not seen:
        result = score_fitted(model, trials)
        text, data, notes = f"{text}\n\n{result!r}", data | {"summary": result.summary()}, result.notes
    else:
        text = "\n".join([text, *notes])
    _show(arguments, text, data | {"notes": notes})
    _write_csv(arguments, table)


def _batch(arguments: Arguments) -> int:
    options = {name: getattr(arguments, name) for name in ("workers", "scheduler", "dry_run", "subjects", "max_epochs")}
    outcome = wb.run_study(arguments.study, arguments.output, **options)
    _show(arguments, str(outcome), outcome.to_dict())
    return outcome.exit_status


def _report(arguments: Arguments) -> None:
    from workbench.studies.report import write_report

    file = write_report(arguments.folder, arguments.output)
    _show(arguments, f"Wrote {file}.", {"file": file})


def _source(arguments: Arguments) -> str | list[str]:
    return arguments.source[0] if len(arguments.source) == 1 else arguments.source or "simulated"


def _load_options(arguments: Arguments) -> dict[str, Any]:
    given = {name: value for name in _LOAD_OPTIONS if (value := getattr(arguments, name)) is not None}
    if "events" in given:
        pairs = [event.rpartition("=") for event in given["events"]]
        given["events"] = {marker or name: name for marker, _, name in pairs}
    for name in ("labels", "events_file", "axes"):
        if len(given.get(name, ())) == 1:
            given[name] = given[name][0]
    return given | _settings(arguments.option, "--option")


def _load(arguments: Arguments, **defaults: Any) -> Any:
    trials = wb.load(_source(arguments), **(defaults | _load_options(arguments)))
    for note in trials.notes:
        print(f"note: {note}", file=sys.stderr)
    return trials


def _settings(pairs: list[str], flag: str) -> dict[str, Any]:
    """Read NAME=VALUE; a value is a Python or JSON literal if it can be, and text otherwise."""
    settings = {}
    for name, equals, text in (pair.partition("=") for pair in pairs):
        if not equals:
            raise WorkbenchError(f"{flag} takes NAME=VALUE, got {name!r}.")
        try:
            value = ast.literal_eval({"true": "True", "false": "False", "null": "None"}.get(text, text))
        except (ValueError, SyntaxError, TypeError):
            value = text
        settings[name.replace("-", "_")] = value
    return settings


def _model(name: str, arguments: Arguments) -> Any:
    model = wb.method(name, **({"random_state": arguments.seed} | _settings(arguments.set, "--set")))
    model.check_settings()
    return model


def _show(arguments: Arguments, text: str, data: dict[str, Any]) -> None:
    def plain(value: Any) -> Any:
        if hasattr(value, "to_json"):
            return json.loads(value.to_json(orient="records", double_precision=15))
        return value.tolist() if hasattr(value, "tolist") else str(value)

    print(json.dumps(data, default=plain, indent=1) if arguments.json else text, flush=True)


def _write_csv(arguments: Arguments, table: Any) -> None:
    if arguments.output is None:
        return
    from workbench.data.loading import files_of

    if Path(arguments.output).expanduser().resolve() in files_of(_source(arguments), **_load_options(arguments)):
        raise WorkbenchError(f"{arguments.output} is one of the input files; choose another --output.")
    with atomic_write(arguments.output) as file:
        file.write(spreadsheet_csv(table).encode())


def _csv_file(text: str) -> str:
    if not text.lower().endswith(".csv"):
        raise argparse.ArgumentTypeError(f"{text!r} must end in .csv")
    return text


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _in_flags(message: str) -> str:
    """The library says `sfreq=250`; here the remedy is `--sfreq 250`."""
    pattern = rf"(?<= )({'|'.join(_LOAD_OPTIONS)})=(?![\[{{(])([\w.'-]*\w'?)?"
    return re.sub(pattern, lambda found: f"{_flag(found[1])} {found[2] or ''}".rstrip(), " ".join(message.splitlines()))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise WorkbenchError(f"{message}; see `{self.prog} --help`.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, unknown = super().parse_known_args(args, namespace)
        if unknown:
            self.error(f"{unknown[0]!r} is not understood{suggestion(unknown[0], self._option_string_actions)}")
        return arguments, unknown


def _add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", nargs="*", help="a dataset's name, or files, folders or patterns")
    group = parser.add_argument_group("loading, as in wb.load")
    for name, (text, kind) in _LOAD_OPTIONS.items():
        group.add_argument(_flag(name), help=text, **kind)
    _add_pairs(group, "--option", "a dataset's own options, as in n_trials=48")


def _add_pairs(group: Any, flag: str, text: str) -> None:
    group.add_argument(flag, nargs="+", action="extend", default=[], metavar="NAME=VALUE", help=text)


def _add_method(parser: argparse.ArgumentParser, **kind: Any) -> None:
    parser.add_argument("--method", help="by default adaptive; `workbench info` lists them", **kind)
    _add_pairs(parser, "--set", "the method's settings, as in level=3 window=0.5,3")
    parser.add_argument("--seed", type=int, default=0, help="seed of everything random")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="workbench", description="Decode motor imagery from EEG with Riemannian geometry.")
    parser.add_argument("--version", action="version", version=wb.__version__)
    parser.set_defaults(run=lambda _: parser.print_help())
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(run: Callable[[Arguments], int | None], text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(run.__name__.lstrip("_"), help=text, description=text, allow_abbrev=False)
        added.set_defaults(run=run)
        if run is not _dashboard:
            added.add_argument("--json", action="store_true", help="print JSON, for scripts")
        return added

    dashboard = command(_dashboard, "serve the dashboard")
    dashboard.add_argument("--port", type=int, default=5006, help="0 picks a free one")
    dashboard.add_argument("--address", default="127.0.0.1", help="beyond loopback, WORKBENCH_PASSWORD must be set")
    dashboard.add_argument("--data-folder", help="the only folder it may read; by default the working folder")

    lab = command(_lab, "copy the notebooks, never over your own, and open JupyterLab")
    lab.add_argument("--folder", default=".", help="the working folder")
    lab.add_argument("--port", type=int)
    lab.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    for server in (dashboard, lab):
        server.add_argument("--no-browser", action="store_true", help="do not open a browser")

    info = command(_info, "say what a source holds and how to load it; with none, list the datasets and methods")
    info.add_argument("--quality", action="store_true", help="also load it and check its quality")

    evaluate = command(_evaluate, "score methods under a protocol")
    _add_method(evaluate, nargs="+", default=["adaptive"])
    evaluate.add_argument("--protocol", help="cross-session, cross-run, within-session, cross-subject or pooled")
    for name in ("train_sessions", "test_sessions", "test_subjects"):
        evaluate.add_argument(_flag(name), nargs="+")
    evaluate.add_argument("--n-folds", default="5", help="a number, or 8:1:1 for pooled")
    evaluate.add_argument("--audit", action="store_true", help="also check whether the score can be believed")
    evaluate.add_argument("--output", "-o", type=_csv_file, help="a CSV file for the scores")

    train = command(_train, "fit a decoder on all the trials and save it")
    _add_method(train, default="adaptive")
    train.add_argument("--output", "-o", required=True, help="the decoder file to write")

    predict = command(_predict, "decode trials with a saved decoder")
    predict.add_argument("decoder", help="a file from `workbench train` or model.save")
    predict.add_argument("--output", "-o", type=_csv_file, help="a CSV file for the predictions")
    for loader in (dashboard, info, evaluate, train, predict):
        _add_source(loader)

    batch = command(_batch, "run a study; a rerun does only what is missing")
    batch.add_argument("study", help="a study file, or the name of a paper's study")
    batch.add_argument("--output", "-o", help="the results folder; by default results/NAME")
    batch.add_argument("--workers", type=int, help="cells at a time; by default one a core")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    batch.add_argument("--subjects", nargs="+", help="run only these people")
    batch.add_argument("--max-epochs", type=int, help="shorten every network's training, to try a study out")
    batch.add_argument("--dry-run", action="store_true", help="list the cells and stop")

    report = command(_report, "write a study's results as one HTML file")
    report.add_argument("folder", help="a results folder")
    report.add_argument("--output", "-o", help="by default FOLDER/report.html")
    return parser
