"""A study's own Python files, which register methods. Their text travels to the workers."""

import sys
import tokenize
import types
from pathlib import Path

from workbench.errors import MissingFileError, WorkbenchError


def read_plugin(path: Path) -> str:
    """The text of a Python file."""
    try:
        with tokenize.open(path) as file:
            return file.read()
    except (OSError, SyntaxError, UnicodeError) as error:
        raise MissingFileError(f"Cannot read the plugin {path} ({error}); check the path.", "plugins") from error


def run_plugin(name: str, text: str) -> None:
    """Import `text` as a module."""
    module = types.ModuleType(f"workbench_plugin_{Path(name).stem}")
    sys.modules[module.__name__] = module
    try:
        exec(compile(text, name, "exec"), vars(module))
    except Exception as error:
        raise WorkbenchError(
            f"The plugin {name} failed ({type(error).__name__}: {error}); mend it.", "plugins"
        ) from error
