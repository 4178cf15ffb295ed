"""SMILES lists, and tables with a SMILES column."""

import multiprocessing
import re
import signal
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from itertools import chain, islice
from typing import Any, NamedTuple

from graphdb.cells import cell_value
from graphdb.errors import InvalidInputError, warn
from graphdb.formats.names import Keys
from graphdb.formats.smiles_layout import SmilesLayout, detect_layout, is_comment
from graphdb.formats.source import Source
from graphdb.formats.table import BLANKS, Row, split_rows
from graphdb.graphs import molecules
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.record import Record
from graphdb.parallel import ordered_map

_CHUNK = 512
# Starting the workers takes as long as parsing about this many chunks.
_CHUNKS_WORTH_PROCESSES = 12
_EXTENSION = re.compile(r"(\|[^|]*\|)(?:\s+(.*))?", re.DOTALL)


class _Parsed(NamedTuple):
    graphs: GraphBatch  # of the valid texts
    problems: dict[int, str]  # by position in the chunk
    unusual: list[int]


def read_smiles(source: Source, *, expect_header: bool, strict: bool) -> Iterator[Record]:
    layout = detect_layout(source, expect_header=expect_header, strict=strict)
    if layout is None:
        return
    name_column = layout.key_column
    keys = Keys(
        source,
        () if name_column is None else (r.cell(name_column) for r in _rows(source, layout, quiet=True)),
    )
    position = 0
    unusual_lines: list[int] = []
    for rows, parsed in _parse_chunks(source, layout):
        graphs = iter(parsed.graphs)
        unusual_lines += (rows[index].line for index in parsed.unusual)
        for index, row in enumerate(rows):
            position += 1
            graph = None if index in parsed.problems else next(graphs)
            problem = row.problem or _too_wide(row, layout) or parsed.problems.get(index)
            if problem or graph is None:
                source.bad_record(row.line, str(problem))
                continue
            name = "" if name_column is None else row.cell(name_column)
            key = keys.key(name, position)
            yield Record(key, graph, _meta(row, layout, name_column if key == name else None))
    keys.warn_of_repeats()
    if unusual_lines:
        shown = ", ".join(map(str, unusual_lines[:10])) + (", ..." if len(unusual_lines) > 10 else "")
        warn(
            f"{source.path}: read as written although RDKit's valence or aromaticity check fails: "
            f"{len(unusual_lines):,} of the molecules (line {shown})"
        )


def _rows(source: Source, layout: SmilesLayout, *, quiet: bool = False) -> Iterator[Row]:
    most_cells = len(layout.names) or (2 if layout.smiles_column == 0 else None)
    for row in split_rows(source.lines(quiet=quiet), layout.delimiter, most_cells):
        if row.line <= layout.header_line or (is_comment(row) and not _is_named_with_hash(row, layout)):
            continue
        if (
            layout.delimiter == BLANKS
            and not layout.names
            and (extension := _EXTENSION.fullmatch(row.cell(1)))
        ):
            row = Row(row.line, [f"{row.cells[0]} {extension[1]}", extension[2] or ""])
        yield row


def _is_named_with_hash(row: Row, layout: SmilesLayout) -> bool:
    """In a table "#7" may be a name, where "# 7" starts a comment."""
    smiles = row.cell(layout.smiles_column) if layout.smiles_column else ""
    return bool(smiles) and (
        molecules.is_smiles(smiles) or (layout.delimiter != BLANKS and row.cells[0][1:2] != " ")
    )


def _too_wide(row: Row, layout: SmilesLayout) -> str:
    if layout.names and any(row.cells[len(layout.names) :]):
        return (
            f"the row has {len(row.cells)} cells and the header has {len(layout.names)}; "
            f"put quotes around cells that contain {layout.delimiter!r}"
        )
    return ""


def _meta(row: Row, layout: SmilesLayout, key_column: int | None) -> dict[str, Any]:
    meta = {}
    for column, cell in enumerate(row.cells):
        if cell and column != layout.smiles_column and column != key_column:
            default = "name" if column == layout.key_column else f"column{column + 1}"
            name = layout.names[column] if layout.names else default
            meta[name] = cell if name == "class" else cell_value(cell)
    return meta


def _parse_chunks(source: Source, layout: SmilesLayout) -> Iterator[tuple[list[Row], _Parsed]]:
    """RDKit holds the GIL, so only processes can parse in parallel. Only the texts travel to them."""
    rows = _rows(source, layout)
    waiting: deque[list[Row]] = deque()

    def texts() -> Iterator[list[str]]:
        while chunk := list(islice(rows, _CHUNK)):
            waiting.append(chunk)
            yield [row.cell(layout.smiles_column) for row in chunk]

    chunks = texts()
    first = list(islice(chunks, _CHUNKS_WORTH_PROCESSES if source.processes > 1 else 0))
    if len(first) == _CHUNKS_WORTH_PROCESSES:
        results: Iterator[_Parsed] = ordered_map(
            _parse, chain(first, chunks), pool=_process_pool, workers=source.processes, ahead=32
        )
    else:
        results = map(_parse, chain(first, chunks))
    return ((waiting.popleft(), parsed) for parsed in results)


def _process_pool(workers: int) -> Executor:
    # Spawned, because LMDB is unsafe after fork. Ctrl-C is left to the parent.
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))


def _parse(texts: list[str]) -> _Parsed:
    graphs, problems, unusual = [], {}, []
    for index, text in enumerate(texts):
        try:
            if not text:
                raise InvalidInputError("the SMILES cell is empty")
            molecule = molecules.parse_smiles(text)
        except InvalidInputError as error:
            problems[index] = str(error)
            continue
        graphs.append(Graph._from_molecule(molecule, text))
        if molecule.unusual:
            unusual.append(index)
    return _Parsed(GraphBatch.from_graphs(graphs), problems, unusual)
