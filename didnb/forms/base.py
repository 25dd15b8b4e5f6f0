"""What every form shares: messages in place of tracebacks, a picture for when there is no kernel, and closing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets
from markupsafe import Markup

from didnb.display.html import stylesheet, templates
from didnb.errors import DidError
from didnb.forms.controls import message, styled
from didnb.forms.view import Shell

STILL = "This is a picture of a form as it first appeared. Run the cell in Jupyter to use it."


class Unanswered(DidError):
    """Nothing is wrong: the form needs a choice that it will not guess."""


def told(error: DidError, text: str) -> str:
    return message(text, "ask" if isinstance(error, Unanswered) else "error")


@contextmanager
def caught(tell: Callable[[DidError], None], interrupts: bool = True) -> Iterator[None]:
    """An exception in a widget's callback would otherwise go only to the log."""
    try:
        yield
    except DidError as error:
        tell(error)
    except KeyboardInterrupt:
        if not interrupts:
            raise
        tell(DidError("The computation was interrupted. Change a choice to start again."))
    except Exception as error:
        tell(
            DidError(
                f"Something failed that should not have ({type(error).__name__}: {error}). Run the code in a cell to "
                "see where."
            )
        )


class Form(widgets.VBox):  # type: ignore[misc]
    def __init__(self, *children: widgets.Widget) -> None:
        super().__init__([Shell(), *children])
        styled(self, "form")

    def _still(self) -> tuple[str, str]:
        """The code and the HTML that stand for the form on GitHub and in nbconvert."""
        raise NotImplementedError

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        code, picture = self._still()
        html = (
            templates()
            .get_template("still.html")
            .render(caption=STILL, code=code, picture=Markup(picture), style=stylesheet())
        )
        return {**super()._repr_mimebundle_(**options), "text/html": html, "text/plain": code or STILL}

    def __repr__(self) -> str:
        return f"<didnb {type(self).__name__}>"

    def close(self) -> None:
        """Free the form and every widget in it."""
        for child in getattr(self, "children", ()):
            _close(child)
        if self.comm is not None:
            self.layout.close()
        super().close()


def _close(widget: widgets.Widget) -> None:
    for part in (*getattr(widget, "children", ()), getattr(widget, "layout", None), getattr(widget, "style", None)):
        if isinstance(part, widgets.Widget):
            _close(part)
    widget.close()
