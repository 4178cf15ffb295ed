"""Parse the molecules of a file in chunks, in several processes if asked."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

from graphdb.errors import InvalidInputError, text_of_error, warn
from graphdb.formats.input.source import Source
from graphdb.formats.molecules.worker_processes import Workers
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop.molecules import Molecule
from graphdb.messages import counted
from graphdb.util.parallel import ordered_map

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
            parse, chain(first, chunks), pool=Workers, workers=source.processes, ahead=32
        )
    else:
        results = map(parse, chain(first, chunks))
    return ((waiting.popleft(), parsed) for parsed in results)


def _parse(parser: Parser, texts: list[str | None]) -> _Parsed:
    graphs, unusual = [], []
    problems = {index: "" for index, text in enumerate(texts) if text is None}
    for index, text in enumerate(texts):
        if text is None:
            continue
        # No connection table passes for an ordinary SMILES, since it has line ends.
        if (graph := Graph._from_ordinary_smiles(text)) is not None:
            graphs.append(graph)
            continue
        try:
            molecule, smiles = parser(text)
        except InvalidInputError as error:
            problems[index] = text_of_error(error)
            continue
        graphs.append(Graph._from_molecule(molecule, smiles))
        if molecule.unusual:
            unusual.append(index)
    return _Parsed(GraphBatch.from_graphs(graphs), problems, unusual)
