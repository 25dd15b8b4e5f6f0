"""A document for Word: real headings and tables, with the figures as pictures."""

import base64
import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

import docx
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from didnb.display.page import NOT_XML, Document, Section

TEXT_WIDTH = 6.7  # inches, which fits both A4 and letter paper
FIGURE_WIDTH, FIGURE_HEIGHT = 5.9, 4.6
FOLDED_ROWS = 40  # a longer table that the display folds away is left out
CELL_MARGINS, LETTER = 0.16, 0.0095  # inches; a letter's for each point of type, in a wide font
GRID_COLUMNS = 11
GREY = RGBColor(0x55, 0x55, 0x55)


def word_file(document: Document) -> bytes:
    word = _blank(document.title)
    word.add_heading(_clean(document.title), 0)
    _section(word, document.first)
    if document.sections:
        word.add_heading("Contents", 1).paragraph_format.page_break_before = True
    for number, section in enumerate(document.sections, 1):
        line = word.add_paragraph()
        link = _element(line, "w:hyperlink", anchor=f"section_{number}")
        link.append(_xml(line.add_run(f"{number}. {section.name}")))
    for number, section in enumerate(document.sections, 1):
        heading = word.add_heading(f"{number}. {section.name}", 1)
        _element(heading, "w:bookmarkStart", id=str(number), name=f"section_{number}")
        _element(heading, "w:bookmarkEnd", id=str(number))
        _section(word, section)
    buffer = io.BytesIO()
    word.save(buffer)
    return _undated(buffer)


