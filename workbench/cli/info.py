"""Say what a source holds and how to load it, or what a decoder expects; with none, list the datasets and methods."""

from argparse import ArgumentParser
from pathlib import Path

import workbench as wb
from workbench.cli import messages
from workbench.cli.options import Arguments, add_source, load, load_options, source
from workbench.cli.output import show


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--quality", action="store_true", help="also load it and check its quality")
    add_source(parser)


def run(arguments: Arguments) -> None:
    from workbench.methods.core.archive import is_decoder_file

    if not arguments.source:
        datasets, methods = wb.list_datasets(), wb.describe_methods()
        lines = ["Datasets", *(f"  {row.name:<17}{row.title}" for row in datasets.itertuples()), "", "Methods"]
        lines += [f"  {row.name:<17}{row.needs or row.summary}" for row in methods.itertuples()]
        show(arguments, "\n".join(lines), {"datasets": datasets, "methods": methods})
        return
    path = Path(arguments.source[0]).expanduser()
    if len(arguments.source) == 1 and (path.suffix == ".decoder" or is_decoder_file(path)):
        from workbench.methods.core.description import decoder_facts, decoder_text

        model = wb.load_model(path)
        show(arguments, decoder_text(model), decoder_facts(model))
        return
    messages.hold()
    description = wb.describe(source(arguments), **load_options(arguments))
    command = f"workbench evaluate {description.flags}"
    text, data = f"{description}\n{command}", description.to_dict() | {"command": command}
    if arguments.quality:
        report = wb.quality(load(arguments))
        text, data = f"{text}\n\n{report!r}", data | {"quality": report.to_frame()}
    show(arguments, text, data)
