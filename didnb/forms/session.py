"""The data, results and record of specs that the workbench's steps share. It knows no widget."""

import dataclasses
import math
from collections import OrderedDict
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from didnb.analysis.catalogue import methods
from didnb.analysis.recipes import Runner
from didnb.analysis.report import Report, build_report
from didnb.arrays import Frame
from didnb.checks.compare import Comparison, compare
from didnb.display.html import page_html
from didnb.errors import DidError
from didnb.forms.saving import State, Trial
from didnb.forms.sources import Source, snapshot
from didnb.results.result import page_of
from didnb.spec import Spec
from didnb.spec.calls import FIT, Recipe
from didnb.spec.code import chosen_fields, literal

LIVE_ROWS = 250_000  # with more, the user says when to run
PAGES = 30


class Session:
    def __init__(self, state: State) -> None:
        self.state = state
        self._runner: Runner | None = None
        self._fingerprint = ""
        self._pages: OrderedDict[object, str] = OrderedDict()

    def load(self, data: Frame, source: Source) -> pd.DataFrame:
        frame, self._fingerprint = snapshot(data)
        if source == Source("example", "castle"):  # a derived column, which stored fingerprints do not cover
            self._fingerprint = snapshot(frame.drop(columns="law_year"))[1]
        self._runner, self.state.source = Runner(frame), source
        self._pages.clear()
        return frame

    @property
    def has_data(self) -> bool:
        return self._runner is not None

    @property
    def runner(self) -> Runner:
        if self._runner is None:
            raise DidError("Choose some data first, under Data.")
        return self._runner

    @property
    def columns(self) -> list[str]:
        return list(self.runner.data.columns) if self.has_data else []

    @property
    def source(self) -> Source:
        return self.state.source or Source("frame")

    def must_ask(self, spec: Spec, recipe: Recipe) -> bool:
        """Whether this needs a long computation, which should wait for the Run button."""
        return len(self.runner.data) > LIVE_ROWS and self.runner.cached(spec, recipe[:1]) is None

    def result(self, spec: Spec, recipe: Recipe) -> Any:
        """Run a recipe. Seeing any estimate counts as trying the spec."""
        result = self.runner.run(spec, recipe)
        if methods()[recipe[0].name].method.estimates_effect:
            self.state.tried.setdefault(spec, Trial(data=self._fingerprint))
            if fit := self.runner.cached(spec, FIT):
                numbers = (
                    None if math.isnan(value) else value for value in (fit.overall.estimate, fit.overall.std_error)
                )
                self.state.tried[spec] = Trial(next(numbers), next(numbers), self._fingerprint)
        return result

    def html(self, spec: Spec, recipe: Recipe, beside: Collection[str] = ()) -> str:
        """The result's display, without the notes on the fields `beside` it, which show them."""
        result, key = self.result(spec, recipe), (spec, recipe, tuple(beside))
        if key not in self._pages:
            page = page_of(result)
            page = dataclasses.replace(page, notes=[note for note in page.notes if note.field not in beside])
            self._pages[key] = page_html(page, interactive=recipe[-1].name in ("att_gt", "bacon"), styled=False)
            if len(self._pages) > PAGES:
                self._pages.popitem(last=False)
        return self._pages[key]

    def tried_table(self) -> pd.DataFrame:
        """Each spec tried, by how it differs from the first."""
        specs, rows = list(self.state.tried), []
        for number, (spec, trial) in enumerate(self.state.tried.items(), 1):
            shown = (
                chosen_fields(spec)
                if number == 1
                else {
                    name: value for name, value in dataclasses.asdict(spec).items() if value != getattr(specs[0], name)
                }
            )
            text = "as 1, but " * (number > 1) + ", ".join(f"{name}={literal(value)}" for name, value in shown.items())
            rows.append((number, text + " (on other data)" * (trial.data != self._fingerprint), *trial[:2]))
        return pd.DataFrame(rows, columns=["number", "spec", "estimate", "std_error"]).astype(
            {"estimate": float, "std_error": float}
        )

    def comparison(self, numbers: Sequence[int]) -> Comparison:
        specs = list(self.state.tried)
        return compare({f"Spec {number}": self.result(specs[number - 1], FIT) for number in numbers})

    def report(self, spec: Spec) -> Report:
        self.result(spec, FIT)
        return build_report(self.runner, spec, self.source.code, self.tried_table())
