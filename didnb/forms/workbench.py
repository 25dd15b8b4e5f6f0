"""The workbench: a form with its results and code."""

import warnings

import ipywidgets as widgets
from markupsafe import escape

from didnb.arrays import Frame
from didnb.data.frames import as_frame
from didnb.display.html import page_html
from didnb.errors import DidError, DidWarning
from didnb.forms.controls import Fold, message, styled
from didnb.forms.fields import ADVANCED, ASSUMPTIONS, DESIGN, MORE_DESIGN, SpecFieldSet
from didnb.forms.view import View
from didnb.methods.att_gt.result import att_gt
from didnb.methods.bacon.result import bacon
from didnb.spec import Spec


class Workbench(widgets.VBox):  # type: ignore[misc]
    def __init__(self, data: Frame, spec: Spec | None) -> None:
        self._data, self._fields = as_frame(data), SpecFieldSet(self._refresh)
        self._views, self._code = [View(), View(), View()], widgets.HTML()
        more = Fold("More choices", self._fields.column(MORE_DESIGN + ADVANCED))
        super().__init__([self._fields.column(DESIGN + ASSUMPTIONS), more, *self._views, self._code])
        styled(self, "form")
        self._fields.load(self._data, spec)
        self._refresh()

    @property
    def spec(self) -> Spec | None:
        return self._fields.spec

    def _refresh(self) -> None:
        try:
            if self.spec is None:
                raise self._fields.error or DidError("Choose the columns.")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DidWarning)
                fit = att_gt(self._data, self.spec)
                results = [fit, fit.aggregate("event"), bacon(self._data, self.spec)]
        except DidError as error:
            self._fields.tell(error)
            for view in self._views:
                view.html = message(str(error), "error") * (view is self._views[0])
            return
        self._fields.tell(None, fit.notes)
        for view, result in zip(self._views, results, strict=True):
            view.html = page_html(result._page(), styled=False)
        calls = 'fit = did.att_gt(data, spec)\nfit.aggregate("event")\ndid.bacon(data, spec)'
        self._code.value = f'<pre class="didnb-code">{escape(self.spec.to_code() + calls)}</pre>'


def workbench(data: Frame, spec: Spec | None = None) -> Workbench:
    """A form that builds a spec, and shows its results and code as the choices change."""
    return Workbench(data, spec)
