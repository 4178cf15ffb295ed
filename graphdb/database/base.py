"""The methods that a database and a collection share. Each makes its request, and has it answered.

They spell their signatures out for editors and `help`, and a test holds those to the requests.
"""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, Self

from graphdb.database.duplicates import Duplicates
from graphdb.database.edit_hits import EditHits
from graphdb.database.explanation import Explanation
from graphdb.database.hits import HitLists, Hits
from graphdb.database.matches import Matches
from graphdb.database.results import (
    Clusters,
    FieldNames,
    Fingerprint,
    Keys,
    MinedTrees,
    Prediction,
    Predictions,
)
from graphdb.database.verbs.classify import Classify, ClassifyMany
from graphdb.database.verbs.diversity import FindClusters, Pick
from graphdb.database.verbs.duplicates import FindDuplicates
from graphdb.database.verbs.fields import ListFields, Select, UpdateMeta
from graphdb.database.verbs.search import Search, SearchMany
from graphdb.database.verbs.search_by_edits import SearchByEdits
from graphdb.database.verbs.self_search import KnnGraph
from graphdb.database.verbs.subgraphs.finding import ContainedIn, Containing
from graphdb.database.verbs.unstored import Explain, ListPatterns, Similarity, TakeFingerprint
from graphdb.database.verbs.verb import Request, Result
from graphdb.graphs.graph import Graph
from graphdb.storage.snapshot import ProgressCallback

Where = str | Mapping[str, Any] | None


