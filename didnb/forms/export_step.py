"""The workbench's last step: files, code, and the specs that were tried."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

import ipywidgets as widgets

from didnb.analysis.catalogue import menu
from didnb.analysis.recipes import script
from didnb.display.html import page_html
from didnb.display.numbers import format_for
from didnb.errors import DidError
from didnb.forms import exports
from didnb.forms.controls import button, code_html, dropdown, message, row, styled
from didnb.forms.session import Session
from didnb.forms.view import Copy, View
from didnb.forms.wording import in_form_words
from didnb.results.result import page_of
from didnb.spec import Spec
from didnb.spec.calls import Recipe

TABLES = {"CSV": "csv", "Excel": "xlsx", "LaTeX": "tex"}
FIGURES = {"PNG": "png", "SVG": "svg", "PDF": "pdf"}
Working = Callable[[Callable[[DidError], None]], AbstractContextManager[None]]


def _heading(text: str) -> widgets.HTML:
    return widgets.HTML(message(text, "section"))


class ExportStep(widgets.VBox):  # type: ignore[misc]
    def __init__(
        self,
        session: Session,
        spec: Callable[[], Spec],
        recipe: Callable[[str], Recipe],
        restore: Callable[[Spec], None],
        working: Working,
    ) -> None:
        self._session, self._spec, self._recipe, self._restore, self._working = session, spec, recipe, restore, working
        everything = menu("Design", "Results", "Checks")
        self.which = styled(dropdown("Result", [(item.title, name) for name, item in everything.items()]), "long")
        self.which.value = "grid"
        self.language = dropdown("Language", [("Python", "python"), ("R (did)", "r"), ("Stata (csdid)", "stata")])
        self.copy, self.listing, self.message = Copy(label="Copy this code"), widgets.HTML(), widgets.HTML()
        self.tried = styled(
            widgets.SelectMultiple(description="Specs tried, with their overall effects", rows=5), "control", "list"
        )
        self.tried_message, self.comparison = widgets.HTML(), View()
        whole = {"Report": self._report, "Notebook with data": self._notebook, "Spec": self._spec_file}
        files = {label: partial(self._file, suffix) for label, suffix in (TABLES | FIGURES).items()}
        self.buttons = {
            label: button(label, partial(self._download, make), label == "Report")
            for label, make in (whole | files).items()
        }
        super().__init__(
            [
                _heading("The whole analysis"),
                row(*(self.buttons[label] for label in whole)),
                _heading("One result, as a table or a figure"),
                row(self.which, *(self.buttons[label] for label in files)),
                styled(self.message, "line"),
                _heading("Code"),
                row(self.language, self.copy),
                self.listing,
                self.tried,
                row(button("Restore", self._restore_chosen), button("Compare", self._compare)),
                self.tried_message,
                self.comparison,
            ]
        )
        for control in (self.which, self.language):
            control.observe(lambda _: self.refresh(), "value")

    def recipes(self) -> list[Recipe]:
        return [self._recipe(self.which.value)]

    def refresh(self) -> None:
        self._list_tried()
        self.message.value = self.copy.text = self.listing.value = ""
        with self._working(self._failed):
            spec, language = self._spec(), self.language.value
            self.copy.text = (
                script(self._session.source.code, spec, self.recipes())
                if language == "python"
                else spec.to_code(language)
            )
            self.listing.value = code_html(self.copy.text)
        for control in self.buttons.values():
            control.disabled = not self.copy.text

    def _list_tried(self) -> None:
        table = self._session.tried_table()
        number = format_for(table.estimate, table.std_error)
        effects = [
            f"{number(row.estimate)} ({number(row.std_error)})".removesuffix(" ()") or "not computed"
            for row in table.itertuples()
        ]
        options = tuple(
            (f"{n}.  {effect}  {spec}", n)
            for n, effect, spec in zip(table.number.tolist(), effects, table.spec, strict=True)
        )
        if options != self.tried.options:
            chosen, self.tried.options = self.tried.value, options
            self.tried.value = chosen

    def _failed(self, error: DidError) -> None:
        self.message.value = message(in_form_words(str(error), self._session.columns), "error")

    def _download(self, make: Callable[[], tuple[str, bytes]]) -> None:
        with self._working(self._failed):
            name, content = make()
            self.copy.download(name, content)
            self.message.value = message(f"Sent `{name}` to your browser's downloads.")
        self._list_tried()

    def _file(self, suffix: str) -> tuple[str, bytes]:
        result = self._session.result(self._spec(), self.recipes()[0])
        write = exports.table_file if suffix in TABLES.values() else exports.figure_file
        return f"{self.which.value}.{suffix}", write(result, suffix)

    def _report(self) -> tuple[str, bytes]:
        return "report.html", self._session.report(self._spec()).to_html().encode()

    def _notebook(self) -> tuple[str, bytes]:
        return "analysis.ipynb", exports.notebook_file(self._session, self._spec(), self.recipes()[0])

    def _spec_file(self) -> tuple[str, bytes]:
        return "spec.json", self._spec().to_json().encode()

    def _tried_failed(self, error: DidError) -> None:
        self.tried_message.value = message(in_form_words(str(error), self._session.columns), "error")

    def _restore_chosen(self) -> None:
        with self._working(self._tried_failed):
            if len(self.tried.value) != 1:
                raise DidError("Select one spec in the list to restore it.")
            self.tried_message.value = message(f"The form now holds spec {self.tried.value[0]}.")
            self._restore(list(self._session.state.tried)[self.tried.value[0] - 1])

    def _compare(self) -> None:
        self.tried_message.value = self.comparison.html = ""
        with self._working(self._tried_failed):
            if len(self.tried.value) < 2:
                raise DidError("Select two or more specs in the list, holding Ctrl or ⌘, to compare them.")
            self.comparison.html = page_html(page_of(self._session.comparison(self.tried.value)), styled=False)
        self._list_tried()
