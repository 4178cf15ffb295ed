"""Verify that a database agrees with itself."""

from collections.abc import Iterable

import numpy as np

from graphdb.graphs import batch
from graphdb.index.lsh.bands import band_count
from graphdb.storage import indexing, waiting_rows
from graphdb.storage.encoding import keys
from graphdb.storage.layout import Run
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.stored_synopsis import StoredSynopsis


def check(snapshot: Snapshot) -> None:
    """Raise DamagedError unless checksums, counts, keys, buckets and the index are all as they should be."""
    snapshot.expect_long_reads()
    if stray := [key for key in snapshot.keys_from(b"", b"") if not keys.is_known(key)]:
        raise snapshot.damaged(f"the entry {stray[0][:20]!r} is of no known kind")
    layout = snapshot.layout
    block_ids = [block_id for run in layout.runs for block_id in snapshot.block_ids(run)]
    if block_ids != snapshot.block_ids():
        raise snapshot.damaged("a block belongs to no segment")
    if sum(_check_run(snapshot, run) for run in layout.runs) != layout.over_budget:
        raise snapshot.damaged("the count of graphs over the work budget is wrong")
    for segment in layout.segments:
        _check_values(
            snapshot, indexing.band_values(snapshot, segment), "a band does not match the signatures"
        )
        _check_coverage(snapshot, segment)
    if layout.parts:
        _check_values(
            snapshot, indexing.part_values(snapshot, layout.parts), "the index does not match the features"
        )
    counts = [
        ("keys", keys.GRAPHS, layout.graphs),
        ("bands", keys.BANDS, len(layout.segments) * band_count(snapshot.settings.num_hashes)),
        ("parts of the index", keys.PARTS, sum(len(layout.parts_of(segment)) for segment in layout.segments)),
    ]
    for name, prefix, expected in counts:
        if (found := sum(1 for _ in snapshot.keys_from(prefix, prefix))) != expected:
            raise snapshot.damaged(f"it has {found:,} {name} where {expected:,} belong")
    if not snapshot.blocks_with_deletions() <= set(block_ids):
        raise snapshot.damaged("it lists deletions of a block that is not there")
    StoredSynopsis(snapshot).verify()
    for entry in waiting_rows.entries(snapshot):
        if snapshot.find(waiting_rows.rows_in(snapshot, entry)[0].graph) != snapshot.location_beside(entry):
            raise snapshot.damaged(f"the rows of {entry[1:40]!r} wait for another graph")


def _check_run(snapshot: Snapshot, run: Run) -> int:
    """Returns the number of the run's graphs that are over the work budget."""
    rows = live = over_budget = 0
    for block_id in snapshot.block_ids(run):
        block = snapshot.block(block_id)
        graphs = block.graphs()  # which verifies the checksum
        positions, names = snapshot.live_positions(block_id), block.keys()
        for position in positions.tolist():
            if snapshot.find(names[position]) != (block_id, position):
                raise snapshot.damaged(f"the key {names[position]!r} does not lead to its graph")
        labels = batch.hashed(graphs).vertex_labels().tolist()
        if not all(snapshot.has_any_label([label]) for label in labels):
            raise snapshot.damaged(f"a label of block {block_id} is not listed")
        rows += block.size
        live += len(positions)
        over_budget += int(np.count_nonzero(block.sketches.cut_to[positions]))
    if (rows, rows - live, len(snapshot.block_ids(run))) != (run.rows, run.deleted, run.blocks):
        raise snapshot.damaged(
            f"blocks {run.first_block} to {run.last_block} hold the wrong number of graphs"
        )
    return over_budget


def _check_values(snapshot: Snapshot, expected: Iterable[tuple[bytes, bytearray]], problem: str) -> None:
    for key, value in expected:
        if value != bytes(snapshot.value(key)):
            raise snapshot.damaged(problem)


def _check_coverage(snapshot: Snapshot, segment: Run) -> None:
    """Each block of a segment must be in exactly one part, or in none if there is no inverted index."""
    covered = [
        block_id for part in snapshot.layout.parts_of(segment) for block_id in snapshot.block_ids(part)
    ]
    if covered != (snapshot.block_ids(segment) if snapshot.has_inverted_index else []):
        raise snapshot.damaged(
            f"the index does not cover blocks {segment.first_block} to {segment.last_block}"
        )
