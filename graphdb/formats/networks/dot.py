"""Graphviz's DOT language: `.dot` or `.gv`.

Defaults and `strict` are applied, and an edge to a subgraph goes to each of its vertices. Subgraphs
themselves are dropped.
"""

# pydot reads it too, but takes over a millisecond an edge, and twice as long for each level of nesting.

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.networks.code_graphs import as_code
from graphdb.formats.networks.network import DEEPEST, Attributes, Network, own_name
from graphdb.util.csv_values import cell_value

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

_START = re.compile(
    rf'{BLANK}(?:strict\b{BLANK})?(?:di)?graph\b{BLANK}(?:"[^"]*"|[\w.]*){BLANK}\{{', re.IGNORECASE
)
# `{a b c} -> {d e f}` joins every pair, so a short file can ask for more edges than memory holds.
_MOST_IMPLIED_EDGES = 5_000_000

#: The vertices on one side of an edge, each with its port or "".
_Side = list[tuple[str, str]]


class _DotToken(NamedTuple):
    #: ID, END, or the keyword or mark itself.
    kind: str
    text: str
    line: int


def tokens(text: str) -> Iterator[_DotToken]:
    """END repeats for ever."""
    position, line, counted_to = 0, 1, 0
    while match := _TOKEN.match(text, position):
        group = match.lastgroup or ""
        start, position, found = match.start(group), match.end(), match[group]
        line, counted_to = line + text.count("\n", counted_to, start), start
        if group == "mark":
            yield _DotToken(found, found, line)
        elif group == "word":
            yield _DotToken(found.lower() if found.lower() in _KEYWORDS else ID, found, line)
        elif group == "quoted":
            yield _DotToken(ID, _ESCAPE.sub(lambda escape: _UNESCAPED.get(escape[1], escape[0]), found), line)
        elif group == "html":
            position = _end_of_html(text, start, line)
            yield _DotToken(ID, text[start + 1 : position - 1], line)
        elif group == "end":
            yield _DotToken(END, "", line)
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


@dataclass
class _DotScope:
    """A graph or a subgraph."""

    defaults: dict[str, Attributes]
    depth: int = 0
    members: dict[str, None] = field(default_factory=dict)


def looks_like_dot(head: str) -> bool:
    return _START.match(head) is not None


def parse_dot(source: Source) -> Iterator[Network]:
    words = _Words(source.text())
    while words.next.kind != END:
        yield from _DotGraph(words).parse()
        words.accept(";")


class _Words:
    def __init__(self, text: str) -> None:
        self._tokens = tokens(text)
        self.next = next(self._tokens)

    def accept(self, *kinds: str) -> _DotToken | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self.next = next(self._tokens)
        return token

    def expect(self, *kinds: str) -> _DotToken:
        if token := self.accept(*kinds):
            return token
        found = END if self.next.kind == END else repr(self.next.text)
        wanted = " or ".join(kind if kind == ID else repr(kind) for kind in kinds)
        raise BadLine(self.next.line, f"expected {wanted} and found {found}", "correct the DOT")

    def name(self) -> str:
        text = self.expect(ID).text
        while self.next.kind == "+" and self.accept("+"):
            text += self.expect(ID).text
        return text

    def setting(self, name: str) -> Attributes:
        """What follows `name=`."""
        text = self.name()
        return {name: text if name in ("label", "class") else cell_value(text)}

    def attributes(self) -> Attributes:
        data: Attributes = {}
        while self.accept("["):
            while not self.accept("]"):
                name = self.name()
                data |= self.setting(name) if self.accept("=") else {name: "true"}
                self.accept(",", ";")
        return data


