"""Bytes to text: the one place where every reader's input is decoded.

UTF-8, UTF-16, marked UTF-32, an XML declaration and any line ends are detected. Bytes that are not UTF-8 are
read as Windows-1252, with a notice. Text may be packed with gzip, bzip2 or xz.
"""

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator

from graphdb.errors import FormatError, InvalidInputError, warn
from graphdb.formats.input import limits
from graphdb.messages import NAME, option

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PIECE_BYTES = 1 << 20
_UNDECODED = re.compile("[\udc80-\udcff]+")
# A mark starts the file, or each of several files that were joined.
_LEADING_MARK = re.compile("(?<![^\r\n])\ufeff+")
_DOS_END_OF_FILE = "\x1a"
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?\sencoding\s*=\s*["']([\w.:-]+)["']""")


class NotTextError(FormatError):
    """A binary file."""


def split_lines(text: str) -> Iterable[str]:
    """Lines with their ends, which may be LF, CRLF or CR."""
    return io.StringIO(text, newline="")


def with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode(
    read: Callable[[int], bytes],
    name: str,
    encoding: str | None,
    *,
    quiet: bool = False,
    whole_lines: bool = True,
    longest: int | None = None,
) -> Iterator[str]:
    """Pieces of whole lines, each as soon as `read` has delivered it.

    Without `encoding`, a byte-order mark, the pattern of zero bytes or an XML declaration decides.
    Otherwise it is UTF-8, and bytes that are not are read as Windows-1252, with a notice.
    `longest` replaces the usual limit on the length of a line.
    """
    data = read(_PIECE_BYTES)
    chosen = encoding or _detect(data[:4096], name)
    guessing = encoding is None and chosen == "utf-8"
    try:
        decoder = codecs.getincrementaldecoder(chosen)("surrogateescape" if guessing else "strict")
    except LookupError:
        raise InvalidInputError(
            f"unknown encoding {encoding!r}", remedy="use a name such as utf-8 or cp1252"
        ) from None
    rest = _LineStart(name, longest or limits.LONGEST_LINE, whole_lines)
    while data or rest.length:
        try:
            text = rest.finished_by(decoder.decode(data, final=not data), is_last=not data)
            if not text.isascii():
                text = _LEADING_MARK.sub("", text) if "\ufeff" in text else text
                if guessing and (bad := _UNDECODED.search(text)):
                    quiet = quiet or _warn_of_guess(name, text, bad.start())
                    text = _UNDECODED.sub(_as_windows_1252, text)
        except UnicodeError:
            raise FormatError(
                f"{name} is not {chosen} text", remedy=("name its encoding with " + option("encoding", NAME))
            ) from None
        if text := text.rstrip(_DOS_END_OF_FILE):
            yield text
        data = data and read(_PIECE_BYTES)


class _LineStart:
    """The text after the last line end. It is kept in parts, so that a long line is copied only once."""

    def __init__(self, name: str, longest: int, whole_lines: bool) -> None:
        self._name, self._longest, self._whole_lines = name, longest, whole_lines
        self._parts = [""]
        self.length = 0

    def finished_by(self, more: str, *, is_last: bool) -> str:
        """The text that can be passed on, now that there is more."""
        if self._whole_lines and not self._parts[-1].endswith("\r"):
            ends = [end for mark in "\n\r" if (end := more.find(mark)) >= 0]
            self._check(self.length + min(ends, default=len(more)))
            if not (ends or is_last):
                self._parts.append(more)
                self.length += len(more)
                return ""
        text = "".join([*self._parts, more])
        end = len(text) if is_last else _end_of_lines(text, self._whole_lines)
        self._parts, self.length = [text[end:]], len(text) - end
        return text[:end]

    def _check(self, length: int) -> None:
        if length > self._longest:
            raise FormatError(
                f"{self._name} has a line of over {self._longest:,} characters",
                remedy="break it into lines, or check the format",
            )


def _end_of_lines(text: str, whole_lines: bool) -> int:
    # A last CR may be half of a CRLF.
    end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
    return end if end or whole_lines else len(text.removesuffix("\r"))


def _warn_of_guess(name: str, text: str, position: int) -> bool:
    sample = _UNDECODED.sub(_as_windows_1252, text[max(0, position - 12) : position + 12])
    warn(
        f"{name} is not UTF-8, and was read as Windows-1252, as in {sample!r}",
        remedy=("if that looks wrong, name the encoding with " + option("encoding", NAME)),
    )
    return True


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode("utf-8", "surrogateescape").decode("cp1252")


def _detect(head: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return _declared(head, name) or "utf-8"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    raise NotTextError(f"{name} is not a text file", remedy="export it as text, or unpack it first")


def _declared(head: bytes, name: str) -> str | None:
    if not (declaration := _XML_DECLARATION.match(head)):
        return None
    declared = declaration[1].decode()
    try:
        readable = b"<?xml ".decode(declared, "replace") == "<?xml "
    except (LookupError, UnicodeError):
        raise FormatError(
            f"{name} declares the unknown encoding {declared!r}",
            remedy=("name the right one with " + option("encoding", NAME)),
        ) from None
    # An editor that saves UTF-16 as UTF-8 leaves the declaration as it was.
    return codecs.lookup(declared).name if readable else None
