"""Copy the notebooks, never over your own, and open JupyterLab."""

import os
import sys
from argparse import ArgumentParser
from pathlib import Path

from workbench.cli.options import Arguments
from workbench.cli.output import show
from workbench.files import copy_missing, shipped


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--folder", default=".", help="the working folder")
    parser.add_argument("--port", type=int, help="the port to serve on")
    parser.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")


def run(arguments: Arguments) -> None:
    folder = Path(arguments.folder).expanduser()
    copied, kept = copy_missing(shipped("notebooks"), folder / "notebooks")
    text = f"Copied {len(copied)} files to {folder / 'notebooks'}; left {len(kept)} that were already there."
    show(arguments, text, {"copied": copied, "kept": kept})
    if not arguments.copy_only:
        command = [sys.executable, "-m", "jupyterlab", "--ip=127.0.0.1", f"--ServerApp.root_dir={folder.resolve()}"]
        if arguments.no_browser:
            command.append("--no-browser")
        if arguments.port is not None:
            command.append(f"--port={arguments.port}")
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            command.append("--allow-root")
        command += ["--LabApp.default_url=/lab/tree/notebooks", "--LabApp.news_url=None"]
        os.execv(sys.executable, command)
