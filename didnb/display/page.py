"""A result's display as plain data, which is then written as HTML or as text."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from didnb.arrays import Mask, Matrix
from didnb.notes import Note

if TYPE_CHECKING:
    from didnb.display.figures import Canvas

NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Headline(NamedTuple):
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Text:
    """A paragraph. Words between backticks are set as code."""

    text: str
    title: str = ""
    folded: bool = False


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    title: str = ""
    folded: bool = False


@dataclass(frozen=True)
class Picture:
    draw: Callable[..., "Canvas"]
    alt: str


@dataclass(frozen=True)
class Grid:
    """Cohorts × periods. `values` is NaN where a cell is empty; `words` stands in for a value."""

    rows: Sequence[str]
    columns: Sequence[str]
    values: Matrix
    treated: Mask
    caption: str
    quantity: str
    faint: Mask | None = None
    marked: Mask | None = None
    words: dict[tuple[int, int], str] = field(default_factory=dict)
    describe: Callable[[int, int], str] | None = None
    row_details: Sequence[str] = ()
    details_title: str = "Units"
    row_title: str = "Cohort"


Block = Text | Table | Picture | Grid


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    blocks: Sequence[Block]
    headlines: Sequence[Headline] = ()
    notes: Sequence[Note] = ()


class Section(NamedTuple):
    """`pages` are as `html.prepared` leaves them: plain data, with their figures drawn."""

    name: str
    comment: str
    pages: Sequence[dict[str, Any]]
    code: str = ""

    @property
    def paragraphs(self) -> list[str]:
        return [part.strip() for part in self.comment.split("\n\n") if part.strip()]


class Document(NamedTuple):
    title: str
    first: Section
    sections: Sequence[Section]
