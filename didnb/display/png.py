"""Pixels as a PNG file.

Pillow tries every filter on every row, which takes three times as long and does not shrink a chart's flat colours.
"""

import struct
import zlib

import numpy as np
from PIL import Image

from didnb.arrays import Array

SIGNATURE = b"\x89PNG\r\n\x1a\n"
EIGHT_BIT_RGB = (8, 2, 0, 0, 0)


def encoded(pixels: Array) -> bytes:
    """`pixels` is height × width × RGBA, and opaque."""
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 3 * width), np.uint8)  # each begins with its filter, and 0 is none
    rows[:, 1:] = np.frombuffer(Image.fromarray(pixels).tobytes("raw", "RGB"), np.uint8).reshape(height, -1)
    header = struct.pack(">2I5B", width, height, *EIGHT_BIT_RGB)
    return SIGNATURE + _chunk(b"IHDR", header) + _chunk(b"IDAT", zlib.compress(rows.data, 2)) + _chunk(b"IEND", b"")


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
