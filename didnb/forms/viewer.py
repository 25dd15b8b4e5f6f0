"""A choice of view, its options, the result, and the comparison behind a clicked cell or point."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import ipywidgets as widgets

from didnb.analysis.catalogue import MenuItem
from didnb.declaration import Option
from didnb.display.page import Grid
from didnb.forms.controls import dropdown, message, row, set_options, styled, text_box
from didnb.forms.options import option_value, typed_value
from didnb.forms.session import Session
from didnb.forms.view import View
from didnb.notes import show
from didnb.results.result import page_of
from didnb.spec import FIELDS, Spec
from didnb.spec.calls import Call, Recipe, call

HINTS = {
    "att_gt": "Click a cell to open the comparison behind it, or reach the grid with Tab and use the arrows and Enter.",
    "bacon": "Click a point to open the comparison behind it, or reach the plot with Tab and use the arrows and Enter.",
}


class Viewer(widgets.VBox):  # type: ignore[misc]
    """`changed` is called when the user chooses something. `beside` names the spec's fields on the same step."""

    def __init__(
        self, entries: Mapping[str, MenuItem], changed: Callable[[], None], beside: Collection[str] = ()
    ) -> None:
        self.entries, self.changed, self.beside = entries, changed, beside
        self._typed: dict[str, dict[str, str]] = {name: {} for name in entries}  # each view has its own options
        self._quiet = False
        self.shown: Any = None
        self.opened: Call | None = None
        self.which = styled(dropdown("Show", [(entry.title, name) for name, entry in entries.items()]), "long")
        self._about = {name: option for entry in entries.values() for name, option in entry.options.items()}
        self.options = {name: _control(option) for name, option in self._about.items()}
        self.message, self.hint, self.view, self.detail = widgets.HTML(), widgets.HTML(), View(self._picked), View()
        controls = row(self.which, *self.options.values())
        controls.layout.display = None if len(entries) > 1 else "none"
        super().__init__([controls, self.message, self.view, self.hint, self.detail])
        self.which.observe(lambda _: self._switched(), "value")
        for name, control in self.options.items():
            control.observe(lambda change, name=name: self._edited(name, change.new), "value")
        self._lay_out()

    @property
    def choices(self) -> dict[str, Any]:
        return {
            "view": self.which.value,
            "options": {name: dict(typed) for name, typed in self._typed.items() if typed},
        }

    def restore(self, choices: Any) -> None:
        if not isinstance(choices, dict) or not isinstance(options := choices.get("options"), dict):
            return
        for name, entry in self.entries.items():
            if isinstance(typed := options.get(name), dict):
                self._typed[name] = {option: str(text) for option, text in typed.items() if option in entry.options}
        self._quiet = True
        set_options(self.which, self.which.options, choices.get("view"))
        self._lay_out()

    def _lay_out(self) -> None:
        self._quiet, name = True, self.which.value
        for option, control in self.options.items():
            control.layout.display = None if option in self.entries[name].options else "none"
            if self._about[option].choices:
                set_options(control, control.options, self._typed[name].get(option))
            else:
                control.value = self._typed[name].get(option, "")
        self._quiet = False

    def _switched(self) -> None:
        if not self._quiet:
            self._lay_out()
            self.clear()
            self.changed()

    def _edited(self, option: str, text: str) -> None:
        if not self._quiet:
            self._typed[self.which.value][option] = text
            self.changed()

    def clear(self) -> None:
        self.opened, self.shown = None, None
        self.view.html = self.view.selected = self.detail.html = self.hint.value = ""

    def recipe(self, name: str | None = None) -> Recipe:
        name = name or self.which.value
        entry = self.entries[name]
        return entry.recipe(
            **{key: option_value(option, self._typed[name].get(key, "")) for key, option in entry.options.items()}
        )

    def recipes(self) -> list[Recipe]:
        """Everything that is on screen."""
        return [self.recipe(), *([(*self.recipe(), self.opened)] if self.opened else [])]

    def draw(self, session: Session, spec: Spec) -> Any:
        recipe = self.recipe()
        result = session.result(spec, recipe)
        if result is not self.shown:  # a click's place means nothing in another result
            self.opened, self.view.selected = None, ""
        self.shown, self.view.html = result, session.html(spec, recipe, self.beside)
        # The notes are already in view, just above.
        self.detail.html = session.html(spec, (*recipe, self.opened), [*FIELDS]) if self.opened else ""
        self.hint.value, self.message.value = message(HINTS.get(recipe[-1].name, "")), ""
        self.view.outdated = self.detail.outdated = False
        return result

    def put_aside(self, why: str, kind: str) -> None:
        """Grey out what is shown, since it no longer matches the form."""
        outdated = message("The result below is outdated: it belongs to earlier choices.", "note") * bool(
            self.view.html
        )
        self.message.value, self.hint.value = message(why, kind) + outdated, ""
        self.view.outdated = self.detail.outdated = True

    def _picked(self, key: str) -> None:
        if self.view.outdated or self.shown is None:
            return
        if "," in key:
            grid = next(block for block in page_of(self.shown).blocks if isinstance(block, Grid))
            cohort, period = map(int, key.split(","))
            self.opened = call("cell", _plain(grid.rows[cohort]), _plain(grid.columns[period]))
        else:
            part = self.shown.table.iloc[int(key)]
            if part.kind == "within":
                self.hint.value = message(
                    "This point is variation within groups, so there are no two groups to draw.", "note"
                )
                return
            self.opened = call("comparison", _plain(show(part.treated)), _plain(show(part.control)))
        self.view.selected = key
        self.changed()
        self.detail.reveal()


def _plain(label: str) -> float | str:
    """A label as it is shown, written as a number where that reads the same."""
    return number if show(number := typed_value(label)) == label else label


def _control(option: Option) -> widgets.ValueWidget:
    if option.choices:
        return dropdown(option.label, [(wording, value) for value, wording in option.choices.items()])
    return styled(text_box(option.label, option.placeholder), "short")