def _undated(archive: io.BytesIO) -> bytes:
    """An archive's entries carry the time of writing. Without it, the same document is always the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(archive) as dated, zipfile.ZipFile(buffer, "w") as plain:
        for name in dated.namelist():
            plain.writestr(zipfile.ZipInfo(name), dated.read(name), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _clean(text: str) -> str:
    return NOT_XML.sub("\ufffd", text)


def _xml(part: Any) -> Any:
    """python-docx has no public way to links, bookmarks and borders."""
    return part._element  # noqa: SLF001


def _element(parent: Any, tag: str, **attributes: str) -> Any:
    element = OxmlElement(tag, {qn(f"w:{name}"): value for name, value in attributes.items()})
    (parent if hasattr(parent, "append") else _xml(parent)).append(element)
    return element


def _blank(title: str) -> Any:
    word: Any = docx.Document()
    word.core_properties.title, word.core_properties.author, word.core_properties.comments = _clean(title)[:255], "", ""
    page = word.sections[0]
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(0.8)
    body = word.styles["Normal"]
    body.font.name, body.font.size = "Calibri", Pt(10)
    body.paragraph_format.space_after, body.paragraph_format.line_spacing = Pt(4), 1
    word.styles["Title"].font.size, word.styles["Title"].paragraph_format.space_after = Pt(18), Pt(6)
    return word


def _write(paragraph: Any, text: str, size: float | None = None, bold: bool = False, grey: bool = False) -> Any:
    """Words between backticks are set as code."""
    for at, part in enumerate(re.split(r"`([^`]+)`", _clean(text))):
        run = paragraph.add_run(part)
        run.bold, run.font.name, run.font.size = bold, "Consolas" if at % 2 else None, size and Pt(size)
        if grey:
            run.font.color.rgb = GREY
    return paragraph


def _section(word: Any, section: Section) -> None:
    for comment in section.paragraphs:
        word.add_paragraph().add_run(_clean(comment)).italic = True
    if section.code:
        run = word.add_paragraph().add_run(_clean(section.code))
        run.font.name, run.font.size = "Consolas", Pt(8)
    for page in section.pages:
        _page(word, page)


def _page(word: Any, page: dict[str, Any]) -> None:
    if page["title"]:
        word.add_heading(_clean(page["title"]), 2)
    if page["subtitle"]:
        _write(word.add_paragraph(), page["subtitle"], 8.5, grey=True).paragraph_format.keep_with_next = True
    for label, value, detail in page["headlines"]:
        line = _write(_write(word.add_paragraph(), f"{label}: "), value, 12, bold=True)
        _write(line, f"  ({detail})" if detail else "", grey=True).paragraph_format.keep_with_next = True
    gridded = any(block["kind"] == "grid" for block in page["shown"])
    short = [
        one for one in page["folded"] if one["kind"] == "table" and len(one["rows"]) <= FOLDED_ROWS and not gridded
    ]
    for block in [*page["shown"], *short]:
        if block.get("title") not in (None, "", "Table"):
            _write(word.add_paragraph(), block["title"], bold=True).paragraph_format.keep_with_next = True
        {"text": _text, "table": _table, "picture": _picture, "grid": _grid}[block["kind"]](word, block)
    for note in page["notes"]:
        _write(word.add_paragraph(style="List Bullet"), note, 8.5)


def _text(word: Any, block: dict[str, Any]) -> None:
    for paragraph in block["paragraphs"]:
        _write(word.add_paragraph(), paragraph)


def _picture(word: Any, block: dict[str, Any]) -> None:
    png = io.BytesIO(base64.b64decode(block["source"].partition(",")[2]))
    width = min(FIGURE_WIDTH, block["width"] / 96, FIGURE_HEIGHT * block["aspect"])
    word.add_picture(png, width=Inches(width))
    _xml(word.paragraphs[-1]).xpath(".//wp:docPr")[0].set("descr", _clean(block["alt"]))


def _table(word: Any, block: dict[str, Any]) -> None:
    _ruled(word, [block["header"], *block["rows"]], block["wordy"])
    if block["more"]:
        _write(word.add_paragraph(), f"… and {block['more']:,} more rows.", 8.5, grey=True)


def _grid(word: Any, block: dict[str, Any]) -> None:
    """A wide grid is cut into tables that fit the page."""
    for start in range(0, len(block["columns"]), GRID_COLUMNS):
        some = slice(start, start + GRID_COLUMNS)
        rows = [[row["label"], *(cell["text"] for cell in row["cells"][some])] for row in block["rows"]]
        table = _ruled(word, [[block["row_title"], *block["columns"][some]], *rows], [])
        for row, own in zip(table.rows[1:], block["rows"], strict=True):
            for cell, about in zip(row.cells[1:], own["cells"][some], strict=True):
                if about["treated"]:
                    _element(_xml(cell).get_or_add_tcPr(), "w:shd", val="clear", color="auto", fill="E3E8EC")
    _write(
        word.add_paragraph(),
        f"Treated cells are shaded. {block['caption'].replace('stepped line', 'shading’s edge')}",
        8.5,
        grey=True,
    )


def _ruled(word: Any, rows: Sequence[Sequence[str]], wordy: Sequence[bool]) -> Any:
    """A table with a rule above and below its header and at its foot, as journals print them."""
    table, (widths, points) = word.add_table(len(rows), len(rows[0])), _fitted(rows)
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Inches(width)
    for at, (row, texts) in enumerate(zip(table.rows, rows, strict=True)):
        _element(_xml(row).get_or_add_trPr(), "w:cantSplit")
        for number, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.width, paragraph = Inches(widths[number]), cell.paragraphs[0]
            run, layout = paragraph.add_run(_clean(text)), paragraph.paragraph_format
            run.font.size, run.bold = Pt(points), at == 0
            layout.space_after, layout.keep_with_next = Pt(1), at < min(len(rows) - 1, 25)
            layout.alignment = 0 if number < len(wordy) and wordy[number] else 2
            borders = _element(_xml(cell).get_or_add_tcPr(), "w:tcBorders")
            for side in ["top"] * (at == 0) + ["bottom"] * (at in (0, len(rows) - 1)):
                _element(borders, f"w:{side}", val="single", sz="6", color="000000")
    _element(_xml(table.rows[0]).get_or_add_trPr(), "w:tblHeader")
    word.add_paragraph().paragraph_format.space_after = Pt(0)
    return table


def _fitted(rows: Sequence[Sequence[str]]) -> tuple[list[float], float]:
    """The columns' widths in inches, and the size of type.

    Each column gets room for its longest word, in smaller type if need be, since a number must not break. What is
    left goes to those whose text must wrap.
    """
    letters = [
        [max(map(size, column)) + 0.5 for column in zip(*rows, strict=True)]
        for size in (lambda text: min(max(map(len, text.split(" "))), 24), len)
    ]
    room = TEXT_WIDTH - CELL_MARGINS * len(rows[0])
    points = max(min(int(2 * room / (LETTER * sum(letters[0]))) / 2, 8), 5)
    least, most = ([CELL_MARGINS + LETTER * points * count for count in counts] for counts in letters)
    if sum(least) >= TEXT_WIDTH:
        return [width * TEXT_WIDTH / sum(least) for width in least], points
    share = min((TEXT_WIDTH - sum(least)) / max(sum(most) - sum(least), 1e-9), 1)
    return [low + share * (high - low) for low, high in zip(least, most, strict=True)], points
