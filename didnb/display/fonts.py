"""Give a figure fonts that have the letters of the user's text, or say that none is installed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_letters: ContextVar[set[str] | None] = ContextVar("letters", default=None)


def note_letters(text: str) -> None:
    if (letters := _letters.get()) is not None and not text.isascii():
        letters.update(letter for letter in text if not letter.isascii() and letter.isprintable())


@contextmanager
def letters_used() -> Iterator[set[str]]:
    """The letters beyond ASCII in the texts that are set meanwhile. Within another such block they go to that one."""
    if _letters.get() is not None:
        yield set()
        return
    token = _letters.set(letters := set[str]())
    try:
        yield letters
    finally:
        _letters.reset(token)


def fonts_for(letters: set[str]) -> tuple[list[str], str]:
    """The families to add to the usual font, and a sentence on any letters that are still lacking."""
    lacking = letters and _not_in(font_manager.findfont(font_manager.FontProperties()), frozenset(letters))
    if not lacking:
        return [], ""
    _list_new_fonts()
    families: list[str] = []
    for font in sorted(font_manager.fontManager.ttflist, key=_plainest_first):
        # matplotlib's last resort has a box for every letter.
        if lacking and "Last Resort" not in font.name and (rest := _not_in(font.fname, frozenset(lacking))) != lacking:
            families, lacking = [*families, font.name], rest
    examples = " ".join(sorted(lacking)[:5])
    return families, bool(lacking) * (
        f"No installed font has some letters of this figure ({examples}), so they are drawn as boxes. Install a font "
        "for that script, such as one of the Noto fonts, and draw the figure again."
    )


def use_fonts(parts: list[Any], families: list[str]) -> None:
    """`parts` are figures or axes."""
    chosen = [*rcParams["font.family"], *families]
    for part in parts * bool(families):
        for ax in part.findobj(Axes):
            ax.tick_params(labelfontfamily=chosen)  # for ticks that are made only when it is drawn
        for text in part.findobj(Text):
            text.set_fontfamily(chosen)


def _plainest_first(font: font_manager.FontEntry) -> tuple[bool, bool, bool, bool, str]:
    plain = (
        font.style == "normal",
        font.weight in (400, "normal", "regular"),
        "Sans" in font.name,
        "Mono" not in font.name,
    )
    return not plain[0], not plain[1], not plain[2], not plain[3], font.name


@lru_cache(4096)
def _not_in(file: str, letters: frozenset[str]) -> frozenset[str]:
    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):
        return letters
    return frozenset(letter for letter in letters if not font.get_char_index(ord(letter)))


def _list_new_fonts() -> None:
    """matplotlib lists the fonts once, so it does not know those that were installed later."""
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in font_manager.fontManager.ttflist}:
        with suppress(OSError, RuntimeError, NotImplementedError):  # not a font that it can draw with
            font_manager.fontManager.addfont(file)
