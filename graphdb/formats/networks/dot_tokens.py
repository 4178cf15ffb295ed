"""The words of Graphviz's DOT language."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from graphdb.formats.input.source import BadLine

#: The kinds of token that are not a keyword or a mark.
ID, END = "a name", "the end of the file"

BLANK = r"(?:\s|//[^\n]*|#[^\n]*|/\*(?s:.*?)\*/)*+"
_TOKEN = re.compile(
    BLANK + r"(?:(?P<mark>->|--|[{}\[\];,=:+])"
    r"|(?P<word>(?:[\w.]|[^\0-\x7f\s])++|-[0-9.]+)"
    r'|"(?P<quoted>(?:[^"\\]|\\(?s:.))*+)"'
    r"|(?P<html><)|(?P<end>\Z)|(?P<other>.))"
)
_BRACKET = re.compile("[<>]")
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
# Any other backslash is for Graphviz's drawing, and stays.
_UNESCAPED = {'"': '"', "\n": ""}
_KEYWORDS = frozenset(("digraph", "edge", "graph", "node", "strict", "subgraph"))


class Token(NamedTuple):
    #: ID, END, or the keyword or mark itself.
    kind: str
    text: str
    line: int


def tokens(text: str) -> Iterator[Token]:
    """END repeats for ever."""
    position, line, counted_to = 0, 1, 0
    while match := _TOKEN.match(text, position):
        group = match.lastgroup or ""
        start, position, found = match.start(group), match.end(), match[group]
        line, counted_to = line + text.count("\n", counted_to, start), start
        if group == "mark":
            yield Token(found, found, line)
        elif group == "word":
            yield Token(found.lower() if found.lower() in _KEYWORDS else ID, found, line)
        elif group == "quoted":
            yield Token(ID, _ESCAPE.sub(lambda escape: _UNESCAPED.get(escape[1], escape[0]), found), line)
        elif group == "html":
            position = _end_of_html(text, start, line)
            yield Token(ID, text[start + 1 : position - 1], line)
        elif group == "end":
            yield Token(END, "", line)
        elif found == '"':
            raise BadLine(line, "a quoted name never ends", 'add its closing "')
        else:
            raise BadLine(line, f"{found!r} has no meaning in DOT", "put quotes around a name that has it")


def _end_of_html(text: str, start: int, line: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "<" else -1
        if not depth:
            return bracket.end()
    raise BadLine(line, "an HTML label never ends", "add its closing >")
