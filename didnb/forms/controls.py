"""Labelled controls, each with a line for help and a place for messages."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import ipywidgets as widgets
from markupsafe import escape

from didnb.display.html import with_code
from didnb.spec import About

NONE = "(none)"


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(f"didnb-{name}")
    return widget


def message(text: str, kind: str = "help") -> str:
    """Escaped text as help, a "note" or an "error"."""
    role = ' role="alert"' if kind == "error" else ""
    prefix = "<strong>Problem:</strong> " if kind == "error" else ""
    return (
        f'<div class="didnb-{kind} tex2jax_ignore mathjax_ignore"{role}>{prefix}{with_code(text)}</div>' if text else ""
    )


def code_html(code: str) -> str:
    return f'<pre class="didnb-code tex2jax_ignore mathjax_ignore">{escape(code)}</pre>' if code else ""


def button(label: str, action: Callable[[], object], primary: bool = False) -> widgets.Button:
    control = styled(widgets.Button(description=label, button_style="primary" if primary else ""), "button")
    control.on_click(lambda _: action())
    return control


def dropdown(label: str, options: Sequence[Any] = ()) -> widgets.Dropdown:
    return styled(widgets.Dropdown(description=label, options=options), "control")


def text_box(label: str, placeholder: str = "") -> widgets.Text:
    return styled(widgets.Text(description=label, placeholder=placeholder, continuous_update=False), "control")


def row(*children: widgets.Widget) -> widgets.Box:
    return styled(widgets.Box(children), "row")


def set_options(control: widgets.Dropdown, options: Sequence[tuple[str, Any]], value: Any) -> None:
    """Offer these options and choose `value`, or the first if it is not among them."""
    if tuple(control.options) != tuple(options):
        control.options = options
    values = [option for _, option in options]
    control.index = values.index(value) if value in values else 0 if values else None


class Field(widgets.Box):  # type: ignore[misc]
    """One field of a spec. Its help line gives way to the reason when the field does not apply."""

    def __init__(self, about: About, control: widgets.ValueWidget, *extras: widgets.Widget) -> None:
        self.about, self.control = about, styled(control, "control")
        self.help, self.messages = widgets.HTML(message(about.help)), widgets.HTML()
        super().__init__([widgets.VBox([control, *extras]), styled(widgets.VBox([self.help, self.messages]), "beside")])
        styled(self, "field")

    def disable(self, reason: str | None) -> None:
        self.control.disabled = reason is not None
        self.help.value = message(reason or self.about.help)

    def tell(self, error: str | None, notes: Iterable[str]) -> None:
        self.messages.value = message(error or "", "error") + "".join(message(note, "note") for note in notes)


class Prompt(widgets.Box):  # type: ignore[misc]
    """A remark with up to two buttons that answer it. It takes no room while there is nothing to say."""

    def __init__(self, answered: Callable[[Any], None]) -> None:
        self.text = widgets.HTML()
        self._answers: list[Any] = []
        self.buttons = [button("", lambda at=at: answered(self._answers[at])) for at in range(2)]  # type: ignore[misc]
        super().__init__([self.text, *self.buttons])
        styled(self, "prompt")
        self.ask("", {})

    def ask(self, text: str, answers: Mapping[str, Any]) -> None:
        self.text.value, self._answers = message(text, "note"), list(answers.values())
        for control, label in zip(self.buttons, [*answers, "", ""], strict=False):
            control.description, control.layout.display = label, None if label else "none"
        self.layout.display = None if text else "none"


class Fold(widgets.VBox):  # type: ignore[misc]
    """Choices that most analyses leave alone. Unlike an Accordion, it opens from the keyboard too."""

    def __init__(self, title: str, *children: widgets.Widget) -> None:
        self._title, self._body = title, widgets.VBox(children)
        self._toggle = button(title, lambda: self.unfold(self._body.layout.display == "none"))
        super().__init__([self._toggle, self._body])
        styled(self, "fold")
        self.unfold(False)

    def unfold(self, visible: bool = True) -> None:
        self._body.layout.display = None if visible else "none"
        self._toggle.description = f"{'▾' if visible else '▸'} {self._title}"
