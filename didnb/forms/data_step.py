"""The workbench's first step: choose the data."""

import dataclasses
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import pandas as pd

from didnb.arrays import Frame
from didnb.display.html import page_html
from didnb.display.page import Page, Table
from didnb.errors import DidError
from didnb.forms.base import caught
from didnb.forms.controls import Fold, button, dropdown, message, row, set_options, styled, text_box
from didnb.forms.sources import EXAMPLES, UPLOADS, Source, notebook_frames
from didnb.forms.view import Upload, View
from didnb.forms.wording import READING_LABELS, in_form_words
from didnb.notes import counted, show

CHOOSE = ("Choose…", None)
PREVIEW_COLUMNS = 40


class DataStep(widgets.VBox):  # type: ignore[misc]
    """Calls `loaded(data, source)` when the user has chosen data that could be read."""

    def __init__(self, loaded: Callable[[Frame, Source], None], onward: Callable[[], None]) -> None:
        self._loaded = loaded
        self._file: Source | None = None  # the last one tried, to read again when an option changes
        self._quiet = False
        self.example = styled(
            dropdown("An example", [CHOOSE, *((title, name) for name, title in EXAMPLES.items())]), "long"
        )
        self.frame = styled(dropdown("A frame in this notebook", [CHOOSE]), "long")
        self.path = styled(text_box("A file's path", "data/counties.csv"), "long")
        self.upload = Upload(self._uploaded)
        self.options = {
            "decimal": dropdown(
                READING_LABELS["decimal"], [("Detect", None), ("Point (1.5)", "."), ("Comma (1,5)", ",")]
            ),
            "dayfirst": dropdown(
                READING_LABELS["dayfirst"], [("Detect", None), ("Day first", True), ("Month first", False)]
            ),
            "sheet": text_box(READING_LABELS["sheet"], "the only one"),
        }
        self.messages, self.preview = widgets.HTML(), View()
        self.reading = Fold("How to read a file", row(*self.options.values()))
        self.onward = button("Next: Design", onward, primary=True)
        self.onward.disabled = True
        formats = (
            "Text, Excel, ODS, Stata, R, SPSS, SAS, Parquet or Feather, with one row per unit and period. "
            f"An upload is kept in the folder `{UPLOADS}`, where the code can read it."
        )
        super().__init__(
            [
                row(self.example, self.frame),
                row(self.path, self.upload),
                widgets.HTML(message(formats)),
                self.reading,
                self.messages,
                self.preview,
                row(self.onward),
            ]
        )
        self.example.observe(lambda change: self._picked("example", change.new), "value")
        self.frame.observe(lambda change: self._picked("frame", change.new), "value")
        self.path.observe(lambda change: self._picked("file", change.new.strip().strip('"')), "value")
        for control in self.options.values():
            control.observe(lambda _: self._read_again(), "value")
        self.list_frames()

    def list_frames(self) -> None:
        self._quiet, frames = True, list(notebook_frames())
        set_options(
            self.frame,
            [CHOOSE if frames else ("There are none", None), *((name, name) for name in frames)],
            self.frame.value,
        )
        self.frame.disabled, self._quiet = not frames, False

    def _read_options(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.options.items() if control.value not in (None, "")}

    def _picked(self, kind: str, name: str | None) -> None:
        if name and not self._quiet:
            self.use(Source(kind, name, self._read_options() if kind == "file" else {}))

    def _uploaded(self, name: str, content: bytes | None) -> None:
        with caught(self._failed):
            if content is None:
                raise DidError(
                    f"{name} is above {self.upload.megabytes} MB. Put it beside the notebook and type its path."
                )
            self.use(Source.uploaded(name, content, self._read_options()))

    def _read_again(self) -> None:
        if self._file is not None and not self._quiet:
            self.use(dataclasses.replace(self._file, options=self._read_options()))

    def use(self, source: Source) -> None:
        self._file = source if source.kind == "file" else None
        with caught(self._failed):
            data, doubts = source.load()
            self._loaded(data, source)
            self.messages.value = "".join(message(doubt, "note") for doubt in doubts)

    def _failed(self, error: DidError) -> None:
        kept = " The data below is still in use." * bool(self.preview.html)
        self.messages.value = message(in_form_words(str(error)) + kept, "error")
        if any(f"{name}=" in str(error) for name in self.options):
            self.reading.unfold()

    def show(self, frame: pd.DataFrame, source: Source) -> None:
        self._quiet = True
        for kind, control in (("example", self.example), ("frame", self.frame)):
            set_options(control, control.options, source.name if source.kind == kind else None)
        self.path.value = source.name if source.kind == "file" else ""
        for name, control in self.options.items():
            control.value = source.options.get(name, "" if name == "sheet" else None)
        self._quiet, self.onward.disabled = False, False
        head = frame.iloc[:6, :PREVIEW_COLUMNS]
        cells = pd.DataFrame(
            [
                [
                    "" if pd.isna(value) is True else show(value)[: 14 if isinstance(value, float) else 30]
                    for value in values
                ]
                for values in head.astype(object).to_numpy().tolist()
            ]
        )
        detected = [
            f"{what}: {found}" for what, found in frame.attrs.get("detected", {}).items() if source.kind == "file"
        ]
        subtitle = " · ".join([f"{counted(len(frame), 'row')}, {counted(frame.shape[1], 'column')}", *detected])
        table = Table(
            cells.set_axis([f"{name} " for name in head.columns], axis=1)
        )  # the space keeps a name from being reworded
        self.preview.html = page_html(Page(source.title, subtitle, [table]), styled=False)