class _DotGraph:
    def __init__(self, words: _Words) -> None:
        self._words = words
        self._network = Network(words.next.line)
        self._strict = bool(words.accept("strict"))
        #: In a strict graph, the attributes of the one edge between two vertices.
        self._joined: dict[tuple[str, str], Attributes] = {}
        self._subgraphs: dict[str, _DotScope] = {}
        #: For each vertex in a subgraph, the name of the first outermost one.
        self._clusters: dict[str, str] = {}
        self._implied = 0

    def parse(self) -> list[Network]:
        words, network = self._words, self._network
        network.directed = words.expect("graph", "digraph").kind == "digraph"
        network.name = own_name(words.name()) if words.next.kind == ID else ""
        self._body(_DotScope({"graph": network.attrs, "node": {}, "edge": {}}))
        for data in network.vertices.values():
            if data.get("label") == "\\N":  # Graphviz's way to say "the name"
                del data["label"]
        return as_code(network, self._clusters)

    def _body(self, scope: _DotScope) -> None:
        self._words.expect("{")
        while not self._words.accept("}"):
            if not self._words.accept(";"):
                self._statement(scope)

    def _statement(self, scope: _DotScope) -> None:
        words, line = self._words, self._words.next.line
        if keyword := words.accept("graph", "node", "edge"):
            scope.defaults[keyword.kind].update(words.attributes())
            return
        name = None if words.next.kind in ("subgraph", "{") else words.name()
        if name is not None and words.accept("="):
            scope.defaults["graph"].update(words.setting(name))
            return
        sides = [self._subgraph(scope) if name is None else self._vertices(scope, name)]
        arrows = []
        while arrow := words.accept("->", "--"):
            arrows.append(arrow.kind == "->")
            is_subgraph = words.next.kind in ("subgraph", "{")
            sides.append(self._subgraph(scope) if is_subgraph else self._vertices(scope, words.name()))
        data = words.attributes()
        if name is not None and not arrows:
            for vertex, _ in sides[0]:
                self._network.vertices[vertex].update(data)
        for directed, (tails, heads) in zip(arrows, pairwise(sides)):
            self._join(line, tails, heads, directed, scope.defaults["edge"], data)

    def _vertices(self, scope: _DotScope, name: str) -> _Side:
        side = []
        while True:
            port = []
            while self._words.accept(":"):
                port.append(self._words.name())
            if name not in self._network.vertices:
                self._network.vertices[name] = dict(scope.defaults["node"])
            scope.members[name] = None
            side.append((name, ":".join(port)))
            if not self._words.accept(","):
                return side
            name = self._words.name()

    def _subgraph(self, outer: _DotScope) -> _Side:
        words = self._words
        if outer.depth >= DEEPEST:
            raise BadLine(words.next.line, f"subgraphs are nested over {DEEPEST} deep", "flatten them")
        scope = _DotScope({kind: dict(data) for kind, data in outer.defaults.items()})
        title = ""
        if words.accept("subgraph") and words.next.kind == ID:
            scope = self._subgraphs.setdefault(title := words.name(), scope)
        # Each mention of a subgraph goes through all its members again.
        self._imply(words.next.line, len(scope.members))
        scope.depth = outer.depth + 1
        if words.next.kind == "{":
            self._body(scope)
        outer.members |= scope.members
        for name in () if outer.depth else scope.members:
            self._clusters.setdefault(name, title)
        return [(name, "") for name in scope.members]

    def _imply(self, line: int, count: int) -> None:
        self._implied += count
        if self._implied > _MOST_IMPLIED_EDGES:
            raise BadLine(
                line, f"its subgraphs imply over {_MOST_IMPLIED_EDGES:,} edges", "list the edges instead"
            )

    def _join(
        self, line: int, tails: _Side, heads: _Side, directed: bool, defaults: Attributes, given: Attributes
    ) -> None:
        self._imply(line, max(0, len(tails) * len(heads) - 1))
        for (u, tail_port), (v, head_port) in product(tails, heads):
            data = defaults | given
            if tail_port or head_port:
                data |= {
                    name: port for name, port in (("tailport", tail_port), ("headport", head_port)) if port
                }
            pair = (u, v) if directed or u < v else (v, u)
            if self._strict and self._joined.setdefault(pair, data) is not data:
                self._joined[pair].update(given)
            else:
                self._network.edges.append((line, u, v, directed, data))
