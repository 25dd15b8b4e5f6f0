"""The data in use, how it came about, and what has been computed from it."""

import copy
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

import pandas as pd

from didnb.analysis.recipes import Runner
from didnb.arrays import Frame
from didnb.data.frames import as_frame, has_column
from didnb.display.html import page_html
from didnb.errors import DidError
from didnb.notes import Note
from didnb.preparing.matching import match_notes, matches
from didnb.preparing.sources import Source, snapshot
from didnb.preparing.steps import Attach, Dates, Lengthen, Step, applied
from didnb.preparing.wide import left_out_notes
from didnb.results.result import page_of
from didnb.spec import Spec
from didnb.spec.calls import Recipe
from didnb.spec.code import columns_used

LIVE_ROWS = 250_000  # with more, the user says when to run
PAGES = 30


class Dataset:
    """`raw` is the table as it was read, `undated` that table reshaped, and `frame` the latter with adoption dates.

    `steps` have been applied. `failing` are kept but not applied, since the first of them fails with `failure`.
    """

    def __init__(self, data: Frame, source: Source) -> None:
        self.source, self._opening = source, source.code + _as_read(data)
        self.raw, self._raw_fingerprint = snapshot(data)
        if source == Source("example", "castle"):  # a derived column, which stored fingerprints do not cover
            self._raw_fingerprint = snapshot(self.raw.drop(columns="law_year"))[1]
        self.undated = self.raw
        self.reshaping: tuple[Step, ...] = ()
        self._prepare(())

    def with_steps(self, steps: Sequence[Step]) -> "Dataset":
        """Other steps in place of these. This one stays as it is."""
        other = copy.copy(self)
        other._prepare(steps)  # noqa: SLF001
        return other

    def with_saved_steps(self, steps: Sequence[Step]) -> "Dataset":
        """As many of them as fit. The rest are kept, since the file that they need may come back."""
        failure = ""
        for count in range(len(steps), 0, -1):
            try:
                other = self.with_steps(steps[:count])
                break
            except DidError as error:
                failure = str(error)
        else:
            count, other = 0, self.with_steps(())
        other.failing, other.failure = tuple(steps[count:]), failure
        if failure:
            other.notes.insert(0, Note(f"{failure} The data are used without that step.", changes_sample=True))
        return other

    @property
    def all_steps(self) -> tuple[Step, ...]:
        return (*self.steps, *self.failing)

    def _prepare(self, steps: Sequence[Step]) -> None:
        self.steps, self.failure = tuple(steps), ""
        self.failing: tuple[Step, ...] = ()
        self.dating = next((step for step in steps if isinstance(step, Dates | Attach)), None)
        if (reshaping := tuple(step for step in steps if step is not self.dating)) != self.reshaping:
            self.reshaping, self.undated = reshaping, applied(self.raw, reshaping)
        self.frame, self.fingerprint = self.raw, self._raw_fingerprint
        if steps:
            self.frame, self.fingerprint = snapshot(applied(self.undated, filter(None, [self.dating])))
        self.attached = self.dating if isinstance(self.dating, Attach) else None
        self.matches = self.dating and matches(self.frame, self.dating)
        self.dating_notes = match_notes(self.matches, self.dating) if self.dating and self.matches else []
        headings = [old for step in self.reshaping if isinstance(step, Lengthen) for old, _, _ in step.columns]
        self.shape_notes = left_out_notes(self.raw, headings)
        self.notes = [*self.shape_notes, *self.dating_notes]
        self.runner = Runner(self.frame)
        self._pages: OrderedDict[object, str] = OrderedDict()

    def was_taken_from(self, frame: Frame) -> bool:
        return bool(as_frame(frame).equals(self.raw))

    def has_columns_of(self, spec: Spec, share: float = 1.0) -> bool:
        found = [has_column(self.frame, name) for name in columns_used(spec, self.frame.columns)]
        return sum(found) >= share * len(found)

    def has_shape_of(self, other: "Dataset") -> bool:
        return list(self.undated.columns) == list(other.undated.columns)

    @property
    def code(self) -> str:
        """Python that assigns `data`."""
        if not self.steps:
            return self.source.code
        return "\n\n".join([self._opening, *(step.code() for step in self.steps)]) + "\n"

    def must_ask(self, spec: Spec, recipe: Recipe) -> bool:
        """Whether this needs a long computation, which should wait for the Run button."""
        return len(self.frame) > LIVE_ROWS and not self.runner.is_fitted(spec, recipe)

    def result(self, spec: Spec, recipe: Recipe) -> Any:
        return self.runner.run(spec, recipe)

    def html(self, spec: Spec, recipe: Recipe) -> str:
        result = self.result(spec, recipe)
        if (key := (spec, recipe)) not in self._pages:
            self._pages[key] = page_html(page_of(result), interactive=True, styled=False)
            if len(self._pages) > PAGES:
                self._pages.popitem(last=False)
        return self._pages[key]


def _as_read(data: Frame) -> str:
    """The lines that give a notebook's frame the plain columns on which the steps work."""
    if not isinstance(data, pd.DataFrame):
        return f"\ndata = data{'.collect()' * (type(data).__name__ == 'LazyFrame')}.to_pandas()"
    named = any(name is not None and name not in data.columns for name in data.index.names)
    plain = isinstance(data.index, pd.RangeIndex) and not named and all(isinstance(name, str) for name in data.columns)
    return "" if plain else f"\ndata = data.reset_index({'' if named else 'drop=True'}).rename(columns=str)"
