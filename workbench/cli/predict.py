"""Decode trials with a saved decoder, loading them as its training data was loaded."""

from argparse import ArgumentParser

import workbench as wb
from workbench.cli import messages
from workbench.cli.options import Arguments, add_source, load_options, source
from workbench.cli.output import csv_file, show, write_csv


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("decoder", help="a file from `workbench train` or model.save")
    parser.add_argument("--output", "-o", type=csv_file, help="a CSV file for the predictions")
    add_source(parser)


def run(arguments: Arguments) -> None:
    from workbench.data.doubts import vouched
    from workbench.data.labels import mismatch
    from workbench.evaluation.evaluate import prediction_table, score_fitted

    model = wb.load_model(arguments.decoder)
    given = load_options(arguments)
    switched_off = {name: None for name, off in {"reference": ["none"], "notch": [0]}.items() if given.get(name) == off}
    trials = model.load_trials(source(arguments), **given | switched_off)
    messages.note(trials.notes)
    messages.hold()
    table, seen = prediction_table(model, trials), model.count_seen(trials)
    text, data = table.to_string(index=False, float_format="{:.3f}".format), {"predictions": table}
    notes = model.caveats(trials)
    if trials.y is not None and (cause := mismatch(trials.y, model.classes_)):
        notes += (f"There is no score. {messages.in_flags(cause)}",)
    elif trials.y is not None and not seen:
        with vouched():
            result = score_fitted(model, trials)
        text, data = f"{text}\n\n{result!r}", data | {"summary": result.summary()}
        notes = (*result.notes, *model._doubts(model.conform(trials)).values())
    text = "\n".join([text, *(note for note in notes if note not in text)])
    show(arguments, text, data | {"notes": notes})
    vars(arguments).update(switched_off)  # `write_csv` reads the options again
    write_csv(arguments, table)
