"""Render and execute the course into notebooks/. Run `python -m tools.notebooks [NUMBER ...]`."""

import os
import re
import sys
from pathlib import Path

import nbformat
from jupyter_client import KernelManager
from nbclient import NotebookClient

from didnb.lessons.render import render
from didnb.lessons.running import Edition
from didnb.lessons.source import course

FOLDER = Path(__file__).parents[1] / "notebooks"
WIDGET = "application/vnd.jupyter.widget-view+json"


def execute(
    notebook: nbformat.NotebookNode, folder: Path, kernel: KernelManager | None = None
) -> nbformat.NotebookNode:
    """Run in a new kernel, or else in `kernel`, which is started if need be and left running."""
    environment = os.environ | {"TQDM_DISABLE": "1"}
    options = {"record_timing": False, "store_widget_state": False, "coalesce_streams": True}
    client = NotebookClient(notebook, kernel, timeout=300, shutdown_kernel="immediate", **options)
    try:
        return client.execute(cwd=str(folder), env=environment)
    finally:
        if client.kc is not None:
            client.kc.stop_channels()


def publishable(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Without widgets, which have no kernel behind them on GitHub, and without this machine's versions and paths."""
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
            if output.get("name") == "stderr":
                output.text = re.sub(r"^.*?(DidWarning: .*\n)(  .*\n)?", r"\1", output.text, flags=re.MULTILINE)
    return notebook


def main(numbers: list[str]) -> None:
    for lesson in course():
        if not numbers or str(lesson.number) in numbers:
            notebook = nbformat.reads(render(lesson, Edition()).decode(), 4)
            nbformat.write(publishable(execute(notebook, FOLDER)), FOLDER / f"{lesson.name}.ipynb")
            print(lesson.name, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
