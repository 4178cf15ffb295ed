"""`containing` and `contained_in`."""

from typing import Any

from graphdb.chemistry.molecule_query import MoleculeQuery, has_queries
from graphdb.database import filtering
from graphdb.database.matches import Matches, Undecided
from graphdb.database.subgraphs.finder import Finder
from graphdb.database.subgraphs.matching import Containment, Matching
from graphdb.database.verbs import options
from graphdb.database.verbs.verb import Verb
from graphdb.errors import InvalidInputError, WrongTypeError, give_notice
from graphdb.filters.terms import Filter
from graphdb.graphs.graph import Graph, as_graph
from graphdb.graphs.interop.molecules import is_rdkit, is_smiles, shortened
from graphdb.messages import option_name
from graphdb.storage.snapshot import Snapshot
from graphdb.util.arguments import MOST_EFFORT


class _FindingMatches(Verb[Matches]):
    answer, uses_features = "matches", False
    limit: int | None = options.row_limit(None, "Stop after this many matches")
    induced: bool = options.flag("Allow no other edge between the matched vertices")
    where: Filter | None = options.where()
    effort: int | None = options.whole_number(
        None, "The most steps for one graph, by default about 2,000,000", least=1, metavar="STEPS"
    )

    def _find(
        self, snapshot: Snapshot, graph: Graph, smarts: MoleculeQuery | None, *, is_target: bool
    ) -> Matches:
        matches, allowed = Matches(), filtering.passing(snapshot, self.where)
        if allowed.size and self.limit != 0:
            effort = self.effort and min(self.effort, MOST_EFFORT)
            request = Containment(graph, smarts, is_target, self.limit, self.induced, effort)
            finder = Finder(Matching(snapshot, request), allowed.bitmap)
            matches = finder.run()
            if not matches:
                finder.notice_another_direction()
        if matches.undecided:
            give_notice(Undecided(len(matches.undecided), matches.undecided[0]))
        matches._origin = snapshot.path, graph, is_target
        return matches


def _pattern(pattern: Any) -> Any:
    """A Graph, or an RDKit molecule with queries."""
    if isinstance(pattern, str) and not is_smiles(pattern.strip()):
        raise WrongTypeError(
            f"{shortened(pattern)!r} is not valid SMILES",
            remedy="pass smarts=text for a SMARTS, or db[key] for a stored graph",
        )
    return pattern if is_rdkit(pattern) and has_queries(pattern) else as_graph(pattern)


class Containing(_FindingMatches):
    """Find the stored graphs that contain a pattern, in insertion order."""

    name = "containing"
    pattern: Any = options.graph(_pattern, default=None)
    smarts: str | None = options.smarts("Search with this SMARTS pattern")

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        if (self.pattern is None) == (self.smarts is None):
            raise InvalidInputError("give either a pattern or " + option_name("smarts"))
        self._query = None
        if self.smarts is not None:
            self._query = MoleculeQuery.from_smarts(self.smarts)
        elif is_rdkit(self.pattern):
            self._query = MoleculeQuery.from_rdkit(self.pattern, list(range(self.pattern.GetNumAtoms())))
        self._graph = self.pattern if self._query is None else self._query.relaxation().graph
        if not self._graph.num_nodes:
            raise InvalidInputError(
                "the pattern is empty, so every graph contains it", remedy="give it a vertex"
            )

    def run(self, snapshot: Snapshot) -> Matches:
        return self._find(snapshot, self._graph, self._query, is_target=False)


class ContainedIn(_FindingMatches):
    """Find the stored graphs that occur in the query, in insertion order."""

    name = "contained_in"
    graph: Graph = options.graph()

    def run(self, snapshot: Snapshot) -> Matches:
        return self._find(snapshot, self.graph, None, is_target=True)
