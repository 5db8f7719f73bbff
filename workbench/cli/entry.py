"""The parser of all commands, and one way of ending for each kind of failure."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import workbench as wb
from workbench.cli import batch, dashboard, evaluate, info, lab, live, predict, record, report, train
from workbench.cli.messages import in_flags, logged, offer
from workbench.cli.options import Arguments, Single
from workbench.errors import WorkbenchError, suggestion
from workbench.progress import terminal_bars

_MOST_IN_USAGE = 10
_COMMANDS = {  # each with the example in its help
    dashboard: "dashboard simulated --subjects 3 --port 5007",
    lab: "lab --folder my-work",
    info: "info simulated --subjects 1 --quality",
    evaluate: "evaluate simulated --subjects 1-3 --channels C3,Cz,C4 --method tangent,mdm",
    train: "train simulated --subjects 3 --sessions 1 --method tangent --output me.decoder",
    predict: "predict me.decoder simulated --subjects 3 --sessions 2 --output predictions.csv",
    record: "record --stream my-amplifier --markers my-cues --seconds 300 --output run_raw.fif",
    live: "live me.decoder --stream my-amplifier --outlet commands",
    batch: "batch example --subjects 1-2 --output results/example",
    report: "report results/example",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    argv : list of str, optional
        The words after `workbench`. By default those of this process.

    Returns
    -------
    int
        The exit status: 0, 1 if cells of a study failed, 2 for a mistake, or 130 after Ctrl-C.
    """
    with logged():
        try:
            with terminal_bars():
                arguments = _parser().parse_args(argv)
                offer(vars(arguments))
                return _run(arguments) or 0
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except (WorkbenchError, OSError) as error:
            status, message = 2, in_flags(" ".join(str(error).splitlines()))
        except KeyboardInterrupt:
            status, message = 130, "interrupted."
    print(f"workbench: {message}", file=sys.stderr)
    return status


def _run(arguments: Arguments) -> int | None:
    """If the data has no such members as a list was cut into, the words may be its names: try them as typed."""
    try:
        return arguments.run(arguments)
    except WorkbenchError as error:
        name = error.parameter or ""
        typed = getattr(arguments, "as_typed", {}).pop(name, None)
        if typed is None or typed == getattr(arguments, name):
            raise
        setattr(arguments, name, typed)
        try:
            return _run(arguments)
        except WorkbenchError as second:
            raise (error if second.parameter == name else second) from None


class _Help(argparse.RawDescriptionHelpFormatter):
    """The usage line has only what must be given. With every flag it filled a screen."""

    def add_usage(self, usage: Any, actions: Any, groups: Any, prefix: Any = None) -> None:
        needed = [action for action in actions if action.required or not action.option_strings]
        if usage is None and prefix is None and len(actions) - len(needed) > _MOST_IN_USAGE:
            actions, groups, prefix = needed, [], "usage (options below): "
        super().add_usage(usage, actions, groups, prefix)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=_Help, **options)
        self.register("action", None, Single)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1,1 and -1=left are values, as -1 is

    def error(self, message: str) -> NoReturn:
        raise WorkbenchError(f"{message}; see `{self.prog} --help`.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, unknown = super().parse_known_args(args, namespace)
        if unknown:
            flags = [flag for flag in self._option_string_actions if flag.startswith("--")]
            self.error(f"{unknown[0]!r} is not understood{suggestion(unknown[0], flags)}")
        return arguments, unknown


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="workbench",
        description="Decode motor imagery from EEG with Riemannian geometry.",
        epilog=f"example:\n  workbench {_COMMANDS[evaluate]}",
    )
    parser.add_argument("--version", action="version", version=wb.__version__)
    parser.set_defaults(run=lambda _: parser.print_help())
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command, example in _COMMANDS.items():
        name, text = command.__name__.rpartition(".")[2], command.__doc__
        epilog = f"example:\n  workbench {example}"
        added = commands.add_parser(name, help=text, description=text, epilog=epilog, allow_abbrev=False)
        added.set_defaults(run=command.run)
        if command is not dashboard:
            added.add_argument("--json", action="store_true", help="print JSON, for scripts")
        command.add_arguments(added)
    return parser
