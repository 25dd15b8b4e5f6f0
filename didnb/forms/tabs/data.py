"""The Data step: choose a table, and get it into shape."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from didnb.analysis.form_wording import in_form_words
from didnb.analysis.study.dataset import Dataset
from didnb.arrays import Frame
from didnb.display.html import page_html
from didnb.display.page import Page, Table
from didnb.errors import DidError
from didnb.forms import light
from didnb.forms.base import caught
from didnb.forms.controls import (
    CHOOSE,
    SuspendObservers,
    button,
    dropdown,
    message,
    named,
    pairs,
    row,
    set_options,
    styled,
    text_box,
    visible,
)
from didnb.forms.tabs.dates import DatesPanel
from didnb.forms.tabs.files import FilePicker
from didnb.forms.tabs.reading import ReadingOptions
from didnb.forms.tabs.tab import Tab
from didnb.forms.view import Chips
from didnb.notes import counted, show, some
from didnb.preparing.sources import EXAMPLES, UPLOADS, Source, notebook_frames
from didnb.preparing.steps import Attach, Dates, Step
from didnb.preparing.wide import needs_a_name, reshaping, wide_columns

PREVIEW = (12, 40)  # rows and columns
KEPT = "The step stays in your saved work until you remove it."
WELCOME = (
    "Pick an example or a frame, or bring a file of your own.",
    "Text, Excel, ODS, Stata, R, SPSS, SAS, Parquet and Feather files are read. The table may have a row for each unit "
    "and period, or a column for each period. Adoption dates may be in it, in a second file, or typed in.",
    f"An upload is kept in the folder `{UPLOADS}`, where the code can read it.",
    'To return to choices that you saved, name their file: `did.workbench(save="analysis.json")`.',
)


class DataTab(Tab):
    """Calls `loaded(data)` when the user has chosen data that could be read, or has changed how it is prepared."""

    def __init__(self, loaded: Callable[[Dataset], None]) -> None:
        super().__init__()
        self._loaded, self._suspend_observers = loaded, SuspendObservers()
        self.data: Dataset | None = None
        self._file: Source | None = None  # the last one tried, to read again when an option changes
        self._doubts: list[str] = []
        self.needs_work = False  # the table is wide
        self.waiting_steps: Sequence[Step] = ()  # saved with data that could not be opened
        self.example = dropdown("An example", [(CHOOSE, None), *((title, name) for name, title in EXAMPLES.items())])
        self.frame = dropdown("A notebook's table")
        self.picker = FilePicker("Upload a file", "Or a file's path", self._picked_file, self._failed)
        self.reading = ReadingOptions("How to read a file", self._read_again)
        self.options = self.reading.controls
        self._failure = light.HTML()
        again, remove = button("Try it again", self._try_again), button("Remove this step", self._remove_failing)
        self.failing = light.VBox([self._failure, row(again, remove)])
        self._wide_text, self.value_name = light.HTML(), text_box("A name for its numbers", "such as deaths")
        self.value_name.continuous_update = True
        self.reshape = button("Reshape", self._reshape, primary=True)
        leave = button("Leave it", lambda: self._ask_about_shape([]))
        self.wide = light.VBox([self._wide_text, styled(row(self.value_name, self.reshape, leave), "fill")])
        self.reshaped = Chips(lambda *_: self.prepare(()))
        self.dates = DatesPanel(self._dated, self._say)
        self.dating_notes = light.HTML()  # what the estimator made of the dates
        sources = pairs(self.example, self.frame)
        self.choices_pane.children = [sources, self.picker, self.reading, self.wide, self.reshaped, self.dates]
        self.result_pane.children = [self.message, self.failing, self.dating_notes, self.dates.outcome, self.view]
        self.message.value = "".join(message(text, "welcome") for text in WELCOME)
        for part in (self.wide, self.dates, self.failing):
            visible(part, False)
        self._suspend_observers.observe(lambda: self._picked("example", self.example.value), self.example)
        self._suspend_observers.observe(lambda: self._picked("frame", self.frame.value), self.frame)

    def list_frames(self) -> None:
        frames = list(notebook_frames())
        source = self.data.source if self.data else Source("file")
        with self._suspend_observers:
            offered = named(frames, CHOOSE if frames else "There are none")
            set_options(self.frame, offered, source.name if source.kind == "frame" else None)
        self.frame.disabled = not frames

    def _picked(self, kind: str, name: str | None) -> None:
        if name:
            self.use(Source(kind, name))

    def _picked_file(self, source: Source) -> None:
        """Options that were set for an earlier file stay with that one, and with a new upload of it."""
        if self.data and source.revises(self.data.source):
            self.use(dataclasses.replace(source, options=self.data.source.options), self.data.all_steps)
        else:
            self.use(source if self._file else dataclasses.replace(source, options=self.reading.values()))

    def _read_again(self) -> None:
        with caught(self._failed):
            if self._file is not None:
                steps = self.data.all_steps if self.data and self._file.is_same(self.data.source) else ()
                self.use(dataclasses.replace(self._file, options=self.reading.values()), steps)

    def use(self, source: Source, steps: Sequence[Step] = (), frame: Frame | None = None) -> None:
        """Load data, unless its `frame` is at hand. Steps that no longer fit it are kept, and shown as failing."""
        self._file = source if source.kind == "file" else None
        self.reading.show(source.options)
        self.message.value = message(f"Reading {source.title}…", "note")
        with caught(self._failed):
            frame, self._doubts = source.load() if frame is None else (frame, [])
            data = Dataset(frame, source).with_saved_steps(steps or self.waiting_steps)
            self.waiting_steps = ()
            self._take(data)

    def _try_again(self) -> None:
        if (data := self.data) is not None:
            self.use(data.source, data.all_steps, None if data.source.name else data.raw)

    def _remove_failing(self) -> None:
        if (data := self.data) is not None:
            self._take(data.with_saved_steps([*data.steps, *data.failing[1:]]))

    def prepare(self, steps: Sequence[Step]) -> None:
        with caught(self._failed):
            if self.data is not None:
                self._take(self.data.with_steps(steps))

    def _reshape(self) -> None:
        with caught(self._failed):
            if (data := self.data) is not None:
                steps = reshaping(data.raw, self.value_name.value, data.source.options.get("dayfirst"))
                waiting = [step for step in data.failing if isinstance(step, Dates | Attach)]
                self._take(data.with_steps(steps).with_saved_steps([*steps, *waiting]))

    def _dated(self, step: Dates | Attach | None) -> None:
        """New dates replace any that fail. A look at another way of dating does not."""
        if self.data is not None and (step is not None or not self.data.failing):
            self.prepare([*self.data.reshaping, *filter(None, [step])])

    def _failed(self, error: DidError) -> None:
        self._say(error)
        self.reading.open_for([error])

    def _say(self, error: DidError) -> None:
        kept = " The data below is still in use." * (self.data is not None)
        self.message.value = message(in_form_words(str(error)) + kept, "error")

    def _take(self, data: Dataset) -> None:
        source = data.source
        with self._suspend_observers:
            set_options(self.example, self.example.options, source.name if source.kind == "example" else None)
        self.picker.show(source)
        if not self.data or data.undated is not self.data.undated:
            self._ask_about_shape([] if data.steps else list(wide_columns(data.raw)), data.raw)
        self.data = data
        self.reshaped.items = [(". ".join(["Reshaped", *(step.title for step in data.reshaping)]), None)] * bool(
            data.reshaping
        )
        self.dates.show(data)
        self.fill(page_html(_preview(data), styled=False))
        doubts = [*map(in_form_words, self._doubts), *(note.text for note in data.shape_notes)]
        self.message.value = "".join(message(doubt, "note") for doubt in doubts)
        self._failure.value = message(f"{in_form_words(data.failure)} {KEPT}" * bool(data.failing), "error")
        visible(self.failing, data.failing)
        self.reading.open_for(self._doubts)
        self._loaded(data)

    def _ask_about_shape(self, periods: Sequence[str], frame: pd.DataFrame | None = None) -> None:
        self.needs_work = bool(periods)
        visible(self.wide, periods)
        visible(self.dates, not periods)
        if periods and frame is not None:
            self._wide_text.value = message(
                f"This table is wide: it has a column for each period ({some(periods)}). An analysis needs a row for "
                "each unit and period.",
                "ask",
            )
            self.value_name.value = ""
            visible(self.value_name, needs_a_name(frame))


def _preview(data: Dataset) -> Page:
    def text(value: Any) -> str:
        if pd.isna(value) is True:
            return ""
        return f"{value:.7g}" if isinstance(value, float) and not value.is_integer() else shortened(show(value))

    def shortened(words: str) -> str:
        return words if len(words) <= 40 else f"{words[:39]}…"

    head = data.frame.iloc[: PREVIEW[0], : PREVIEW[1]]
    cells = pd.DataFrame([list(map(text, values)) for values in head.astype(object).to_numpy().tolist()])
    detected = data.raw.attrs.get("detected", {}) if data.source.kind == "file" else {}
    size = f"{counted(len(data.frame), 'row')}, {counted(data.frame.shape[1], 'column')}"
    subtitle = " · ".join([size, *(f"{what}: {found}" for what, found in detected.items())])
    names = [f"{name} " for name in head.columns]  # the space keeps a name from being reworded
    return Page(data.source.title, subtitle, [Table(cells.set_axis(names, axis=1))])
