"""Score methods under a protocol."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

import workbench as wb
from workbench.cli.options import Arguments, Listed, add_method, add_source, load, load_options, model_of, source
from workbench.cli.output import file_ending, show, write_csv, write_output
from workbench.errors import WorkbenchError


def add_arguments(parser: ArgumentParser) -> None:
    add_method(parser, action=Listed, default=["adaptive"])
    parser.add_argument("--protocol", help="cross-session, cross-run, within-session, cross-subject or pooled")
    parser.add_argument("--train-sessions", action=Listed, help="sessions to train on")
    parser.add_argument("--test-sessions", action=Listed, help="sessions to test on")
    parser.add_argument("--test-subjects", action=Listed, help="people to test")
    parser.add_argument("--n-folds", default="5", help="a number, or 8:1:1 for pooled")
    parser.add_argument("--audit", action="store_true", help="also check whether the score can be believed")
    parser.add_argument(
        "--output", "-o", type=file_ending(".csv", ".tex"), help="a file for the scores: CSV, or a LaTeX table"
    )
    parser.add_argument(
        "--write-up",
        type=file_ending(".tex", ".txt", ".md"),
        metavar="FILE",
        help="a file for the Methods text; its BibTeX goes beside it",
    )
    parser.add_argument(
        "--figure", type=file_ending(".pdf", ".svg", ".png"), metavar="FILE", help="a file for a figure of the scores"
    )
    add_source(parser)


def run(arguments: Arguments) -> None:
    models = [model_of(name, arguments) for name in dict.fromkeys(arguments.method)]
    options = {name: getattr(arguments, name) for name in ("train_sessions", "test_sessions", "test_subjects")}
    options["n_folds"] = int(arguments.n_folds) if arguments.n_folds.isdecimal() else arguments.n_folds
    if arguments.audit and len(models) > 1:
        raise WorkbenchError("--audit takes one method at a time; name one.")
    if arguments.write_up:
        read = wb.data.files_of(source(arguments), **load_options(arguments))
        if Path(arguments.write_up).expanduser().resolve() in [
            *read,
            Path(arguments.output or "").expanduser().resolve(),
        ]:
            raise WorkbenchError(f"{arguments.write_up} is an input file or the --output; choose another --write-up.")
    trials = load(arguments)
    result = wb.evaluate(models, trials, arguments.protocol, random_state=arguments.seed, **options)
    summary, text, tabled = result.summary(), repr(result), list[Any]([result])
    data: dict[str, Any] = {"accuracy": result.accuracy} if len(models) == 1 else {}
    data |= {"summary": summary, "scores": result.scores, "notes": result.notes}
    if arguments.audit:
        audit = wb.audit(models[0], trials, arguments.protocol, random_state=arguments.seed, **options)
        text, data = f"{text}\n\n{audit!r}", data | {"audit": audit.table, "audit_people": audit.people}
        data["audit_verdict"] = audit.verdict
        tabled.append(audit)
    show(arguments, text, data)
    if str(arguments.output).lower().endswith(".tex"):
        write_output(arguments, "\n".join(one.to_latex() for one in tabled))
    else:
        write_csv(arguments, result.scores)
    if arguments.write_up:
        result.methods_text().save(arguments.write_up)
    if arguments.figure:
        wb.save_figure(result, arguments.figure)
