"""Write rows that have a SMILES as SDF: the key as the title, and the other columns as data fields."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import IO

from graphdb.errors import InvalidInputError, add_context
from graphdb.formats.molecules.sdf import OWN_PROGRAM
from graphdb.formats.writers.losses import Losses
from graphdb.formats.writers.tables import encoded, title_column
from graphdb.graphs.interop.mol_blocks import MolBlock, mol_block
from graphdb.util.parallel import core_count
from graphdb.util.processes import in_processes
from graphdb.util.rows import SMILES, Row, cell_text

_CHUNK, _CHUNKS_WORTH_PROCESSES = 128, 8
_LINE_BREAK = re.compile("\r\n|[\n\v\f\r\x1c-\x1e\x85\u2028\u2029]")
# Such a line would end the field or the record, or start a field. It gets a blank before it.
_SPECIAL_LINE = re.compile(r"$|[\s>]|\$\$\$\$|M  END")


def write_sdf(file: IO[bytes], rows: Iterable[Row], if_empty: Sequence[str], losses: Losses) -> None:
    waiting: deque[list[Row]] = deque()

    def tasks() -> Iterator[list[tuple[str, str]]]:
        remaining = iter(rows)
        while chunk := list(islice(remaining, _CHUNK)):
            waiting.append(chunk)
            yield [(_title(row), row[SMILES]) for row in chunk]

    for blocks in in_processes(_mol_blocks, tasks(), workers=core_count(), worth_it=_CHUNKS_WORTH_PROCESSES):
        for row, block in zip(waiting.popleft(), blocks):
            file.write(encoded(_record(row, block, losses)))
            losses.next_graph()


def _title(row: Row) -> str:
    return cell_text(row.get(title_column(row) or ""))


def _mol_blocks(named_smiles: list[tuple[str, str]]) -> list[MolBlock]:
    blocks = []
    for name, smiles in named_smiles:
        try:
            blocks.append(mol_block(smiles))
        except InvalidInputError as error:
            add_context(error, repr(name))
            raise
    return blocks


def _record(row: Row, block: MolBlock, losses: Losses) -> str:
    def on_one_line(text: str) -> str:
        losses.note(
            "line breaks in keys or in the names of fields, which became blanks", _LINE_BREAK.search(text)
        )
        return _LINE_BREAK.sub(" ", text)

    losses.note("some stereo or other detail, which SMILES can", not block.is_faithful)
    program = f"{OWN_PROGRAM:<20}{'3D' if block.is_3d else '2D'}"
    lines = [_escaped(on_one_line(_title(row))), program, "", block.table.rstrip("\n")]
    for name, value in row.items():
        if name not in (SMILES, title_column(row)) and (text := cell_text(value)):
            own = _LINE_BREAK.split(text)
            losses.note("line breaks other than line feeds", "\n".join(own) != text)
            lines += f">  <{on_one_line(name)}>", *map(_escaped, own), ""
    return "\n".join([*lines, "$$$$\n"])


def _escaped(line: str) -> str:
    return " " + line if _SPECIAL_LINE.match(line) else line
