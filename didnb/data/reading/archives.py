"""Unpack a compressed file, without letting a small one fill the memory."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from didnb.data import limits
from didnb.errors import DidError

OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
SPREADSHEET_PARTS = {"[Content_Types].xml", "mimetype", "content.xml"}
PIECE = 2**24


def unpacked(content: bytes, name: str) -> bytes:
    """The one file inside. A spreadsheet, which is an archive too, comes back as it is."""
    room = min(limits.UNPACKED, max(limits.UNPACKED // 5, limits.UNPACKED_RATIO * len(content)))
    try:
        for magic, opener in OPENERS.items():
            if content.startswith(magic):
                return _all_of(opener(io.BytesIO(content)), room, name)
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                inside = [entry for entry in archive.namelist() if not entry.endswith("/") and "__MACOSX" not in entry]
                if sum(entry.file_size for entry in archive.infolist()) > room:
                    raise _too_large(name, room)
                if len(inside) == 1:
                    return _all_of(archive.open(inside[0]), room, name)
                if not SPREADSHEET_PARTS & set(inside):
                    raise DidError(f"{name} is an archive of {len(inside)} files. Unpack it, and read one of them.")
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise DidError(f"{name} could not be unpacked, and may be damaged: {error}.") from None
    return content


def _all_of(stream: IO[bytes], room: int, name: str) -> bytes:
    whole = io.BytesIO()
    with stream:
        while piece := stream.read(PIECE):
            if whole.tell() + len(piece) > room:
                raise _too_large(name, room)
            whole.write(piece)
    return whole.getvalue()


def _too_large(name: str, room: int) -> DidError:
    return DidError(
        f"{name} unpacks to more than {room / 1e6:,.0f} MB, the limit for a compressed file of its size. If there is "
        "memory for it, unpack it yourself, or save it uncompressed, and read that."
    )
