"""The one list of methods, which is whatever `methods/` and `checks/` declare."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

from didnb.declaration import Declared, Finding, Method, Option, declared_in
from didnb.spec.calls import Recipe


@cache
def methods() -> dict[str, Declared]:
    return declared_in("didnb.methods", "didnb.checks")


class MenuItem(NamedTuple):
    method: Method
    key: str
    title: str
    options: Mapping[str, Option]
    finding: Callable[[Any], Finding] | None

    def recipe(self, **options: Any) -> Recipe:
        return self.method.recipe(self.key, **options)


def menu(*steps: str) -> dict[str, MenuItem]:
    """The views that these steps of the workbench offer, step after step."""
    return {
        key: MenuItem(method, key, view.title, view.options, view.finding)
        for step in steps
        for method, _ in methods().values()
        for key, view in method.views.items()
        if view.step == step
    }
