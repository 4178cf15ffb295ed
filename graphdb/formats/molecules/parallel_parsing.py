"""Parse the molecules of a file in chunks, in several processes if asked."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from graphdb.errors import InvalidInputError, text_of_error, warn
from graphdb.formats.input.source import Source
from graphdb.graphs.batch import GraphArrays, GraphBatch, from_arrays
from graphdb.graphs.graph import Extras, Graph
from graphdb.graphs.interop.molecules import Molecule
from graphdb.graphs.interop.quick_smiles import ordinary_molecules
from graphdb.messages import counted
from graphdb.util.parallel import ordered_map
from graphdb.util.processes import WorkerProcesses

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
    graphs: GraphBatch  # of the valid texts
    problems: dict[int, str]  # by position in the chunk
    unusual: list[int]


def parse_molecules(
    source: Source, entries: Iterator[Entry], parser: Parser
) -> Iterator[tuple[int, Any, Graph]]:
    """The position from 1, the details and the graph of each good entry."""
    position = 0
    unusual_lines: list[int] = []
    empty_lines: list[int] = []
    for chunk, parsed in _parse_chunks(source, entries, parser):
        graphs = iter(parsed.graphs)
        unusual_lines += (chunk[index].line for index in parsed.unusual)
        for index, entry in enumerate(chunk):
            position += 1
            if not (entry.text or entry.problem):
                empty_lines.append(entry.line)
            elif index in parsed.problems:
                source.bad_record(entry.line, entry.problem or parsed.problems[index])
            else:
                yield position, entry.details, next(graphs)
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


def _parse_chunks(
    source: Source, entries: Iterator[Entry], parser: Parser
) -> Iterator[tuple[list[Entry], _Parsed]]:
    """Parse the molecules chunk by chunk, in order.

    RDKit holds the GIL, so only processes can parse in parallel. Only the texts travel to them.
    """
    waiting: deque[list[Entry]] = deque()

    def texts() -> Iterator[list[str | None]]:
        while chunk := list(islice(entries, _CHUNK)):
            waiting.append(chunk)
            yield [None if entry.problem else entry.text or None for entry in chunk]

    chunks, parse = texts(), partial(_parse, parser)
    first = list(islice(chunks, _CHUNKS_WORTH_PROCESSES if source.processes > 1 else 0))
    if len(first) == _CHUNKS_WORTH_PROCESSES:
        results: Iterator[_Parsed] = ordered_map(
            parse, chain(first, chunks), pool=WorkerProcesses, workers=source.processes, ahead=32
        )
    else:
        results = map(parse, chain(first, chunks))
    return ((waiting.popleft(), parsed) for parsed in results)


def _parse(parser: Parser, texts: list[str | None]) -> _Parsed:
    # No connection table passes for an ordinary SMILES, since it has line ends.
    positions, ordinary = _ordinary_graphs(texts)
    if len(positions) == len(texts):
        return _Parsed(ordinary, {}, [])
    graphs, unusual = dict(zip(positions, ordinary)), []
    problems = {index: "" for index, text in enumerate(texts) if text is None}
    for index, text in enumerate(texts):
        if text is None or index in graphs:
            continue
        try:
            molecule, smiles = parser(text)
        except InvalidInputError as error:
            problems[index] = text_of_error(error)
            continue
        graphs[index] = Graph._from_molecule(molecule, smiles)
        if molecule.unusual:
            unusual.append(index)
    return _Parsed(GraphBatch.from_graphs(graphs[index] for index in sorted(graphs)), problems, unusual)


def _ordinary_graphs(texts: list[str | None]) -> tuple[list[int], GraphBatch]:
    """The positions of the ordinary SMILES, and their graphs."""
    found = ordinary_molecules(texts)
    directed = np.zeros(len(found.positions), bool)
    arrays = GraphArrays(found.node_offsets, found.nodes, found.edge_offsets, found.edges, directed)
    extras = [Extras({"smiles": texts[index]}) for index in found.positions]
    return found.positions, from_arrays(found.vocabulary, arrays, extras)
