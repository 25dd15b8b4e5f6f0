"""The method that gives an analysis its headline, and which views and chapters go with it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from didnb.analysis.catalogue import methods
from didnb.declaration import Lead, Method
from didnb.errors import DidError, require_choice
from didnb.spec.calls import FIT, Call, Recipe, call


def leads() -> dict[str, Lead]:
    return {name: method.lead for name, (method, _) in methods().items() if method.lead}


class Choice(NamedTuple):
    """A method's call, with its own options."""

    call: Call = FIT[0]

    @classmethod
    def of(cls, method: str, options: Mapping[str, Any] | None = None) -> "Choice":
        require_choice("method", method, list(leads()))
        if not isinstance(options := {} if options is None else options, Mapping):
            raise DidError('`options` must be arguments of the method, such as {"eligible": "young"}.', "options")
        own = getattr(methods()[method].run, "__kwdefaults__", None) or {}
        for name, value in options.items():
            if name not in own:
                raise DidError(f"`{method}` has no option `{name}`. A field of the spec goes in the spec.", "options")
            if not isinstance(value, str | int | float | None):
                raise DidError(f"The option `{name}` must be a text, a number, or True or False.", "options")
        return cls(call(method, **options))

    @property
    def name(self) -> str:
        return self.call.name

    @property
    def headline(self) -> Recipe:
        """Of the result whose `.overall` is the headline."""
        return self.call, *leads()[self.name].then

    def includes(self, method: Method) -> bool:
        """Another method that could lead is left out, and so is a check of another estimator."""
        return method.name == self.name if method.lead else method.about in (None, self.name)

    def applied(self, recipe: Recipe) -> Recipe:
        """A view's recipe, with this method's options; and a comparison that has this method too."""
        compared = methods()[self.name].method.compared
        if recipe[0].name == "compare" and compared and not compared.usual and not self.call.options:
            return (call("compare", also=self.name),)
        return (self.call, *recipe[1:]) if recipe[0].name == self.name else recipe


USUAL = Choice()
