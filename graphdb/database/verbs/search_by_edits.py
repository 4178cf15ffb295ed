"""`search_by_edits`. The search itself is in `edit_bounds.py`, which imports numba."""

from graphdb.database import filtering
from graphdb.database.edit_distance import checked_limits
from graphdb.database.edit_hits import EditHits, EditOrigin
from graphdb.database.verbs import options
from graphdb.database.verbs.verb import Verb
from graphdb.filters.terms import Filter
from graphdb.graphs.graph import Graph
from graphdb.matching.edits.effort import SEARCH_EFFORT
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.util.parallel import StoppableThreads


class SearchByEdits(Verb[EditHits]):
    """Find the stored graphs that are fewest edits away, nearest first."""

    name, answer, uses_features = "search_by_edits", "hits", False
    query: Graph = options.graph()
    k: int | None = options.row_limit(10, "The most hits for a query", may_be_none=True)
    max_distance: int | None = options.whole_number(
        None, "Look no farther than this many edits, and be exact"
    )
    effort: int | None = options.whole_number(
        None, "The most steps for a search by edits", least=1, metavar="STEPS"
    )
    where: Filter | None = options.where()
    progress: ProgressCallback | None = options.progress()

    def run(self, snapshot: Snapshot) -> EditHits:
        from graphdb.database.verbs.edit_bounds import BoundsSearch, EditLimits

        hits, allowed = EditHits(), filtering.passing(snapshot, self.where)
        if allowed.size and self.k != 0:
            limits = EditLimits(self.k, *checked_limits(self.max_distance, self.effort, SEARCH_EFFORT))
            with StoppableThreads() as workers:
                report = snapshot.reporter(self.progress)
                hits = BoundsSearch(snapshot, self.query, limits, allowed, workers, report).run()
        else:
            hits._origin = EditOrigin(snapshot.path, self.query, {})
        return hits
