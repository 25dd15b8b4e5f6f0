"""The `didnb` command."""

import argparse
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from didnb.errors import DidError
from didnb.version import __version__

FIRST = "00-start-here.ipynb"


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # Whatever follows the folder is JupyterLab's, including values that do not start with a dash.
    passed_on: list[str] = []
    if arguments[:1] == ["lab"] and not {"-h", "--help"} & set(arguments):
        own = 2 if arguments[1:] and not arguments[1].startswith("-") else 1
        arguments, passed_on = arguments[:own], arguments[own:]
    options = _parser().parse_args(arguments, argparse.Namespace(passed_on=passed_on))
    try:
        return int(options.run(options) or 0)
    except (DidError, OSError) as error:
        print(f"didnb: {error}", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="didnb", description="Difference-in-differences with staggered adoption.")
    parser.add_argument("--version", action="version", version=f"didnb {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    lab = commands.add_parser("lab", help="open the course in JupyterLab", epilog="Other options go to JupyterLab.")
    lab.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("didnb-notebooks"),
        help="where your copies are kept (default: %(default)s)",
    )
    lab.set_defaults(run=_lab)
    return parser


def shipped_notebooks() -> list[Path]:
    """In a wheel they are inside the package, and in a checkout beside it."""
    package = Path(__file__).parent
    return sorted((package / "notebooks").glob("*.ipynb")) or sorted((package.parent / "notebooks").glob("*.ipynb"))


def _lab(options: argparse.Namespace) -> int:
    folder = options.folder.expanduser().resolve()
    if folder.exists() and not folder.is_dir():
        raise DidError(f"{options.folder} is a file. Name a folder for the notebooks.")
    folder.mkdir(parents=True, exist_ok=True)
    notebooks, copied = shipped_notebooks(), 0
    for notebook in notebooks:
        try:
            with (folder / notebook.name).open("xb") as copy:
                copy.write(notebook.read_bytes())
            copied += 1
        except FileExistsError:
            continue
    print(
        f"Notebooks in {folder}: {copied} new, {len(notebooks) - copied} of yours left as they are.",
        flush=True,
    )
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0 and "--allow-root" not in options.passed_on
    command = [sys.executable, "-m", "jupyterlab", str(folder), f"--LabApp.default_url=/lab/tree/{FIRST}"]
    return launch([*command, *["--allow-root"] * as_root, *options.passed_on])


def launch(command: list[str]) -> int:
    if os.name == "posix":  # hand over the process, so that Ctrl-C and other signals reach JupyterLab
        os.execv(command[0], command)
    return subprocess.call(command)
