"""`read`: tell what kind of file this is, and hand it to the right reader."""

import bz2
import gzip
import io
import lzma
import os
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import pandas as pd

from didnb.data.reading import binary
from didnb.data.reading.options import Options
from didnb.data.reading.text import read_text
from didnb.errors import DidError, DidWarning, suggestion

COMPRESSED = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
READERS = {
    "text": (read_text, {"encoding", "separator", "decimal", "dayfirst", "skip", "missing"}),
    "spreadsheet": (binary.read_spreadsheet, {"sheet", "decimal", "dayfirst", "skip", "missing"}),
    "Stata": (binary.read_stata, set()),
    "R": (binary.read_r, {"sheet"}),
    "Parquet": (binary.read_parquet, set()),
}


def read(
    path_or_buffer: str | os.PathLike[str] | bytes | IO[Any],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    skip: int | None = None,
    missing: str | float | list[str | float] | None = None,
    show: bool = False,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, ODS, Stata, R or Parquet file into a frame, working out how it was saved.

    Where a file is ambiguous, the error names the keyword that settles it: `decimal` ("." or ","),
    `dayfirst`, or `sheet` (a sheet's name or number from 0, or a table in an .rda file). `skip` is the
    number of rows above the header, and `missing` adds marks for missing values, such as -999.

    What was detected is kept in `frame.attrs["detected"]`, and printed if `show` is true.
    """
    options = Options(sheet, encoding, separator, decimal, dayfirst, skip, missing)
    stored, name = _content(path_or_buffer, options)
    content = _unpacked(stored, name)
    options.path = options.path if content is stored else None
    kind = _kind(content, name)
    reader, applicable = READERS[kind]
    if others := options.given() - applicable:
        raise DidError(f"`{min(others)}` does not apply to {name}, which is a {kind} file. Leave it out.")
    options.detected["format"] = kind
    try:
        frame = reader(content, options)
    except (DidError, MemoryError):
        raise
    except Exception as error:  # each library has its own ways of failing on a damaged file
        raise DidError(f"{name} could not be read as a {kind} file, and may be damaged: {error}") from error
    if frame.empty:
        raise DidError(f"{name} has no rows of data.")
    frame.attrs = {"detected": options.detected}
    for doubt in options.doubts:
        warnings.warn(doubt, DidWarning, stacklevel=2)
    if show:
        print("\n".join(f"{what}: {found}" for what, found in options.detected.items()))
    return frame


def _content(source: Any, options: Options) -> tuple[bytes, str]:
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source), "The file"
    if hasattr(source, "read"):
        try:
            content = source.read()
        except (OSError, ValueError) as error:
            raise DidError(f"The open file could not be read ({error}). Pass its path instead.") from None
        if isinstance(content, str) and options.encoding:
            raise DidError("`encoding` does not apply to text that is already decoded. Pass the path or bytes.")
        return content.encode() if isinstance(content, str) else content, str(getattr(source, "name", "The file"))
    if not isinstance(source, str | os.PathLike):
        raise DidError(f"`read` takes a path or an open file, not {type(source).__name__}.")
    if "://" in str(source):
        raise DidError("`read` takes a file on this computer. Download it first, and pass its path.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    try:
        if path.is_file() or path.is_fifo():
            options.path = path.absolute() if path.is_file() else None
            return path.read_bytes(), path.name
        if path.exists():
            raise DidError(f"{source} is not a file. Name the data file itself.")
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise DidError(f"{path.name[:200]} could not be opened: {error.strerror}.") from None
    raise DidError(f"There is no file {source}.{suggestion(path.name, beside)}")


def _unpacked(content: bytes, name: str) -> bytes:
    try:
        for magic, decompress in COMPRESSED.items():
            if content.startswith(magic):
                return decompress(content)
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                inside = [entry for entry in archive.namelist() if not entry.endswith("/") and "__MACOSX" not in entry]
                if len(inside) == 1:
                    return archive.read(inside[0])
                if not {"[Content_Types].xml", "mimetype"} & set(inside):
                    raise DidError(f"{name} is an archive of {len(inside)} files. Unpack it, and read one of them.")
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise DidError(f"{name} could not be unpacked, and may be damaged: {error}.") from None
    return content


def _kind(content: bytes, name: str) -> str:
    """By content, since files are often misnamed."""
    if not content or content.isspace():
        raise DidError(f"{name} is empty.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "spreadsheet"
    if content.startswith(b"PAR1"):
        return "Parquet"
    if content.startswith(b"<stata_dta>") or (102 <= content[0] <= 115 and content[1:3] in (b"\x01\x01", b"\x02\x01")):
        return "Stata"
    if content.startswith((b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\x00\x00", b"A\n2\n", b"A\n3\n")):
        return "R"
    return "text"
