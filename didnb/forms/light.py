"""The common ipywidgets, without a layout and a style until one is used.

Each layout and style is a widget too, which the kernel must open and the browser must build. They would be most of a
workbench's widgets, and the style sheet leaves them next to nothing to do.
"""

from typing import Any

import ipywidgets as widgets
from traitlets import All, default, observe

ON_DEMAND = ("layout", "style")


class Light(widgets.Widget):  # type: ignore[misc]
    @default("keys")
    def _keys_at_first(self) -> list[str]:
        return [name for name in self.traits(sync=True) if name not in ON_DEMAND or self.trait_has_value(name)]

    @observe(*ON_DEMAND, type=All)  # type: ignore[arg-type]
    def _send_once_used(self, change: Any) -> None:
        """One is used when it is set, or when it is first read and so gets its default."""
        if change["name"] not in self.keys:
            self.keys.append(change["name"])
            self.send_state(change["name"])


class Box(Light, widgets.Box):  # type: ignore[misc]
    pass


class VBox(Light, widgets.VBox):  # type: ignore[misc]
    pass


class HTML(Light, widgets.HTML):  # type: ignore[misc]
    pass


class Button(Light, widgets.Button):  # type: ignore[misc]
    pass


class Checkbox(Light, widgets.Checkbox):  # type: ignore[misc]
    pass


class Dropdown(Light, widgets.Dropdown):  # type: ignore[misc]
    pass


class Text(Light, widgets.Text):  # type: ignore[misc]
    pass
