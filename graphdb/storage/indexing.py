"""Write and remove the indexes of a segment: its LSH bands, and its parts of the inverted index."""

import contextlib
from collections.abc import Iterator

from graphdb.index.lsh.bands import band_count, build_bands
from graphdb.storage.encoding import checksums, keys
from graphdb.storage.encoding.block import Block
from graphdb.storage.layout import BlockLoad, Part, Run, cut_into_parts
from graphdb.storage.snapshot import Snapshot
from graphdb.util.parallel import ordered_map

# Each part under way holds its elements, so more workers would mainly take more memory.
_MOST_WORKERS = 2
# LMDB holds the finished parts in memory until the commit. Beyond this, they are built one at a time.
_MUCH_HELD = 1 << 27


def band_values(snapshot: Snapshot, segment: Run) -> Iterator[tuple[bytes, bytearray]]:
    """The key and the value that each band of a segment should have."""
    signatures = [snapshot.block(block_id).sketches.signatures for block_id in snapshot.block_ids(segment)]
    # build_bands copies the signatures before it yields, so a caller's puts cannot move them under it.
    for number, postings in enumerate(build_bands(signatures)):
        yield keys.band(segment.first_block, segment.last_block, number), checksums.sealed([postings])


def part_values(snapshot: Snapshot, parts: list[Part]) -> Iterator[tuple[bytes, bytearray]]:
    """The key and the value that each of these parts should have."""
    # A put can make LMDB move what this transaction has written, so none may come while the workers read.
    held = 0
    while parts:
        workers = _MOST_WORKERS if held < _MUCH_HELD else 1
        some, parts = parts[:workers], parts[workers:]
        blocks = [[snapshot.block(block_id) for block_id in snapshot.block_ids(part)] for part in some]
        with contextlib.closing(ordered_map(_part_value, blocks)) as built:
            values = list(built)
        held += sum(map(len, values))
        for part in some:
            yield keys.part(*part), values.pop(0)


def _part_value(blocks: list[Block]) -> bytearray:
    from graphdb.index.inverted.building import build_part

    for block in blocks:
        block.verify()
    return checksums.sealed(build_part([block.sketches for block in blocks]))


def put_bands(writer: Snapshot, segment: Run) -> None:
    for key, value in band_values(writer, segment):
        writer.txn.put(key, value)


def drop_bands(writer: Snapshot, segment: Run) -> None:
    for number in range(band_count(writer.settings.num_hashes)):
        writer.txn.delete(keys.band(segment.first_block, segment.last_block, number))


def put_parts(writer: Snapshot, segment: Run) -> None:
    """Cover a segment with parts, if the database has an inverted index. Those that still serve are kept."""
    if not writer.has_inverted_index:
        return
    layout, loads = writer.layout, {}
    for block_id in writer.block_ids(segment):
        block = writer.block(block_id)
        loads[block_id] = BlockLoad(block.size, block.indexed_elements)
    existing = layout.parts_of(segment)
    wanted = cut_into_parts(loads, existing)
    drop_parts(writer, [part for part in existing if part not in wanted])
    new = [part for part in wanted if part not in existing]
    for key, value in part_values(writer, new):
        writer.txn.put(key, value)
        del value  # or it would stay in memory while the next is built
    layout.parts = sorted(layout.parts + new)


def drop_parts(writer: Snapshot, parts: list[Part]) -> None:
    for part in parts:
        writer.txn.delete(keys.part(*part))
        writer.layout.parts.remove(part)
