"""Bytes to lines of text: the one place where every reader's input is decoded."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

from graphdb.errors import FormatError, InvalidInputError, warn

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_DOS_END_OF_FILE = "\x1a"


def decode_lines(binary: IO[bytes], name: str, encoding: str | None, *, quiet: bool = False) -> Iterator[str]:
    """Lines with their ends, which may be LF, CRLF or CR.

    Without `encoding`, a byte-order mark or the pattern of zero bytes decides. Otherwise it is
    UTF-8, and bytes that are not are read as Windows-1252, with a notice.
    """
    chosen = encoding or _detect(binary.read(4096), name)
    binary.seek(0)
    guessing = encoding is None and chosen == "utf-8"
    try:
        text = io.TextIOWrapper(binary, chosen, "surrogateescape" if guessing else "strict", newline="")
    except LookupError:
        raise InvalidInputError(
            f"unknown encoding {encoding!r}; use a name such as utf-8 or cp1252"
        ) from None
    try:
        for number, line in enumerate(text, 1):
            if not line.isascii():
                # A mark starts the file, or each of several files that were joined.
                line = line.lstrip("\ufeff")
                if guessing and _UNDECODED.search(line):
                    line = _UNDECODED.sub(_as_windows_1252, line)
                    if not quiet:
                        warn(
                            f"{name}, line {number} is not UTF-8, and was read as Windows-1252; "
                            "if accented letters look wrong, name the encoding with encoding=..."
                        )
                    quiet = True
            yield line.rstrip(_DOS_END_OF_FILE)
    except UnicodeError:
        raise FormatError(f"{name} is not {chosen} text; name its encoding with encoding=...") from None


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode("utf-8", "surrogateescape").decode("cp1252")


def _detect(head: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return "utf-8"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    raise FormatError(f"{name} is not a text file; export it as text, or unpack it first")
