"""Which blocks there are, and when they are merged, indexed and compacted.

Blocks have ascending ids that are never reused. A *segment* is a run of blocks with LSH bands and, from
format 2 on, the *parts* of an exact index. The blocks after the last segment are the *tail*, which searches
scan.

These rules run inside the write that triggers them, and can change without a new format:

- A block is about a sixteenth of the database at most, from 256 kB to 8 MB, so that freed space can be
  reused.
- Small blocks at the end of the tail are joined, eight at a time.
- At 1,024 rows the tail becomes a segment. It takes in the last segments that are at most twice its size, up
  to 262,144 rows or a quarter of the database. A bulk load puts this off until it ends or has that many rows.
- A part holds up to 65,536 graphs or 2²⁴ elements. When segments merge, parts that are three quarters full
  stay.
- When over half of a segment is deleted, its other graphs are appended again, and its space is freed.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from graphdb.index.lsh.bands import MOST_BLOCKS
from graphdb.index.postings import MOST_GRAPHS

#: The tail becomes a segment at this many rows. A bulk load waits for the larger number.
TAIL_ROWS = 1024
BULK_TAIL_ROWS = 1 << 18

#: The most in a part of the exact index, unless one block has more. Building takes 8 bytes an element.
PART_GRAPHS, PART_ELEMENTS = MOST_GRAPHS, 1 << 24
# A part that is this full is left as it is when its segment is merged.
_FULL_ENOUGH = 0.75

_FAN_IN = 8
_SMALL_BLOCKS = (8, 64, 512)
_LEAST_BLOCK_BYTES, _MOST_BLOCK_BYTES = 1 << 18, 1 << 23


@dataclass
class Run:
    """Consecutive blocks: a segment, or one block of the tail."""

    first_block: int
    last_block: int
    rows: int
    deleted: int
    nbytes: int
    blocks: int = 1

    @property
    def id(self) -> int:
        """No other segment will ever have it: each ends with a block from the tail, and none goes back."""
        return self.last_block


class Part(NamedTuple):
    """Consecutive blocks of one segment that share a value of the exact index."""

    first_block: int
    last_block: int
    #: From format 3 on, a number that nothing else will have. The same blocks can form a part twice.
    id: int = 0


class BlockLoad(NamedTuple):
    """What a block adds to a part."""

    graphs: int
    elements: int


@dataclass
class Layout:
    next_block: int = 0
    next_order: int = 0
    #: The stored graphs whose paths were cut short by the work budget.
    over_budget: int = 0
    segments: list[Run] = field(default_factory=list)
    tail: list[Run] = field(default_factory=list)
    #: In the order of their blocks.
    parts: list[Part] = field(default_factory=list)
    #: From format 3 on: the next id for a part or a codebook; and the codebook's id and its features.
    next_id: int = 1
    codebook: int = 0
    codebook_size: int = 0

    def new_id(self) -> int:
        self.next_id += 1
        return self.next_id - 1

    @property
    def runs(self) -> list[Run]:
        return self.segments + self.tail

    @property
    def graphs(self) -> int:
        return sum(run.rows - run.deleted for run in self.runs)

    @property
    def unindexed(self) -> int:
        """The rows of the tail, if it could become a segment. Only a bulk load or an upgrade leaves it so."""
        rows = sum(run.rows for run in self.tail)
        return rows if rows >= TAIL_ROWS else 0

    def run_of(self, block_id: int) -> Run:
        return next(run for run in self.runs if run.first_block <= block_id <= run.last_block)

    def parts_of(self, segment: Run) -> list[Part]:
        return [part for part in self.parts if segment.first_block <= part.first_block <= segment.last_block]

    def mostly_deleted(self) -> list[Run]:
        """Runs whose remaining graphs should be rewritten, to give back the space of the others."""
        return [run for run in self.runs if 2 * run.deleted > run.rows]

    def wholly_deleted(self) -> list[Run]:
        return [run for run in self.runs if run.deleted == run.rows]

    def block_bytes(self) -> int:
        """The size up to which blocks are made, in proportion to the database.

        LMDB keeps a value in consecutive pages. One page in use spoils the hole of a deleted block
        for another of that size, so with a few large blocks the file would keep growing.
        """
        return max(_LEAST_BLOCK_BYTES, min(sum(run.nbytes for run in self.runs) // 16, _MOST_BLOCK_BYTES))

    def small_blocks(self, block_bytes: int, *, at_least: int = _FAN_IN) -> list[Run]:
        """Blocks at the end of the tail to join, of which any four fit in one.

        Each graph is rewritten once per size class.
        """
        size_classes = _SMALL_BLOCKS if at_least == _FAN_IN else _SMALL_BLOCKS[-1:]
        for limit in size_classes:
            start = len(self.tail)
            while (
                start and self.tail[start - 1].rows < limit and 4 * self.tail[start - 1].nbytes < block_bytes
            ):
                start -= 1
            if len(self.tail) - start >= at_least:
                return self.tail[start:]
        return []

    def segments_to_absorb(self, new: Run) -> list[Run]:
        """The last segments, which a run of the tail takes in when it becomes a segment.

        Sizes stay geometric, so there are few segments and each graph is indexed a logarithmic
        number of times. The ceiling keeps one write from indexing the whole database again.
        """
        ceiling = max(BULK_TAIL_ROWS, sum(run.rows for run in self.runs) // 4)
        start = len(self.segments)
        while start and (last := self.segments[start - 1]).rows <= min(2 * new.rows, ceiling - new.rows):
            new = joined([last, new])
            if new.blocks > MOST_BLOCKS:
                break
            start -= 1
        return self.segments[start:]


def joined(runs: list[Run]) -> Run:
    return Run(
        runs[0].first_block,
        runs[-1].last_block,
        sum(run.rows for run in runs),
        sum(run.deleted for run in runs),
        sum(run.nbytes for run in runs),
        sum(run.blocks for run in runs),
    )


def cut_into_parts(blocks: dict[int, BlockLoad], existing: list[Part]) -> list[Part]:
    """The parts for a segment, given its blocks in order, by id. Existing parts that are nearly full stay."""

    def fullness(part: Part) -> float:
        loads = [load for block_id, load in blocks.items() if part.first_block <= block_id <= part.last_block]
        return _fullness(sum(load.graphs for load in loads), sum(load.elements for load in loads))

    kept = {part.first_block: part for part in existing if fullness(part) >= _FULL_ENOUGH}
    parts: list[Part] = []
    graphs = elements = 0
    for block_id, load in blocks.items():
        if parts and block_id <= parts[-1].last_block:
            continue
        graphs, elements = graphs + load.graphs, elements + load.elements
        if block_id in kept:
            parts.append(kept[block_id])
        elif not parts or parts[-1].first_block in kept or _fullness(graphs, elements) > 1:
            parts.append(Part(block_id, block_id))
            graphs, elements = load
        else:
            parts[-1] = Part(parts[-1].first_block, block_id)
    same_blocks = {part[:2]: part for part in existing}
    return [same_blocks.get(part[:2], part) for part in parts]


def _fullness(graphs: int, elements: int) -> float:
    return max(graphs / PART_GRAPHS, elements / PART_ELEMENTS)
