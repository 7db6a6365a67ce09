"""Which encoding a text file has."""

import codecs
import re
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

from ledger.model.errors import InputError, quoted

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gb18030", "cp949", "big5"]
_BLOCK = 1 << 20
_MOST_SENSELESS = 70  # blocks in a row


class Encoding(NamedTuple):
    name: str
    start: int = 0  # past the byte-order mark
    guessed_from: str = ""  # a word that shows whether a guess is right


def marked_encoding(start: bytes, named: str | None) -> Encoding | None:
    """Return the encoding that the first bytes prove, or else the encoding that the user named."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return Encoding(name, len(mark))
    pairs = len(start) // 2
    for zeros, name in (start[1::2], "utf-16-le"), (start[::2], "utf-16-be"):
        if pairs >= 2 and zeros.count(0) > 0.6 * pairs and start.count(0) < 1.1 * pairs:
            return Encoding(name)
    if named is None:
        return None
    try:
        b"".decode(named), "a".encode(named)
    except (LookupError, ValueError):
        raise InputError(f"{quoted(named)} is not an encoding. Try utf-8 or cp1252.") from None
    return Encoding(codecs.lookup(named).name)


def find_encoding(stream: IO[bytes], named: str | None) -> Encoding:
    """Find the encoding. This reads the whole stream, since a file may be plain ASCII until its last line."""
    if marked := marked_encoding(stream.read(4096), named):
        return marked
    stream.seek(0)
    foreign: list[bytes] = []
    sound = 0
    for line in islice(_non_ascii_lines(stream), 1000):
        try:
            line.decode()
            sound += 1
        except UnicodeDecodeError:
            foreign.append(line[:4096])
    # In a file that is mostly UTF-8 a bad byte is damage, and is reported with its line.
    return guess_code_page(b"\n".join(foreign)) if len(foreign) > sound else Encoding("utf-8")


def guess_code_page(sample: bytes) -> Encoding:
    name = "cp1252"
    # Western text has its accents one or two at a time, and no signs in the middle of words.
    western = sample.decode(name, "replace")
    if re.search(r"\ufffd|[^\x00-\x7f]{4}|[a-zA-Z][‚„…†‡ˆ‰‹›³¹¾¿¡¢£¤¥][a-zA-Z]|[a-z][ŽŠŒŸ]", western):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=[name, *_OTHER_CODE_PAGES]).best()
        name = best.encoding if best else name
    word = re.search(r"[\w-]{0,20}[^\x00-\x7f][\w-]{0,20}", sample.decode(name, "replace"))
    return Encoding(name, 0, word[0] if word else "?")


def _non_ascii_lines(stream: IO[bytes]) -> Iterator[bytes]:
    senseless = 0
    while senseless < _MOST_SENSELESS and (block := stream.read(_BLOCK) + stream.readline(_BLOCK)):
        # It is no use going on with what will be refused: endless blank lines, or one endless line that is no JSON.
        is_one_line = len(block) == 2 * _BLOCK and b'":' not in block and b"\r" not in block
        senseless = senseless + 1 if is_one_line or not block.strip(b" \t\r\n,;") else 0
        if not block.isascii():
            # A block may end inside a character only on a line too long to matter here.
            lines = block.splitlines() if len(block) < 2 * _BLOCK else [re.sub(rb"[\x80-\xff]+\Z", b"", block)]
            yield from (line for line in lines if not line.isascii())
