"""Guess the encoding of text that is not Unicode."""

import math
import re
from itertools import islice

ONE_BYTE = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874")
# Each of these standards puts its punctuation and its commonest letters first. Here are the ranges of those two-byte
# codes, the least second byte, and about how many letters that makes.
TWO_BYTES = {
    "cp949": ([(0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE)], 0xA1, 2350),
    "cp932": ([(0x8140, 0x9872)], 0x40, 3150),
    "euc_jp": ([(0xA1A1, 0xA5F6), (0xB0A1, 0xCFD3)], 0xA1, 3150),
    "gbk": ([(0xA1A1, 0xA3FE), (0xB0A1, 0xD7F9)], 0xA1, 3755),
    "cp950": ([(0xA140, 0xC67E)], 0x40, 5400),
}
RARE = 1e-6  # the chance of any other letter
IN_TABLES = "年月人口数數名地市区區県县縣省都府国國上北南東东山"  # far commoner still, in headings and places' names
WORDS = 2000


def code_page(content: bytes) -> str:
    # The second byte of a letter can be any from @ on, so only the bytes before that can end a word.
    found = (word[0] for word in re.finditer(rb"[\x40-\xff]+", content[:5_000_000]) if not word[0].isascii())
    words = list(islice(dict.fromkeys(found), WORDS))
    for encoding in (*_east_asian(words), *_alphabetic(b" ".join(words)), "cp1252", "cp1250", "cp850"):
        try:
            content.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def _east_asian(words: list[bytes]) -> list[str]:
    """Those under which most letters are common ones, the likeliest first. A short sample is enough for that."""
    scores = {}
    for encoding, (ranges, least, letters) in TWO_BYTES.items():
        text = b" ".join(words).decode(encoding, errors="replace")
        # An accent in a Latin word would be read as one such letter with the next, beside the rest of the word.
        alone = set(
            re.findall(r"(?<![^\x00-\x7f])[^\x00-\x7f](?=[A-Za-z])|(?<=[A-Za-z])[^\x00-\x7f](?![^\x00-\x7f])", text)
        )
        codes = [0 if one in alone else int.from_bytes(one.encode(encoding, "replace")) for one in text if one > "\x7f"]
        common = sum(code % 256 >= least and any(low <= code <= high for low, high in ranges) for code in codes)
        if common >= max(0.8 * len(codes), 2):
            scores[encoding] = -common * math.log(letters) + (len(codes) - common) * math.log(RARE)
            scores[encoding] += math.log(letters / len(IN_TABLES)) * sum(map(text.count, IN_TABLES))
    return sorted(scores, key=scores.__getitem__, reverse=True)


def _alphabetic(sample: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    # A few accents among plain letters are too little to tell the Latin pages apart, so take the commonest.
    if not re.search(rb"[\x80-\xff]{3}|[A-Za-z][\xb3\xb9\x9c\x9f\xbf][a-z]", sample):
        return []
    return [match.encoding for match in from_bytes(sample, cp_isolation=[*ONE_BYTE, *TWO_BYTES])]
