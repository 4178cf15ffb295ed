"""The graph files of the DIMACS challenges, and those of PACE, which leave out the letter before an edge.

Their suffixes include `.col`, `.clq` and `.gr`. An `e` line is an edge, which counts once if it is listed
both ways. An `a` line is an arc.
"""

import re
from collections.abc import Iterator

from graphdb.errors import warn
from graphdb.formats.input.source import BadLine, Source, check_vertex_count
from graphdb.formats.networks.network import Attributes, Network
from graphdb.messages import counted
from graphdb.util.csv_values import cell_value, is_number

_PROBLEM = re.compile(
    r"(?:[ \t]*+(?:(?:c\b|[#%])[^\n]*+)?\n)*+"
    r"[ \t]*+p[ \t]++(edges?|col|clq|graph|sp|max|min|asn|mat|tw|td|ds|cep)([ \t]++[0-9]++){2}"
)
_WHOLE = re.compile("[0-9]{1,18}")
#: What the numbers after an arc's ends are, in the problems in which they are no weight.
_ARC_NUMBERS = {"max": ("capacity",), "min": ("low", "capacity", "cost")}


def looks_like_dimacs(head: str) -> bool:
    return _PROBLEM.match(head) is not None


def parse_dimacs(source: Source) -> Iterator[Network]:
    rows = [
        (number, words)
        for number, line in enumerate(source.lines(), 1)
        if (words := line.split()) and words[0][0] not in "c#%"
    ]
    if not rows:
        return
    (line, problem), network = rows[0], Network(rows[0][0])
    if len(problem) < 4 or problem[0] != "p" or not all(map(_WHOLE.fullmatch, problem[2:4])):
        raise BadLine(line, "expected a line such as `p edge 4 5`, with the vertices and edges", "add one")
    count, claimed, listed = int(problem[2]), int(problem[3]), 0
    check_vertex_count(line, count, 2 * len(rows))
    network.vertices, seen = {name: {} for name in range(1, count + 1)}, set()
    for line, words in rows[1:]:
        kind, *rest = ["e", *words] if words[0].isdecimal() else words
        if kind == "n" and len(rest) == 1 and problem[1] == "asn":
            network.vertices[_vertex(line, rest[0], count)]["side"] = "source"
        elif kind in ("n", "v") and len(rest) > 1:
            network.vertices[_vertex(line, rest[0], count)] |= _vertex_attributes(kind, problem[1], rest[1:])
        elif kind in ("e", "a") and len(rest) > 1 and all(map(is_number, rest[2:])):
            u, v = (_vertex(line, word, count) for word in rest[:2])
            data = dict(zip(_ARC_NUMBERS.get(problem[1], ("weight",)), map(_number, rest[2:])))
            identity, listed = (min(u, v), max(u, v), *data.values()), listed + 1
            if kind == "a" or source.directed or identity not in seen:
                seen.add(identity)
                network.edges.append((line, u, v, kind == "a", data))
        elif kind not in ("d", "x"):  # which describe how the graph was generated
            raise BadLine(
                line, f"expected an edge such as `e 1 2`, and found {' '.join(words)[:60]!r}", "correct it"
            )
    if claimed not in (listed, 2 * listed, len(network.edges)) and not source.quiet:
        warn(
            f"{source.title} claims {counted(claimed, 'edge')} and has {listed:,}", remedy="is it cut short?"
        )
    yield network


def _vertex(line: int, word: str, count: int) -> int:
    if not _WHOLE.fullmatch(word) or not 1 <= int(word) <= count:
        raise BadLine(
            line, f"there is no vertex {word[:40]} among {count:,}", "number them from 1 to the count"
        )
    return int(word)


def _vertex_attributes(kind: str, problem: str, words: list[str]) -> Attributes:
    """`n` gives a weight, a supply, or in a flow problem s or t. `v` gives coordinates."""
    if kind == "v":
        return dict(zip("xyz", map(_number, words)))
    return {{"max": "label", "min": "supply"}.get(problem, "weight"): _number(words[0])}


def _number(word: str) -> str | int | float:
    value = cell_value(word)
    return float(word) if isinstance(value, str) and is_number(word) else value
