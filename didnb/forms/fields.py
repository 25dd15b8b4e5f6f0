"""The controls that build a `Spec`."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets
import pandas as pd

from didnb.errors import DidError
from didnb.forms import advice
from didnb.forms.controls import NONE, Field, Prompt, dropdown, message, set_options, styled, text_box
from didnb.forms.guess import Columns
from didnb.forms.options import typed_value
from didnb.forms.wording import in_form_words
from didnb.notes import Note
from didnb.spec import FIELDS, Spec
from didnb.spec.code import COLUMNS

DESIGN = ("outcome", "unit", "time", "cohort", "treatment")
MORE_DESIGN = ("never", "date_marks", "weights", "cluster")
ASSUMPTIONS = ("comparison", "covariates", "anticipation", "estimator")
ADVANCED = ("base_period", "unbalanced", "link", "trim", "level", "inference", "draws", "multiplier", "seed")
DEFAULTS = {field.name: field.default for field in dataclasses.fields(Spec)}
ADD = "Choose a column…"


def as_term(column: str) -> str:
    """A column's name as it must be written in a formula."""
    if re.fullmatch(r"[^\W\d][\w.]*", column):
        return column
    return f"`{column}`" if "`" not in column else f'Q("{column}")'


class SpecFieldSet:
    """A control for each field of a spec, to be laid out by a form.

    `spec` is their current value, or None while `error` says what is wrong. `changed` is called after
    each change that the user makes. `advice` is what the data say about the choices, for the form to place.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        self.changed = changed
        self.spec: Spec | None = None
        self.error: DidError | None = None
        self.columns: Columns | None = None
        self._quiet = False
        self._written: dict[str, tuple[str, Any]] = {}  # a restored value, and the text that stands for it
        self._frame = pd.DataFrame()
        self._unchosen: set[str] = set()  # of a guessed spec: what the user has not settled, so the data may
        self._preselected: dict[str, advice.Choice] = {}
        self._advised_on: object = None
        self._dating, self._clustering, self._why = Prompt(self._answer), Prompt(self._answer), widgets.HTML()
        self.advice = widgets.VBox([self._dating, self._clustering, self._why])
        self.add = dropdown("Add a covariate", [(ADD, None)])
        self.all_columns = styled(
            widgets.Checkbox(description="Offer every column, not only plausible ones", indent=False), "check"
        )
        self.fields = {
            name: Field(about, _control(name), *[self.add] * (name == "covariates")) for name, about in FIELDS.items()
        }
        for name, field in self.fields.items():
            field.control.observe(lambda _, name=name: self._edited(name), "value")
        self.add.observe(lambda _: self._add_covariate(), "value")
        self.all_columns.observe(lambda _: self._offer_columns(self._values()), "value")

    def column(self, names: Sequence[str]) -> widgets.VBox:
        return styled(widgets.VBox([self.fields[name] for name in names]), "fields")

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        before, self._quiet = self._quiet, True
        try:
            yield
        finally:
            self._quiet = before

    def load(self, frame: pd.DataFrame, spec: Spec | None) -> None:
        """Start on new data: from `spec` if there is one, and otherwise from guessed columns."""
        self._frame, self.columns, self._advised_on = frame, Columns(frame), None
        if spec is None:
            self._unchosen = {"dating", *advice.PRESELECTED}
            self._fill(DEFAULTS | self.columns.guess())
            self._read()
        else:
            self.restore(spec)

    def restore(self, spec: Spec) -> None:
        if not isinstance(spec, Spec):
            raise DidError(f"`spec` must be a Spec, not {type(spec).__name__}.")
        self._unchosen, self._advised_on = set(), None
        self._fill(dataclasses.asdict(spec))
        self._read()
        self.spec, self.error = spec, None

    def require_spec(self) -> Spec:
        if self.spec is None:
            raise self.error or DidError("Choose the columns first.")
        return self.spec

    def worded(self, said: DidError | Note) -> str:
        return in_form_words(str(said), self._frame.columns)

    def tell(self, error: DidError | None, notes: Sequence[Note] = ()) -> None:
        """Put the error and the notes beside the fields that they concern."""
        for name, field in self.fields.items():
            field.tell(
                self.worded(error) if error and error.field == name else None,
                [*self._reasons([name]), *(self.worded(note) for note in notes if note.field == name)],
            )

    def _reasons(self, names: Sequence[str]) -> list[str]:
        return [choice.why for name, choice in self._preselected.items() if name in names and name in self._unchosen]

    def _advise(self, spec: Spec) -> None:
        """Look at the data again if the design has changed."""
        design = [getattr(spec, name) for name in (*DESIGN, *MORE_DESIGN, "anticipation", "unbalanced")]
        if self.columns is None or design == self._advised_on:
            return
        self._advised_on = design
        dating = advice.dating_question(self._frame, self.columns, spec) if "dating" in self._unchosen else None
        self._dating.ask(*dating or ("", {}))
        self._clustering.ask(*advice.cluster_question(self.columns, spec) or ("", {}))
        if open_fields := self._unchosen.intersection(advice.PRESELECTED):
            self._preselected = advice.preselections(self._frame, spec)
            with self._quietly():
                for name in open_fields:
                    choice = self._preselected.get(name)
                    self.fields[name].control.value = choice.value if choice else DEFAULTS[name]

    def _answer(self, changes: dict[str, Any]) -> None:
        if "cohort" in changes:
            self._settle("cohort")
        self._offer_columns(self._values() | changes)
        self._read()
        self.changed()

    def _settle(self, name: str) -> None:
        """The user has chosen this field, so the form no longer chooses or asks."""
        self._unchosen.discard(name)
        if name in ("cohort", "treatment"):
            self._unchosen.discard("dating")
            self._dating.ask("", {})

    def _fill(self, values: dict[str, Any]) -> None:
        self._offer_columns(values)
        with self._quietly():
            for name, value in values.items():
                control = self.fields[name].control
                if isinstance(control, widgets.Text):
                    text = (
                        " + ".join(map(as_term, value))
                        if isinstance(value, tuple)
                        else ""
                        if value is None
                        else str(value)
                    )
                    control.value, self._written[name] = text, (text, value)
                elif name not in COLUMNS:
                    control.value = value

    def _offer_columns(self, values: dict[str, Any]) -> None:
        everything = [] if self.columns is None else list(self.columns.frame.columns)
        with self._quietly():
            for name in COLUMNS:
                offered = everything if self.columns is None or self.all_columns.value else self.columns.plausible(name)
                chosen = values[name] or None
                offered = offered + [chosen] * (chosen is not None and chosen not in offered)
                set_options(
                    self.fields[name].control,
                    [(NONE, None), *((column, column) for column in offered)],
                    chosen,
                )
            set_options(self.add, [(ADD, None), *((column, column) for column in everything)], None)

    def _add_covariate(self) -> None:
        if (column := self.add.value) is not None and not self._quiet:
            self.add.index, formula = 0, self.fields["covariates"].control
            formula.value = " + ".join(filter(None, [formula.value.strip(), as_term(column)]))

    def _edited(self, name: str) -> None:
        if self._quiet:
            return
        self._settle(name)
        if name in ("cohort", "treatment") and self.fields[name].control.value is not None:
            with self._quietly():
                self.fields["treatment" if name == "cohort" else "cohort"].control.index = 0
        self._read()
        self.changed()

    def _values(self) -> dict[str, Any]:
        values = {name: field.control.value for name, field in self.fields.items()}
        for name in ("covariates", "never", "trim", "level", "seed"):
            text, restored = self._written.get(name, ("", DEFAULTS[name]))
            typed = values[name].strip()
            values[name] = (
                restored
                if values[name] == text
                else (typed if name == "covariates" else typed_value(typed))
                if typed
                else DEFAULTS[name]
            )
        return values

    def _read(self) -> None:
        self._read_controls()
        if self.spec is not None:
            self._advise(self.spec)
            self._read_controls()  # with what was preselected
        self._why.value = "".join(message(why, "note") for why in self._reasons(advice.PRESELECTED))

    def _read_controls(self) -> None:
        values = self._values()
        reasons = _not_applicable(values)
        for name, field in self.fields.items():
            field.disable(reasons.get(name))
        try:
            chosen = {name: value for name, value in values.items() if name not in reasons and value is not None}
            self.spec, self.error = Spec(**chosen), None
        except DidError as error:
            self.spec, self.error = None, error


def _control(name: str) -> widgets.ValueWidget:
    about = FIELDS[name]
    if name in COLUMNS:
        return dropdown(about.label, [(NONE, None)])
    if about.choices:
        return dropdown(about.label, [(wording, value) for value, wording in about.choices.items()])
    if about.limits and name != "seed":  # a seed can be larger than a browser's integers
        return widgets.BoundedIntText(DEFAULTS[name], *about.limits, description=about.label)
    return text_box(about.label, "none" if DEFAULTS[name] is None else str(DEFAULTS[name]))


def _not_applicable(values: dict[str, Any]) -> dict[str, str]:
    reasons = {}
    if values["cohort"] is None:
        reasons["never"] = reasons["date_marks"] = "Applies only when a first treated period is given."
    if values["unit"] is None:
        reasons["unbalanced"] = "Applies only to panels, which have a unit."
    if values["covariates"] is None:
        reasons["estimator"] = reasons["link"] = reasons["trim"] = (
            "Applies only with covariates: without them, all agree."
        )
    elif values["estimator"] == "reg":
        reasons["link"] = reasons["trim"] = "Outcome regression has no propensity model."
    if values["inference"] == "analytic":
        reasons["draws"] = "Analytic standard errors need no draws."
    if values["inference"] != "bootstrap":
        reasons["multiplier"] = "Applies only to the multiplier bootstrap."
    return reasons