class BaseDatabase(Mapping[str, Graph]):
    @abstractmethod
    def _ask(self, request: Request[Result]) -> Result: ...

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    # A handle is equal only to itself. Mapping's version would read every graph.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def select(self, where: Where, *, limit: int | None = None, offset: int = 0) -> Keys:
        """The keys of the graphs that pass a filter, in insertion order: `limit` of them from `offset`."""
        return self._ask(Select(where=where, limit=limit, offset=offset))

    def fields(self) -> FieldNames:
        """The names of the metadata fields. One that only deleted graphs had may linger."""
        return self._ask(ListFields())

    def update_meta(self, key: str, changes: Mapping[str, Any]) -> None:
        """Set some fields of a stored graph's metadata, and keep the others."""
        self._ask(UpdateMeta(key=key, changes=changes))

    def search(
        self,
        query: Any,
        k: int | None = 10,
        *,
        min_score: float = 0.0,
        recall: float = 0.95,
        exact: bool = False,
        where: Where = None,
        metric: str | None = None,
        offset: int | None = None,
    ) -> Hits:
        """The k stored graphs most like the query, best first; with k=None, all from `min_score` up.

        Each true neighbour is returned with a chance of at least `recall`, or surely if `exact`.
        `where` is a filter such as "class = CA and mass < 300", or a dict of equalities.
        `metric` is "dice", "containment" or "tversky:A,B" for this call. `offset` skips that many hits;
        any offset, 0 included, makes the search exact, so that pages neither repeat nor miss a hit.
        """
        return self._ask(
            Search(
                query=query,
                k=k,
                min_score=min_score,
                recall=recall,
                exact=exact,
                where=where,
                metric=metric,
                offset=offset,
            )
        )

    def search_many(
        self,
        queries: Iterable[Any],
        k: int | None = 10,
        *,
        min_score: float = 0.0,
        recall: float = 0.95,
        exact: bool = False,
        where: Where = None,
        metric: str | None = None,
        offset: int | None = None,
    ) -> HitLists:
        """`search` for each of several graphs, Records or a GraphBatch, on all cores."""
        return self._ask(
            SearchMany(
                queries=queries,
                k=k,
                min_score=min_score,
                recall=recall,
                exact=exact,
                where=where,
                metric=metric,
                offset=offset,
            )
        )

    def containing(
        self,
        pattern: Any = None,
        *,
        smarts: str | None = None,
        limit: int | None = None,
        induced: bool = False,
        where: Where = None,
        effort: int | None = None,
    ) -> Matches:
        """The stored graphs that contain a pattern, in insertion order, each with one place where it lies.

        Every edge of the pattern must be there, with its label, direction and multiplicity; with `induced`,
        no other edge may join those vertices. A missing label matches any. A molecule or `smarts` matches as
        in RDKit. `effort` is the most steps for one graph; the result's `undecided` names those that took
        more.
        """
        return self._ask(
            Containing(
                pattern=pattern, smarts=smarts, limit=limit, induced=induced, where=where, effort=effort
            )
        )

    def contained_in(
        self,
        graph: Any,
        *,
        limit: int | None = None,
        induced: bool = False,
        where: Where = None,
        effort: int | None = None,
    ) -> Matches:
        """The stored graphs that occur in this one, as for `containing`. Their `vertices` point into it."""
        return self._ask(ContainedIn(graph=graph, limit=limit, induced=induced, where=where, effort=effort))

    def search_by_edits(
        self,
        query: Any,
        k: int | None = 10,
        *,
        max_distance: int | None = None,
        effort: int | None = None,
        where: Where = None,
        progress: ProgressCallback | None = None,
    ) -> EditHits:
        """The k graphs that are fewest edits away, nearest first; with k=None, all within `max_distance`.

        `effort` is the most steps for the whole search, by default about a tenth of a second's worth. The
        result's `exact` says whether they were enough to prove it. With `max_distance` and no `effort` it is
        exact, however long that takes. `progress(done, total)` is called as the work goes on.
        """
        return self._ask(
            SearchByEdits(
                query=query, k=k, max_distance=max_distance, effort=effort, where=where, progress=progress
            )
        )

    def classify(
        self,
        query: Any,
        k: int = 3,
        *,
        field: str = "class",
        leave_out: bool = False,
        recall: float = 0.95,
        exact: bool = False,
        where: Where = None,
    ) -> Prediction:
        """The commonest value of `field` among the k nearest graphs that have one.

        All the graphs that tie at the k-th score share the last votes.
        `leave_out` keeps the stored graph with the query's key from voting; the query is then a Record.
        """
        return self._ask(
            Classify(
                query=query, k=k, field=field, leave_out=leave_out, recall=recall, exact=exact, where=where
            )
        )

    def classify_many(
        self,
        queries: Iterable[Any],
        k: int = 3,
        *,
        field: str = "class",
        leave_out: bool = False,
        recall: float = 0.95,
        exact: bool = False,
        where: Where = None,
    ) -> Predictions:
        """`classify` for each of several graphs, on all cores."""
        return self._ask(
            ClassifyMany(
                queries=queries,
                k=k,
                field=field,
                leave_out=leave_out,
                recall=recall,
                exact=exact,
                where=where,
            )
        )

    def knn_graph(self, k: int = 5, *, recall: float = 0.95, exact: bool = False, where: Where = None) -> Any:
        """The distances, 1 - score, from each stored graph to itself and its k nearest, as a scipy CSR array.

        Rows and columns are in `db.select(where)` order. It is what scikit-learn takes as "precomputed".
        """
        return self._ask(KnnGraph(k=k, recall=recall, exact=exact, where=where))

    def similarity(self, a: Any, b: Any, *, metric: str | None = None) -> float:
        """The exact score of two graphs, stored or not. For `metric`, as in `search`, `a` is the query."""
        return self._ask(Similarity(a=a, b=b, metric=metric))

    def explain(self, a: Any, b: Any) -> Explanation:
        """The features that two graphs share and those that differ, in readable form, with a picture."""
        return self._ask(Explain(a=a, b=b))

    def duplicates(
        self,
        min_score: float = 0.9,
        *,
        recall: float = 0.999,
        exact: bool = False,
        where: Where = None,
        identical: bool = False,
        progress: ProgressCallback | None = None,
    ) -> Duplicates:
        """The pairs of stored graphs that score at least `min_score`, and the groups that they form.

        `identical` keeps only isomorphic graphs, labels included, and molecules of the same canonical
        isomeric SMILES. It misses none, whatever the features. Pairs that would take over an eighth of the
        memory, or 4 GiB, are refused. `progress(done, total)` is called as the work goes on.
        """
        return self._ask(
            FindDuplicates(
                min_score=min_score,
                recall=recall,
                exact=exact,
                where=where,
                identical=identical,
                progress=progress,
            )
        )

    def clusters(
        self, min_score: float, *, where: Where = None, progress: ProgressCallback | None = None
    ) -> Clusters:
        """Butina's clustering, exactly. Each graph is in one cluster, within `min_score` of its center.

        The clusters whose centers have the most neighbours come first. `progress(done, total)` is called as
        the work goes on.
        """
        return self._ask(FindClusters(min_score=min_score, where=where, progress=progress))

    def pick(
        self,
        n: int,
        start: Iterable[str] = (),
        *,
        where: Where = None,
        progress: ProgressCallback | None = None,
    ) -> Keys:
        """The keys of n diverse graphs by MaxMin: each is the farthest from those before it.

        The list begins with the keys in `start`, which count towards n, or else with the first graph.
        """
        return self._ask(Pick(n=n, start=start, where=where, progress=progress))

    def fingerprint(self, graph: Any) -> Fingerprint:
        """A graph's feature ids and min-hash signature."""
        return self._ask(TakeFingerprint(graph=graph))

    def patterns(self) -> MinedTrees:
        """The mined subtrees, smallest first, with "id", "support" and "text" in their `attrs`."""
        return self._ask(ListPatterns())
