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

        They are mw, logp, tpsa, hbd, hba, rotatable, rings, scaffold (Murcko's, as SMILES) and inchikey. With
        no names, all are stored. Molecules that are added later need another call.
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

        - "exact": molecules have the same canonical SMILES, stereo groups and atropisomers. Other graphs are
          isomorphic, with their labels and any values or tokens that the features count.
        - "no-stereo": the molecules differ at most in stereo.
        - "parent": the molecules differ at most in salts, solvents, charges, isotopes and tautomers.

        It misses none, whatever the features. A process sorts the digests at its first call, which for
        "parent" takes some seconds among a million. A pair that the isomorphism test cannot settle in some
        seconds counts as different, with a warning.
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

        Unless `other` is a database with the same features, it is first loaded into a temporary one. Beyond 8
        MB the result lies in a temporary file, at 16 bytes a pair. Only `one_to_one` holds all the pairs.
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

        Groups that are linked by higher scores go whole to one side. If that cannot give the share to within
        a twentieth of it, the large groups are cut, and the graphs near both sides are dropped. The cut is a
        search for few drops, not a proof of the fewest. `test` is a share of the graphs that are kept. A
        warning says if the graphs cannot give it, or if more are dropped than the smaller set has. The linked
        pairs must fit in memory, as for `duplicates`.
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

        Each true neighbour is returned with a chance of at least `recall`, or surely if `exact`. `metric` is
        "dice", "containment" or "tversky:A,B" for this call. `offset` skips that many hits. Any offset, 0
        included, makes the search exact, so that pages neither repeat nor miss a hit.

        Among equal scores the query's own compound comes first. Next come graphs with its sizes and
        Weisfeiler-Lehman hash, and then the rest in insertion order. Wherever a graph is taken, so is
        anything that `Graph` lists.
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

        No two of the pattern's vertices match the same vertex. Each of its edges must be there with its label
        and direction, and as many times. With `induced`, no other edge may join those vertices. A missing
        label matches any. The pattern may be disconnected, but not empty.

        A molecule, a molfile's query or `smarts` matches as in RDKit's HasSubstructMatch, and with `stereo`
        as by its useChirality and useEnhancedStereo. Molecules match as they were given, even under
        `standardize`. In a SMILES `*` is any atom, and a drawn hydrogen must be there. A SMARTS ends at its
        first blank. It can have 20,000 characters, and `$(...)` nested 20 deep. Its `[#1]` matches only a
        hydrogen that the molecule keeps as an atom, so for patterns such as PAINS pass
        `Chem.MolFromSmarts(text, mergeHs=True)`.

        A process's first SMARTS is slower, since it gives the atoms their types. RDKit has the last word on
        stereo, hybridisation, radicals and dative bonds, which takes half a millisecond for each candidate.

        `effort` is the most steps for one graph: by default 2,000,000, which is about 10 ms, and 1,000 more
        for each vertex and edge of the target. When many graphs use the default up, the later ones get less.
        The result's `undecided` names the graphs for which it was too few.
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
        """The stored graphs that occur in this one, as for `containing`. Their `vertices` point into it.

        A stored `*` matches only a `*`.
        """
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

        Of several graphs at the k-th distance, the earliest of those that were found are given.
        `edit_distance` says what counts as an edit.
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

        All the graphs that tie at the k-th score share the last votes, and the call takes time for each.
        Between equal votes, the higher sum of scores wins. A graph that scores 0 does not vote. `leave_out`
        keeps the stored graph with the query's key from voting; the query is then a Record.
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
        """The features that two graphs share and those that differ. Large graphs take seconds."""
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

        A group is all that pairs connect, so two of its members may be less alike. Even a score of 1 does not
        prove two graphs the same. `identical` keeps only those that are, as for `find` with this `level`, and
        ignores `min_score`.

        A pair takes up to 160 bytes while it is found, and 24 afterwards. Pairs that would take over an
        eighth of the memory, or 4 GiB, are refused with TooLargeError. `clusters` holds no pairs.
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

        Graphs are taken in order of their number of neighbours, most first, and in a tie the later first, as
        in RDKit. Each that is in no cluster yet becomes a center, and takes its neighbours that are still
        free.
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
        """The keys of n diverse graphs, by MaxMin: each is the least like its nearest earlier pick.

        The list begins with the keys in `start`, or else with the first graph. Those count towards n, and
        need not pass the filter. In a tie the earliest graph wins.
        """
        return self._ask(Pick(n=n, start=start, where=where, progress=progress))

    def fingerprint(self, graph: Any) -> Fingerprint:
        """A graph's feature ids and min-hash signature."""
        return self._ask(TakeFingerprint(graph=graph))

    def patterns(self) -> MinedTrees:
        """The mined subtrees, smallest first, with "id", "support" and "text" in their `attrs`."""
        return self._ask(ListPatterns())
