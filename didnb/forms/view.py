"""The two widgets that need a little JavaScript: a clickable display, and buttons that reach the browser."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any

import anywidget
import traitlets

from didnb.display.html import stylesheet


def _source(name: str) -> str:
    return files("didnb.forms").joinpath(name).read_text(encoding="utf-8")


class View(anywidget.AnyWidget):
    """HTML that didnb wrote. A click, or Enter, on an element with `data-key` calls `picked(key)`."""

    _esm = _source("view.js")
    _css = str(stylesheet()) + _source("forms.css")
    html = traitlets.Unicode("").tag(sync=True)
    outdated = traitlets.Bool(False).tag(sync=True)
    selected = traitlets.Unicode("").tag(sync=True)

    def __init__(self, picked: Callable[[str], None] | None = None) -> None:
        super().__init__()
        self.picked = picked
        self.on_msg(self._received)

    def _received(self, _: object, content: dict[str, Any], __: object) -> None:
        if self.picked is not None:
            self.picked(str(content.get("key")))


class Copy(anywidget.AnyWidget):
    """A button that puts `text` on the clipboard. It also hands files from `download` to the browser."""

    _esm = _source("copy.js")
    label = traitlets.Unicode("Copy code").tag(sync=True)
    text = traitlets.Unicode("").tag(sync=True)

    def download(self, name: str, content: bytes) -> None:
        # A message, unlike a trait, is not kept in the notebook's widget state.
        self.send({"name": name}, buffers=[content])
