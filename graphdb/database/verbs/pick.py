"""`pick`, by MaxMin: each next graph is the one whose highest score against those before it is lowest."""

import numpy as np

from graphdb.database.results import Keys
from graphdb.database.verbs import options
from graphdb.database.verbs.fields import Select
from graphdb.database.verbs.verb import Shards, Verb
from graphdb.filters.terms import Filter
from graphdb.index.plan import make_plan
from graphdb.index.tables import BLOCK_ROWS
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import ProgressCallback, Snapshot


class Pick(Verb[Keys]):
    """Pick diverse graphs, each the farthest from those before it."""

    name, answer = "pick", "keys"
    n: int = options.row_limit(options.REQUIRED, "How many to pick, those to start with included")
    start: list[str] = options.keys("Keys to begin with")
    where: Filter | None = options.where()
    progress: ProgressCallback | None = options.progress()

    def run(self, snapshot: Snapshot) -> Keys:
        from graphdb.index.all_scores import NOT_WANTED, first_lowest, raise_scores
        from graphdb.sketch.packing import pack

        graphs, searchable = Gathered.passing(snapshot, self.where), snapshot.searchable()
        graphs.verify()
        slots, given = graphs.slots(), [snapshot.slot(key) for key in dict.fromkeys(self.start)]
        highest = np.full(len(searchable.blocks) * BLOCK_ROWS, NOT_WANTED)
        highest[slots] = 0
        highest[given] = NOT_WANTED
        n = min(self.n, len(given) + int(np.count_nonzero(highest == 0)))
        if not n:
            return Keys()
        plan = make_plan(1, snapshot.settings)
        keys, progress = Keys(), snapshot.reporter(self.progress)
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

    def across(self, shards: Shards) -> Keys:
        keys = dict.fromkeys([*Select(where=self.where).across(shards), *self.start])
        return shards.ask_a_copy(self.replace(where=None), list(keys))
