"""The methods that a database and a collection share. Each makes its request, and has it answered.

They spell their signatures out for editors and `help`, and a test holds those to the requests.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from graphdb.database.duplicates import Duplicates
from graphdb.database.edit_hits import EditHits
from graphdb.database.explanation import Explanation
from graphdb.database.hits import HitLists, Hits
from graphdb.database.matches import Matches
from graphdb.database.pairs import Pairs
from graphdb.database.results import (
    Clusters,
    FieldNames,
    Fingerprint,
    Keys,
    MinedTrees,
    Prediction,
    Predictions,
    Split,
)
from graphdb.database.verbs.changes import AddProperties, DeleteMany, DropField, SetField, UpdateMeta
from graphdb.database.verbs.classify import Classify, ClassifyMany
from graphdb.database.verbs.containment import ContainedIn, Containing
from graphdb.database.verbs.diversity import FindClusters, Pick
from graphdb.database.verbs.duplicates import FindDuplicates
from graphdb.database.verbs.fields import Count, ListFields, Select
from graphdb.database.verbs.join import Join
from graphdb.database.verbs.sameness import Find
from graphdb.database.verbs.search import Search, SearchMany
from graphdb.database.verbs.search_by_edits import SearchByEdits
from graphdb.database.verbs.self_search import KnnGraph
from graphdb.database.verbs.split import MakeSplit
from graphdb.database.verbs.unstored import Explain, ListPatterns, Similarity, TakeFingerprint
from graphdb.database.verbs.verb import Ask, Request, Result
from graphdb.graphs.graph import Graph
from graphdb.storage.snapshot import ProgressCallback

#: An expression, a dict of equalities, some keys, or a result that has keys.
Where = str | Mapping[str, Any] | Iterable[Any] | None


class BaseDatabase(Mapping[str, Graph]):
    @abstractmethod
    def _ask(self, request: Request[Result]) -> Result: ...

    @abstractmethod
    def _in_one_state(self, work: Callable[[Ask], Result]) -> Result: ...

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

    def count(self, where: Where = None) -> int:
        """How many graphs pass a filter."""
        return self._ask(Count(where=where))

    def fields(self) -> FieldNames:
        """The names of the metadata fields. One that only deleted graphs had may linger."""
        return self._ask(ListFields())

    def update_meta(self, key: str, changes: Mapping[str, Any]) -> None:
        """Set some fields of a stored graph's metadata, and keep the others."""
        self._ask(UpdateMeta(key=key, changes=changes))

    def set_field(self, name: str, values: Any) -> int:
        """Set a field from a dict or a pandas Series by key, and return the number of keys.

        If a key is not stored, nothing is set. Other graphs keep what they have.
        """
        return self._ask(SetField(field=name, values=values))

    def drop_field(self, name: str) -> int:
        """Remove a field from every graph, and return the number that had it."""
        return self._ask(DropField(field=name))

    def add_properties(
        self, *names: str, where: Where = None, progress: ProgressCallback | None = None
    ) -> int:
        """Store RDKit's properties of each molecule as fields, and return the number of molecules.

        They are mw, logp, tpsa, hbd, hba, rotatable, rings, scaffold and inchikey. With no names, all.
        """
        return self._ask(AddProperties(names=names, where=where, progress=progress))

    def delete_many(self, keys: Iterable[str] | None = None, *, where: Where = None) -> int:
        """Delete the graphs that have these keys and pass this filter, and return their number.

        One of the two must be given. If a key is not stored, nothing is deleted.
        """
        return self._ask(DeleteMany(keys=keys, where=where))

    def __delitem__(self, key: str) -> None:
        self.delete_many([key])

    def find(self, graph: Any, *, level: str = "exact", where: Where = None) -> Keys:
        """The keys of the graphs that are the same as this one, proved, in insertion order.

        That is the same compound for molecules, and else isomorphic with their labels. For molecules `level`
        may be "no-stereo", or "parent" to pass over salts, charges and tautomers.
        """
        return self._ask(Find(graph=graph, level=level, where=where))

    def join(
        self,
        other: Any = None,
        k: int | None = 1,
        *,
        min_score: float = 0.0,
        one_to_one: bool = False,
        where: Where = None,
        other_where: Where = None,
        metric: str | None = None,
        progress: ProgressCallback | None = None,
    ) -> Pairs:
        """For each stored graph, its exact k best in `other`; with k=None, all from `min_score` up.

        `other` is a database, a path or anything that `add_many` takes. None is this database, less the
        graph. Scores are by this database's features. `one_to_one` keeps the matching of greatest total score
        among those pairs, so give it a k above 1 to choose from.
        """
        return self._ask(
            Join(
                other=other,
                k=k,
                min_score=min_score,
                one_to_one=one_to_one,
                where=where,
                other_where=other_where,
                metric=metric,
                progress=progress,
            )
        )

    def split(
        self,
        test: float = 0.2,
        *,
        max_score: float = 0.4,
        seed: int = 0,
        where: Where = None,
        progress: ProgressCallback | None = None,
    ) -> Split:
        """Keys to train on and to test on. No test graph scores over `max_score` against a training graph.

        Graphs that are near both sets are dropped, and `test` is a share of the others. A warning says if the
        graphs cannot give that share.
        """
        return self._ask(MakeSplit(test=test, max_score=max_score, seed=seed, where=where, progress=progress))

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
        stereo: bool = False,
    ) -> Matches:
        """The stored graphs that contain a pattern, in insertion order, each with one place where it lies.

        Every edge of the pattern must be there, with its label, direction and multiplicity; with `induced`,
        no other edge may join those vertices. A missing label matches any. A molecule or `smarts` matches as
        in RDKit, with `stereo` by its useChirality and useEnhancedStereo. `effort` is the most steps for one
        graph; the result's `undecided` names those that took more.
        """
        return self._ask(
            Containing(
                pattern=pattern,
                smarts=smarts,
                limit=limit,
                induced=induced,
                where=where,
                effort=effort,
                stereo=stereo,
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
        level: str = "exact",
        progress: ProgressCallback | None = None,
    ) -> Duplicates:
        """The pairs of stored graphs that score at least `min_score`, and the groups that they form.

        `identical` keeps only graphs that are the same, as for `find` with this `level`. It misses none,
        whatever the features. Pairs that would take over an eighth of the memory, or 4 GiB, are refused.
        `progress(done, total)` is called as the work goes on.
        """
        return self._ask(
            FindDuplicates(
                min_score=min_score,
                recall=recall,
                exact=exact,
                where=where,
                identical=identical,
                level=level,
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
