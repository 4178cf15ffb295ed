"""Parse the molecules of a file in chunks, in several processes if asked."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from graphdb.errors import InvalidInputError, text_of_error, warn
from graphdb.formats.input.source import Source
from graphdb.formats.molecules.known_parts import KnownParts
from graphdb.graphs.batch import GraphArrays, GraphBatch, from_arrays
from graphdb.graphs.graph import Extras, Graph
from graphdb.graphs.interop.molecules import Molecule
from graphdb.graphs.interop.quick_smiles import OrdinaryMolecules, ordinary_molecules
from graphdb.messages import counted
from graphdb.util.processes import in_processes

_CHUNK = 512
_LINES_SHOWN = 10
# Starting the workers takes as long as parsing about this many chunks.
_CHUNKS_WORTH_PROCESSES = 12

#: From a record's text to its molecule and SMILES. It raises InvalidInputError, and can be pickled.
Parser = Callable[[str], tuple[Molecule, str]]


class Entry(NamedTuple):
    line: int
    #: Empty if the record has no structure, which is no fault.
    text: str
    #: Why the record is bad whatever its text, if so.
    problem: str
    #: What the reader wants back with the graph.
    details: Any


class _Parsed(NamedTuple):
    """What RDKit made of some texts. Positions are among those."""

    ordinary: OrdinaryMolecules
    other_graphs: GraphBatch
    other_positions: list[int]
    problems: dict[int, str]
    unusual: list[int]


class _Chunk(NamedTuple):
    entries: list[Entry]
    #: By position among the entries.
    graphs: dict[int, Graph]
    problems: dict[int, str]
    unusual: list[int]


def parse_molecules(
    source: Source, entries: Iterator[Entry], parser: Parser
) -> Iterator[tuple[int, Any, Graph]]:
    """The position from 1, the details and the graph of each good entry."""
    position = 0
    unusual_lines: list[int] = []
    empty_lines: list[int] = []
    for chunk in _parse_chunks(source, entries, parser):
        unusual_lines += (chunk.entries[index].line for index in chunk.unusual)
        for index, entry in enumerate(chunk.entries):
            position += 1
            if index in chunk.graphs:
                yield position, entry.details, chunk.graphs[index]
            elif entry.text or entry.problem:
                source.bad_record(entry.line, entry.problem or chunk.problems[index])
            else:
                empty_lines.append(entry.line)
    if empty_lines:
        warn(
            f"{source.path}: skipped {counted(len(empty_lines), 'row')} with no structure "
            f"({_shown(source, empty_lines)})"
        )
    if unusual_lines:
        warn(
            f"{source.path}: read as written although RDKit's valence or aromaticity check fails: "
            f"{len(unusual_lines):,} of the molecules ({_shown(source, unusual_lines)})"
        )


def _shown(source: Source, lines: list[int]) -> str:
    first = [str(line - source.added_lines) for line in lines[:_LINES_SHOWN]]
    return "line " + ", ".join(first) + ", ..." * (len(lines) > _LINES_SHOWN)


def _parse_chunks(source: Source, entries: Iterator[Entry], parser: Parser) -> Iterator[_Chunk]:
    """Parse the molecules chunk by chunk, in order.

    RDKit holds the GIL, so only processes can parse in parallel. Only the texts that need it travel to them.
    """
    known = KnownParts()
    # Each chunk's entries, its graphs so far, and the positions of the texts that RDKit has got.
    waiting: deque[tuple[list[Entry], dict[int, Graph], list[int]]] = deque()

    def tasks() -> Iterator[list[str]]:
        while chunk := list(islice(entries, _CHUNK)):
            texts = ["" if entry.problem else entry.text for entry in chunk]
            graphs = _graphs_of(known.recall(texts), texts)
            asked = [index for index, text in enumerate(texts) if text and index not in graphs]
            waiting.append((chunk, graphs, asked))
            yield [texts[index] for index in asked]

    parse = partial(_parse, parser)
    for parsed in in_processes(parse, tasks(), workers=source.processes, worth_it=_CHUNKS_WORTH_PROCESSES):
        chunk, graphs, asked = waiting.popleft()
        texts = [chunk[index].text for index in asked]
        known.show(texts, parsed.ordinary)
        made = _graphs_of(parsed.ordinary, texts) | dict(zip(parsed.other_positions, parsed.other_graphs))
        graphs |= {asked[index]: graph for index, graph in made.items()}
        problems = {asked[index]: problem for index, problem in parsed.problems.items()}
        yield _Chunk(chunk, graphs, problems, [asked[index] for index in parsed.unusual])


def _parse(parser: Parser, texts: list[str]) -> _Parsed:
    # No connection table passes for an ordinary SMILES, since it has line ends.
    ordinary = ordinary_molecules(texts)
    graphs, problems, unusual = {}, {}, []
    for index in sorted(set(range(len(texts))).difference(ordinary.positions)):
        try:
            molecule, smiles = parser(texts[index])
        except InvalidInputError as error:
            problems[index] = text_of_error(error)
            continue
        graphs[index] = Graph._from_molecule(molecule, smiles)
        if molecule.unusual:
            unusual.append(index)
    return _Parsed(ordinary, GraphBatch.from_graphs(graphs.values()), list(graphs), problems, unusual)


def _graphs_of(found: OrdinaryMolecules | None, texts: list[str]) -> dict[int, Graph]:
    """By their positions among the texts."""
    if found is None:
        return {}
    directed = np.zeros(len(found.positions), bool)
    arrays = GraphArrays(found.node_offsets, found.nodes, found.edge_offsets, found.edges, directed)
    extras = [Extras({"smiles": texts[index]}) for index in found.positions]
    return dict(zip(found.positions, from_arrays(found.vocabulary, arrays, extras)))
