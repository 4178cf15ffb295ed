"""What GraphML and GEXF share: XML from expat without entities or deep nesting, and typed values."""

import re
from collections.abc import Callable, Iterator
from typing import Any
from xml.parsers import expat

from graphdb.formats.input import limits
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.networks.network import DEEPEST, Network
from graphdb.messages import sentence

_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([\w.-]+)", re.DOTALL)
TRUTH = {"true": True, "1": True, "false": False, "0": False}
_CONVERTERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("int", "integer", "long", "short", "byte", "biginteger"), int),
    **dict.fromkeys(("float", "double", "bigdecimal"), float),
    "boolean": lambda text: TRUTH[text.strip().lower()],
}


def root_element(head: str) -> str | None:
    """The name of the outermost element, if the text starts like XML."""
    return root[1].lower() if (root := _ROOT.match(head)) else None


def typed(text: str, kind: str) -> Any:
    """The value of a declared type. Text that is not of its type stays text."""
    try:
        return _CONVERTERS[kind](text) if kind in _CONVERTERS else text
    except (KeyError, ValueError):
        return text


class Document:
    """A reader of one XML format. It gets elements by their name without a prefix, and fills `finished`."""

    ROOT = ""

    def __init__(self) -> None:
        self.finished: list[Network] = []
        #: The names of the open elements, outermost first, without the one that is starting or ending.
        self.path: list[str] = []
        #: The text so far of each open element, as the place in `_texts` where it starts.
        self._text_starts: list[int] = []
        self._texts: list[str] = []
        self._lines_before = 0
        #: The characters that the parser has been given since it last moved on.
        self._pending = 0
        self._parser = expat.ParserCreate()

    @property
    def line(self) -> int:
        return self._lines_before + self._parser.CurrentLineNumber

    def start(self, tag: str, attrs: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str, text: str) -> None:
        """Handle the end of an element.

        `text` is the element's own, without that of the elements inside it.
        """
        raise NotImplementedError

    def networks(self, source: Source) -> Iterator[Network]:
        parser = self._parser
        parser.buffer_text = True
        # A default in the DTD would be copied into every element, like an entity.
        parser.specified_attributes = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._texts.append
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity
        fault = None
        try:
            for piece in self._pieces(source):
                self._feed(piece)
                yield from self.finished
                self.finished.clear()
        except expat.ExpatError as error:
            reason = sentence(f"this is not well-formed XML ({expat.ErrorString(error.code)})", "correct it")
            fault = BadLine(self._lines_before + error.lineno, reason)
        except BadLine as error:
            fault = error
        yield from self.finished
        if fault:
            raise fault

    def _feed(self, piece: str) -> None:
        before = self._parser.CurrentByteIndex
        self._parser.Parse(piece, not piece)
        self._pending = self._pending + len(piece) if before == self._parser.CurrentByteIndex else 0
        if self._pending > limits.LONGEST_TAG:
            raise BadLine(
                self.line,
                f"a tag or comment has over {limits.LONGEST_TAG:,} characters",
                "close or shorten it",
            )

    def _pieces(self, source: Source) -> Iterator[str]:
        """The text, then "". XML allows nothing before its declaration, where people leave blank lines."""
        started = False
        for piece in source.pieces(whole_lines=False):
            text = piece if started else piece.lstrip()
            self._lines_before += piece.count("\n", 0, len(piece) - len(text))
            if text:
                started = True
                yield text
        if started:
            yield ""

    def _start(self, name: str, attrs: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if not self.path and tag.lower() != self.ROOT:
            raise BadLine(self.line, f"expected <{self.ROOT}> and found <{name}>", "check the format")
        if len(self.path) >= DEEPEST:
            raise BadLine(self.line, f"elements are nested over {DEEPEST} deep", "flatten them")
        self._text_starts.append(len(self._texts))
        self.start(tag, attrs)
        self.path.append(tag)

    def _end(self, _: str) -> None:
        start = self._text_starts.pop()
        text = "".join(self._texts[start:])
        del self._texts[start:]
        self.end(self.path.pop(), text)

    def _refuse_entity(self, name: str, *_: Any) -> None:
        raise BadLine(
            self.line,
            f"the XML entity {name!r} is refused, since entities can expand without bound",
            "write its text in its place",
        )
