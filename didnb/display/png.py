"""Pixels as a PNG file.

Pillow tries every filter on every row, which takes three times as long and does not shrink a chart's flat colours.
"""

import struct
import zlib

from PIL import Image

from didnb.arrays import Array

SIGNATURE = b"\x89PNG\r\n\x1a\n"
EIGHT_BIT_RGB = (8, 2, 0, 0, 0)
BAND = 16  # rows at a time, which stay in the processor's cache


def encoded(pixels: Array) -> bytes:
    """`pixels` is height × width × RGBA, and opaque."""
    height, width, _ = pixels.shape
    packer = zlib.compressobj(3)
    packed = [packer.compress(_rows(pixels[top : top + BAND])) for top in range(0, height, BAND)] + [packer.flush()]
    header = struct.pack(">2I5B", width, height, *EIGHT_BIT_RGB)
    return SIGNATURE + _chunk(b"IHDR", header) + _chunk(b"IDAT", b"".join(packed)) + _chunk(b"IEND", b"")


def _rows(pixels: Array) -> bytes:
    """Each row begins with the number of its filter, and 0 is none."""
    rgb, length = Image.fromarray(pixels).tobytes("raw", "RGB"), 3 * pixels.shape[1]
    return b"".join(b"\0" + rgb[start : start + length] for start in range(0, len(rgb), length))


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
