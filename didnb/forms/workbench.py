"""The workbench: the steps of an analysis, in order."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import ipywidgets as widgets
import pandas as pd
from IPython.core.getipython import get_ipython

from didnb.analysis.catalogue import menu
from didnb.analysis.recipes import script
from didnb.arrays import Frame
from didnb.display.html import page_html
from didnb.errors import DidError
from didnb.forms.base import Form, caught
from didnb.forms.controls import Fold, button, code_html, message, row, styled
from didnb.forms.data_step import DataStep
from didnb.forms.export_step import ExportStep
from didnb.forms.fields import ADVANCED, ASSUMPTIONS, DESIGN, MORE_DESIGN, SpecFieldSet
from didnb.forms.saving import SaveFile, State
from didnb.forms.session import Session
from didnb.forms.sources import Source
from didnb.forms.view import Copy
from didnb.forms.viewer import Viewer
from didnb.progress import reporting_to
from didnb.results.result import Result, page_of
from didnb.spec import FIELDS, Spec
from didnb.spec.calls import EVENT, Recipe
from didnb.spec.code import columns_used

STEPS = ("Data", "Design", "Assumptions", "Results", "Checks", "Export")
FIELDS_ON = {"Design": (DESIGN, MORE_DESIGN), "Assumptions": (ASSUMPTIONS, ADVANCED)}  # in view, and folded away
BAR_AFTER = 0.3  # seconds


def workbench(
    data: Frame | None = None, spec: Spec | None = None, save: str | os.PathLike[str] | None = None
) -> "Workbench":
    """From a file to a report by pointing and clicking. The code for what is on screen is one click away.

    `data` is a frame or a file's path, or None to choose in the form. `spec` fills the form, which otherwise
    guesses the columns. `save` names a JSON file that keeps the form's choices when the kernel restarts.
    """
    return Workbench(data, spec, save)


class Workbench(Form):
    """Only the step in view is computed. `.spec`, `.data`, `.result` and `.code` are what it shows."""

    def __init__(self, data: Frame | None, spec: Spec | None, save: str | os.PathLike[str] | None) -> None:
        if spec is not None and not isinstance(spec, Spec):
            raise DidError(f"`spec` must be a Spec, not {type(spec).__name__}.")
        self._file = None if save is None else SaveFile(save)
        state = State() if self._file is None else self._file.state
        if spec is not None and spec != state.started_from:  # an edit to the call outranks what was saved
            state.spec = state.started_from = spec
        self._session, self._starting = Session(state), True
        self._result: Result | None = None
        self._assemble()
        for step, viewer in self._viewers.items():
            viewer.restore(state.choices.get(step))
        if isinstance(data, str | os.PathLike):
            same = state.source is not None and (state.source.kind, state.source.name) == ("file", str(data))
            self._data_step.use(self._session.source if same else Source("file", str(data)))
        elif data is not None:
            self._load(data, Source.of(data))
        elif state.source is not None and state.source.name:
            self._data_step.use(state.source)
        step = state.step if state.step in STEPS else "Design" if state.spec is None else "Results"
        self._go(step if self._session.has_data else "Data")
        self._starting = False
        self._refresh()

    def _assemble(self) -> None:
        fields = self._fields = SpecFieldSet(self._refresh)
        entries = {step: menu(step) for step in ("Design", "Results", "Checks")}
        entries["Assumptions"] = {"event": entries["Results"]["event"]._replace(options={})}
        self._viewers = {
            step: Viewer(views, self._refresh, FIELDS_ON.get(step, [()])[0]) for step, views in entries.items()
        }
        self._data_step = DataStep(self._load, lambda: self._go("Design"))
        self._export = ExportStep(self._session, self._require_spec, self._recipe_of, self._restore, self._working)
        self._folds = {
            "Design": Fold("Weights, clusters and other columns", fields.column(MORE_DESIGN), fields.all_columns),
            "Assumptions": Fold("Advanced choices", fields.column(ADVANCED)),
        }
        pages = {
            step: widgets.VBox([fields.column(FIELDS_ON[step][0]), fold, self._viewers[step]])
            for step, fold in self._folds.items()
        }
        pages["Design"].children = (fields.advice, *pages["Design"].children)
        pages = {"Data": self._data_step, **self._viewers, **pages, "Export": self._export}
        self._tabs = styled(
            widgets.Tab([pages[step] for step in STEPS], titles=[f"{i}. {step}" for i, step in enumerate(STEPS, 1)]),
            "steps",
        )
        self._tabs.observe(lambda _: self._refresh(), "selected_index")
        self._status, self._saving, self._listing, self._copy = (
            styled(widgets.HTML(), "status"),
            widgets.HTML(),
            widgets.HTML(),
            Copy(),
        )
        self._run = button("Run", lambda: self._refresh(asked=True), primary=True)
        self._bar = widgets.FloatProgress(min=0, max=1, description="Working", layout={"visibility": "hidden"})
        super().__init__(
            styled(row(self._status, self._bar, self._run, self._copy), "top"),
            self._saving,
            self._tabs,
            Fold("Python for what is on screen", self._listing),
        )

    @property
    def spec(self) -> Spec | None:
        """The form's current value, or None while its choices do not make a spec."""
        return self._fields.spec if self._session.has_data else self._session.state.spec

    @property
    def data(self) -> pd.DataFrame | None:
        """A copy of the data in use."""
        return self._session.runner.data.copy() if self._session.has_data else None

    @property
    def result(self) -> Result | None:
        """The result on screen, or None if there is none or it is outdated."""
        return self._result

    @property
    def code(self) -> str:
        """The Python for what is on screen."""
        shown = self._export if self._step == "Export" else self._viewers.get(self._step)
        return script(self._session.source.code, self._require_spec(), [] if shown is None else shown.recipes())

    def to_cell(self) -> None:
        """Write `.code` into a new cell below."""
        shell = get_ipython()
        if shell is None:
            raise DidError("`to_cell` needs a running notebook. `.code` has the same text.")
        shell.set_next_input(self.code.rstrip(), replace=False)

    @property
    def _step(self) -> str:
        return STEPS[self._tabs.selected_index or 0]

    def _go(self, step: str) -> None:
        self._tabs.selected_index = STEPS.index(step)

    def _require_spec(self) -> Spec:
        if not self._session.has_data:
            raise DidError("Choose some data first, under Data.")
        return self._fields.require_spec()

    def _recipe_of(self, name: str) -> Recipe:
        return next(viewer for viewer in self._viewers.values() if name in viewer.entries).recipe(name)

    def _load(self, data: Frame, source: Source) -> None:
        state, first = self._session.state, not self._session.has_data
        frame = self._session.load(data, source)
        # New data keeps the spec if it has the spec's columns.
        fits = state.spec is not None and (first or set(columns_used(state.spec)) <= set(frame.columns))
        self._fields.load(frame, state.spec if fits else None)
        self._data_step.show(frame, source)
        self._export.comparison.html = ""
        for viewer in self._viewers.values():
            viewer.clear()
        self._refresh()

    def _restore(self, spec: Spec) -> None:
        self._fields.restore(spec)
        self._refresh()

    @contextmanager
    def _working(self, failed: Callable[[DidError], None]) -> Iterator[None]:
        started = shown = time.monotonic()

        def progress(_: str, done: float) -> None:
            nonlocal shown
            if (now := time.monotonic()) - started > BAR_AFTER and now - shown > 0.1:
                shown, self._bar.value, self._bar.layout.visibility = now, done, "visible"

        with caught(failed), reporting_to(progress):
            yield
        self._bar.value, self._bar.layout.visibility = 0, "hidden"
        self._save()

    def _refresh(self, asked: bool = False) -> None:
        if self._starting:
            return
        self._result, self._run.layout.display = None, "none"
        self._status.value = message(self._summary())
        self._data_step.list_frames()
        with self._working(self._failed):
            if self._step == "Export":
                self._export.refresh()
            elif self._step != "Data":
                self._draw(self._viewers[self._step], asked)
        self._copy.text = ""
        with suppress(DidError):
            self._copy.text = self.code
        self._listing.value = code_html(self._copy.text)

    def _draw(self, viewer: Viewer, asked: bool) -> None:
        spec, recipe = self._require_spec(), viewer.recipe()
        if self._session.runner.cached(spec, recipe[:1]) is None:
            viewer.view.outdated = viewer.detail.outdated = True
        if self._session.must_ask(spec, recipe):
            if not asked:
                self._fields.tell(None)
                self._run.layout.display = None
                viewer.put_aside("The data is large, so nothing is computed until you press Run.", "note")
                return
            self._bar.layout.visibility = "visible"
        self._result = viewer.draw(self._session, spec)
        self._fields.tell(None, viewer.shown.notes)
        if self._step in ("Results", "Checks"):
            self._export.which.value = viewer.which.value

    def _failed(self, error: DidError) -> None:
        """Put the error beside its field, and say where that is if it is out of sight."""
        self._fields.tell(error)
        home = next((step for step, groups in FIELDS_ON.items() if any(error.field in group for group in groups)), None)
        text = self._fields.worded(error)
        if home and error.field:
            if error.field in FIELDS_ON[home][1]:
                self._folds[home].unfold()
            label = FIELDS[error.field].label
            text = f"See the message beside “{label}”" if home == self._step else f"{text} See “{label}” under {home}."
        if "interrupted" in text:
            self._run.layout.display = None
        if viewer := self._viewers.get(self._step):
            viewer.put_aside(text, "error")

    def _summary(self) -> str:
        if not self._session.has_data:
            return "No data yet."
        outcome = "" if self.spec is None else f" · effect on `{self.spec.outcome}`"
        return f"{self._session.source.title} · {len(self._session.runner.data):,} rows{outcome}"

    def _save(self) -> None:
        state = self._session.state
        if self._session.has_data:
            state.spec, state.step = self.spec or state.spec, self._step
        state.choices = {step: viewer.choices for step, viewer in self._viewers.items()}
        if self._file is not None:
            self._file.write(state)
            self._saving.value = message(self._file.problem or "", "error")

    def _still(self) -> tuple[str, str]:
        try:
            spec = self._require_spec()
            code = script(self._session.source.code, spec, [EVENT])
        except DidError:
            return "", ""
        with suppress(DidError):
            if not self._session.must_ask(spec, EVENT):
                return code, page_html(page_of(self._session.runner.run(spec, EVENT)), styled=False)
        return code, ""
