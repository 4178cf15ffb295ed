"""The checked arguments of `containing` and `contained_in`."""

from typing import Any, NamedTuple, Self

from graphdb.chemistry.molecule_query import MoleculeQuery, has_queries
from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.filters.parsing import as_filter
from graphdb.filters.terms import Filter
from graphdb.graphs.graph import Graph, as_graph
from graphdb.graphs.interop import molecules
from graphdb.messages import option_name
from graphdb.util.arguments import MOST_EFFORT, whole_number


class Request(NamedTuple):
    #: For a SMARTS, the elements and bonds that it surely has.
    graph: Graph
    smarts: MoleculeQuery | None
    #: The stored graphs are looked for in the query.
    query_is_target: bool
    where: Filter | None
    limit: int | None
    induced: bool
    effort: int | None

    @classmethod
    def checked(
        cls,
        query: Any,
        smarts: Any,
        *,
        query_is_target: bool,
        where: Any,
        limit: Any,
        induced: Any,
        effort: Any,
    ) -> Self:
        graph, molecule_query = (as_graph(query), None) if query_is_target else _pattern(query, smarts)
        if not graph.num_nodes and not query_is_target:
            raise InvalidInputError(
                "the pattern is empty, so every graph contains it", remedy="give it a vertex"
            )
        return cls(
            graph,
            molecule_query,
            query_is_target,
            None if where is None else as_filter(where),
            None if limit is None else whole_number("limit", limit, 0),
            bool(induced),
            None if effort is None else min(whole_number("effort", effort, 1), MOST_EFFORT),
        )


def _pattern(pattern: Any, smarts: Any) -> tuple[Graph, MoleculeQuery | None]:
    if (pattern is None) == (smarts is None):
        raise InvalidInputError("give either a pattern or " + option_name("smarts"))
    if isinstance(pattern, str):
        raise WrongTypeError(
            "the pattern is text",
            remedy="pass smarts=text, or Graph.from_smiles(text), or db[key] for a stored graph",
        )
    if smarts is not None:
        query = MoleculeQuery.from_smarts(smarts)
    elif molecules.is_rdkit(pattern) and has_queries(pattern):
        query = MoleculeQuery.from_rdkit(pattern, list(range(pattern.GetNumAtoms())))
    else:
        return as_graph(pattern), None
    return query.relaxation().graph, query
