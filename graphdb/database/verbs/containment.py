"""`containing` and `contained_in`."""

import contextlib
from typing import Any

from graphdb.chemistry.molecule_query import MoleculeQuery
from graphdb.database import filtering
from graphdb.database.matches import Matches, Undecided
from graphdb.database.subgraphs.finder import Finder
from graphdb.database.subgraphs.matching import Containment, Matching
from graphdb.database.verbs import options
from graphdb.database.verbs.unlike_queries import notice_another_direction
from graphdb.database.verbs.verb import Verb
from graphdb.errors import InvalidInputError, WrongTypeError, collecting_notices, give_notice, warn
from graphdb.filters.terms import Filter
from graphdb.graphs import batch
from graphdb.graphs.graph import Graph, as_graph
from graphdb.graphs.interop.kept_smiles import smiles_in
from graphdb.graphs.interop.molecules import has_radicals, is_rdkit, is_smiles, shortened
from graphdb.graphs.interop.patterns import has_open_atoms, has_queries, query_in
from graphdb.messages import option, option_name
from graphdb.storage.snapshot import Snapshot
from graphdb.util.arguments import MOST_EFFORT


class _FindingMatches(Verb[Matches]):
    answer, uses_features = "matches", False
    smarts: str | None = None
    limit: int | None = options.row_limit(None, "Stop after this many matches")
    induced: bool = options.flag("Allow no other edge between the matched vertices")
    where: Filter | None = options.where()
    effort: int | None = options.whole_number(
        None, "The most steps for one graph, by default about 2,000,000", least=1, metavar="STEPS"
    )

    def _containment(self) -> Containment:
        raise NotImplementedError

    @property
    def _steps(self) -> int | None:
        return self.effort and min(self.effort, MOST_EFFORT)

    def _finder(self, snapshot: Snapshot) -> Finder | None:
        """None if there is nothing to look through."""
        allowed = filtering.passing(snapshot, self.where)
        if not allowed.size or self.limit == 0:
            return None
        return Finder(Matching(snapshot, self._containment()), allowed.bitmap)

    def run(self, snapshot: Snapshot) -> Matches:
        finder, asked = self._finder(snapshot), self._containment()
        matches = finder.run() if finder else Matches()
        if finder and not matches:
            notice_another_direction(snapshot, batch.single(asked.graph))
        if matches.undecided:
            give_notice(Undecided(len(matches.undecided), matches.undecided[0]))
        matches._origin = snapshot.path, asked.graph, asked.query_is_target, self.smarts or ""
        return matches

    def count(self, snapshot: Snapshot) -> tuple[int, int]:
        """The matches and the undecided graphs, whatever the limit. No object is made for each."""
        matching, undecided = finder.slots() if (finder := self._finder(snapshot)) else ((), ())
        return len(matching), len(undecided)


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
    stereo: bool = options.flag("A molecule must have the pattern's stereo too")

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        if (self.pattern is None) == (self.smarts is None):
            raise InvalidInputError("give either a pattern or " + option_name("smarts"))
        self._query = self._molecule_query()
        self._graph = self.pattern if self._query is None else self._query.relaxation.graph
        if not self._graph.num_nodes:
            raise InvalidInputError(
                "the pattern is empty, so every graph contains it", remedy="give it a vertex"
            )

    def _molecule_query(self) -> MoleculeQuery | None:
        """None if each vertex of the pattern must lie on one with its label."""
        if self.smarts is not None:
            return MoleculeQuery.from_smarts(self.smarts)
        if is_rdkit(self.pattern):
            return MoleculeQuery(self.pattern)
        attrs = self.pattern._extras.attrs
        if attrs and (query_in(attrs) or has_open_atoms(smiles_in(attrs))):
            with contextlib.suppress(InvalidInputError):  # since it may be no molecule after all
                return MoleculeQuery.from_graph(self.pattern)
        return None

    def _containment(self) -> Containment:
        return Containment(
            self._graph, self._query, False, self.limit, self.induced, self._steps, self.stereo
        )

    def run(self, snapshot: Snapshot) -> Matches:
        if self._query and self._query.notice:
            give_notice(self._query.notice)
        matches = super().run(snapshot)
        if not matches and self.limit != 0 and isinstance(self.pattern, Graph):
            self._notice_radicals(snapshot, smiles_in(self.pattern._extras.attrs))
        return matches

    def _notice_radicals(self, snapshot: Snapshot, smiles: str) -> None:
        """An atom in brackets has no hydrogens in a SMILES, and any number in a SMARTS."""
        if "[" not in smiles or not has_radicals(smiles):
            return
        try:
            with collecting_notices():
                has_matches = Containing(smarts=smiles, limit=1, where=self.where).run(snapshot)
        except InvalidInputError:
            return
        if has_matches:
            warn(
                f"as a SMILES, {shortened(smiles)} is a radical and has no match, but as a SMARTS it has",
                remedy="if that is meant, pass " + option("smarts", smiles),
            )


class ContainedIn(_FindingMatches):
    """Find the stored graphs that occur in the query, in insertion order."""

    name = "contained_in"
    graph: Graph = options.graph()

    def _containment(self) -> Containment:
        return Containment(self.graph, None, True, self.limit, self.induced, self._steps)
