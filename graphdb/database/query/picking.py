"""MaxMin picking: each next graph is the one whose highest score against those before it is lowest."""

import numpy as np

from graphdb.index.plan import make_plan
from graphdb.index.tables import BLOCK_ROWS
from graphdb.search_options import SearchOptions
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import ProgressCallback, Snapshot


def pick(
    snapshot: Snapshot, n: int, start: list[str], options: SearchOptions, progress: ProgressCallback
) -> list[str]:
    from graphdb.index.all_scores import NOT_WANTED, first_lowest, raise_scores
    from graphdb.sketch.packing import pack

    graphs, searchable = Gathered.passing(snapshot, options.where), snapshot.searchable()
    graphs.verify()
    slots, given = graphs.slots(), [snapshot.slot(key) for key in dict.fromkeys(start)]
    highest = np.full(len(searchable.blocks) * BLOCK_ROWS, NOT_WANTED)
    highest[slots] = 0
    highest[given] = NOT_WANTED
    n = min(n, len(given) + int(np.count_nonzero(highest == 0)))
    if not n:
        return []
    plan = make_plan(1, options, snapshot.settings)
    keys: list[str] = []
    # A few graphs are scored sooner one by one than all are through the index.
    tables = searchable.tables if 32 * len(slots) >= searchable.live.size else searchable.without_index
    while True:
        slot = given[len(keys)] if len(keys) < len(given) else first_lowest(highest, slots)
        block, position = searchable.blocks[slot // BLOCK_ROWS], slot % BLOCK_ROWS
        keys.append(block.key(position))
        progress(len(keys), n)
        if len(keys) == n:
            return keys
        highest[slot] = NOT_WANTED
        raise_scores(tables, pack(block.sketches.take(slice(position, position + 1))), plan, highest)
