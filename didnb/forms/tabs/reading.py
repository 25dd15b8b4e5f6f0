"""The options of `read`, as controls."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from didnb.analysis.form_wording import READING_CHOICES, READING_LABELS
from didnb.errors import DidError
from didnb.forms import light
from didnb.forms.controls import Fold, SuspendObservers, dropdown, offer, styled, text_box

TYPED = {"sheet": "the only one", "skip": "detect", "missing": "such as -999; -99"}


class ReadingOptions(Fold):
    """Calls `changed()` when the user sets one."""

    def __init__(self, title: str, changed: Callable[[], None]) -> None:
        self._suspend_observers = SuspendObservers()
        self.controls = {
            name: text_box(label, TYPED[name]) if name in TYPED else dropdown(label, _offered(name))
            for name, label in READING_LABELS.items()
        }
        super().__init__(title, styled(light.Box(list(self.controls.values())), "thirds"))
        self._suspend_observers.observe(changed, *self.controls.values())

    def values(self) -> dict[str, Any]:
        given = {name: control.value for name, control in self.controls.items() if control.value not in (None, "")}
        if "skip" in given:
            if not given["skip"].strip().isdecimal():
                raise DidError(f"“{READING_LABELS['skip']}” must be a whole number, or empty.")
            given["skip"] = int(given["skip"])
        if "missing" in given:
            given["missing"] = [mark.strip() for mark in given["missing"].split(";")]
        return given

    def show(self, options: Mapping[str, Any]) -> None:
        with self._suspend_observers:
            for name, control in self.controls.items():
                value = options.get(name, "" if name in TYPED else None)
                if name in TYPED:
                    control.value = "; ".join(map(str, value)) if isinstance(value, list) else str(value)
                else:
                    offer(control, _offered(name), value)

    def open_for(self, messages: Iterable[object]) -> None:
        """Come into view if a message suggests one of the options."""
        if any(f"`{name}=" in str(text) for text in messages for name in self.controls):
            self.unfold()


def _offered(name: str) -> list[tuple[str, Any]]:
    return [("Detect", None), *((label, value) for value, label in READING_CHOICES[name].items())]
