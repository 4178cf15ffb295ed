"""Verify that a database agrees with itself."""

import numpy as np

from graphdb.graphs import batch
from graphdb.storage import waiting_rows
from graphdb.storage.encoding import keys
from graphdb.storage.indexes import INDEXES, SegmentIndex
from graphdb.storage.layout import Run
from graphdb.storage.state import StoredState
from graphdb.storage.stored_synopsis import StoredSynopsis


def check(state: StoredState) -> None:
    """Raise DamagedError unless checksums, counts, keys, buckets and the index are all as they should be."""
    state.expect_long_reads()
    if stray := [key for key in state.keys_from(b"", b"") if not keys.is_known(key)]:
        raise state.damaged(f"the entry {stray[0][:20]!r} is of no known kind")
    layout = state.layout
    block_ids = [block_id for run in layout.runs for block_id in state.block_ids(run)]
    if block_ids != state.block_ids():
        raise state.damaged("a block belongs to no segment")
    if sum(_check_run(state, run) for run in layout.runs) != layout.over_budget:
        raise state.damaged("the count of graphs over the work budget is wrong")
    for index in INDEXES:
        _check_index(state, index)
    _check_count(state, "keys", keys.GRAPHS, layout.graphs)
    if not state.blocks_with_deletions() <= set(block_ids):
        raise state.damaged("it lists deletions of a block that is not there")
    _check_count(
        state, "values of metadata", keys.METADATA, sum(bool(state.metadata_key(i)) for i in block_ids)
    )
    own_pieces = keys.codebook(state.codebook().number)  # reading it verifies them
    if not all(key.startswith(own_pieces) for key in state.keys_from(keys.CODEBOOKS, keys.CODEBOOKS)):
        raise state.damaged("it has a codebook that is not in use")
    StoredSynopsis(state).verify()
    for entry in waiting_rows.entries(state):
        if state.find(waiting_rows.rows_in(state, entry)[0].graph) != state.location_beside(entry):
            raise state.damaged(f"the rows of {entry[1:40]!r} wait for another graph")


def _check_run(state: StoredState, run: Run) -> int:
    """Returns the number of the run's graphs that are over the work budget."""
    rows = live = over_budget = nbytes = 0
    for block_id in state.block_ids(run):
        block = state.block(block_id)
        graphs = block.graphs()  # which verifies the checksum
        positions, names = state.live_positions(block_id), block.keys()
        for position in positions.tolist():
            if state.find(names[position]) != (block_id, position):
                raise state.damaged(f"the key {names[position]!r} does not lead to its graph")
        labels = batch.hashed(graphs).vertex_labels().tolist()
        if not all(map(state.has_label, labels)):
            raise state.damaged(f"a label of block {block_id} is not listed")
        rows, nbytes = rows + block.size, nbytes + block.nbytes
        live += len(positions)
        over_budget += int(np.count_nonzero(block.cut_to[positions]))
    if (rows, rows - live, len(state.block_ids(run))) != (run.rows, run.deleted, run.blocks):
        raise state.damaged(f"blocks {run.first_block} to {run.last_block} hold the wrong number of graphs")
    if nbytes != run.nbytes:
        raise state.damaged(
            f"blocks {run.first_block} to {run.last_block} lack some bytes, such as their metadata"
        )
    return over_budget


def _check_index(state: StoredState, index: SegmentIndex) -> None:
    """Build it again, and compare the bytes."""
    count = 0
    for segment in state.layout.segments if index.is_kept(state) else ():
        for key, value in index.build_again(state, segment):
            if value != bytes(state.value(key)):
                raise state.damaged(f"the {index.name} does not match the graphs")
            count += 1
    _check_count(state, f"values of the {index.name}", index.prefix, count)


def _check_count(state: StoredState, name: str, prefix: bytes, expected: int) -> None:
    if (found := sum(1 for _ in state.keys_from(prefix, prefix))) != expected:
        raise state.damaged(f"it has {found:,} {name} where {expected:,} belong")
