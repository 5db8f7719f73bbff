"""What commands print and write."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from workbench import data
from workbench.cli import messages
from workbench.cli.options import Arguments, load_options, source
from workbench.errors import WorkbenchError
from workbench.files import atomic_write, spreadsheet_csv


def show(arguments: Arguments, text: str, facts: dict[str, Any]) -> None:
    def plain(value: Any) -> Any:
        if hasattr(value, "to_json"):
            return json.loads(value.to_json(orient="records", double_precision=15))
        return value.tolist() if hasattr(value, "tolist") else str(value)

    text = messages.in_flags(text)
    messages.release("" if arguments.json else text)
    print(json.dumps(facts, default=plain, indent=1) if arguments.json else text, flush=True)


def write_csv(arguments: Arguments, table: Any) -> None:
    if arguments.output is not None:
        write_output(arguments, spreadsheet_csv(table))


def write_output(arguments: Arguments, text: str) -> None:
    if Path(arguments.output).expanduser().resolve() in data.files_of(source(arguments), **load_options(arguments)):
        raise WorkbenchError(f"{arguments.output} is one of the input files; choose another --output.")
    with atomic_write(arguments.output) as file:
        file.write(text.encode())


def file_ending(*suffixes: str) -> Callable[[str], str]:
    def checked(text: str) -> str:
        if not text.lower().endswith(suffixes):
            raise argparse.ArgumentTypeError(f"{text!r} must end in {' or '.join(suffixes)}")
        return text

    return checked


csv_file = file_ending(".csv")
