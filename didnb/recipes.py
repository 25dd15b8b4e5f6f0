"""A chain of calls that can be both run and written as code, so that the two cannot disagree."""

from collections import OrderedDict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import pandas as pd

from didnb.methods.att_gt.result import att_gt
from didnb.methods.bacon.result import bacon
from didnb.methods.balance import balance
from didnb.methods.compare import compare
from didnb.methods.conditional_pretest import conditional_pretest
from didnb.methods.describe import describe
from didnb.methods.design.fit import design_based
from didnb.methods.imputation import imputation
from didnb.methods.result import quietly
from didnb.methods.sensitivity import sensitivity
from didnb.methods.sun_abraham import sun_abraham
from didnb.methods.twfe import twfe
from didnb.methods.twfe_weights import twfe_weights
from didnb.spec import Spec
from didnb.spec.code import assignment, literal

METHODS: dict[str, Callable[..., Any]] = {
    method.__name__: method
    for method in (
        att_gt,
        bacon,
        balance,
        compare,
        conditional_pretest,
        describe,
        design_based,
        imputation,
        sun_abraham,
        twfe,
        twfe_weights,
    )
}
CACHED_ROWS = 20_000_000  # a result keeps its panel, so fewer are kept of large data


class Call(NamedTuple):
    """The first call of a recipe is a method of `METHODS`. Each later one applies to the result before it."""

    name: str
    arguments: tuple[Any, ...] = ()
    options: tuple[tuple[str, Any], ...] = ()

    def written(self, *first: str) -> str:
        parts = [*first, *map(literal, self.arguments), *(f"{name}={literal(value)}" for name, value in self.options)]
        return f"{self.name}({', '.join(parts)})"


Recipe = tuple[Call, ...]


def call(name: str, *arguments: Any, **options: Any) -> Call:
    return Call(name, arguments, tuple((key, value) for key, value in options.items() if value is not None))


FIT: Recipe = (call("att_gt"),)
EVENT: Recipe = (*FIT, call("aggregate", "event"))


def expression(recipe: Recipe) -> str:
    """The recipe as Python, where `fit` is the result of `att_gt`."""
    if len(recipe) == 1:
        return "fit" if recipe == FIT else f"did.{recipe[0].written('data', 'spec')}"
    before, last = expression(recipe[:-1]), recipe[-1]
    return f"did.{last.written(before)}" if last.name == "sensitivity" else f"{before}.{last.written()}"


def preamble(data_code: str, spec: Spec, fitted: bool) -> str:
    return (
        f"import didnb as did\n\n{data_code}\n{assignment(spec._chosen())}" + "fit = did.att_gt(data, spec)\n" * fitted
    )


def script(data_code: str, spec: Spec, recipes: Iterable[Recipe]) -> str:
    """A cell that shows each recipe's result."""
    recipes = list(recipes)
    shown = [expression(recipe) if len(recipes) == 1 else f"display({expression(recipe)})" for recipe in recipes]
    opening = "from IPython.display import display\n\n" * (len(recipes) > 1)
    return opening + preamble(data_code, spec, any(recipe[:1] == FIT for recipe in recipes)) + "\n".join(shown) + "\n"


class Runner:
    """Runs recipes on one frame, and remembers each step, so that a new window needs no new fit."""

    def __init__(self, data: pd.DataFrame) -> None:
        self.data, self.room = data, min(max(CACHED_ROWS // len(data), 4), 100)
        self.results: OrderedDict[tuple[Spec, Recipe], Any] = OrderedDict()

    def cached(self, spec: Spec, recipe: Recipe) -> Any:
        return self.results.get((spec, recipe))

    def run(self, spec: Spec, recipe: Recipe) -> Any:
        last, key = recipe[-1], (spec, recipe)
        before = self.run(spec, recipe[:-1]) if len(recipe) > 1 else None
        if key not in self.results:
            with quietly():
                if before is None:
                    self.results[key] = METHODS[last.name](self.data, spec, **dict(last.options))
                elif last.name == "sensitivity":
                    self.results[key] = sensitivity(before, **dict(last.options))
                else:
                    self.results[key] = getattr(before, last.name)(*last.arguments, **dict(last.options))
        self.results.move_to_end(key)
        if len(self.results) > self.room:
            self.results.popitem(last=False)
        return self.results[key]
