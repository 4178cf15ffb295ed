"""Decide a molecule's match as RDKit would, once elements and bonds have matched.

The matcher runs again on the atoms' codes, which have their charges and hydrogens. RDKit decides the rest:
the molecules that the kernel cannot read, and the queries that ask for more than the codes say.
"""

from itertools import chain

import numpy as np

from graphdb.chemistry.atom_codes import AROMATIC, BOND_TYPES, Chemistry
from graphdb.chemistry.coded_batch import are_plain, quickly_coded
from graphdb.chemistry.molecule_query import IS_AROMATIC, MoleculeQuery
from graphdb.database.subgraphs.matching import Budget, Matching, Pattern, Verdicts, Vertices
from graphdb.errors import InvalidInputError
from graphdb.graphs.batch import GraphArrays, GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop.kept_smiles import molecule_of, smiles_in
from graphdb.index.tables import BLOCK_ROWS
from graphdb.matching.graph_table import table_row
from graphdb.util.arrays import Array, lengths_of

_DETAILED = Chemistry(detailed=True)
# Sets the types of bond apart from the atoms' codes.
_IS_BOND = 1 << 62


def may_ask_more_than_labels(graphs: GraphBatch) -> list[bool]:
    """For each graph, whether as a pattern it has, or may have, charges, isotopes or the like."""
    has_smiles = [bool(smiles_in(extras.attrs)) for extras in graphs._extras]
    if not any(has_smiles):
        return has_smiles
    return [own and not is_plain for own, is_plain in zip(has_smiles, are_plain(graphs).tolist())]


def decide_targets(matching: Matching, query: MoleculeQuery, slots: Array, budget: Budget) -> Verdicts:
    """For one or more stored graphs."""
    pieces = [
        _decide_some(matching, query, slots[start : start + BLOCK_ROWS], budget)
        for start in range(0, len(slots), BLOCK_ROWS)
    ]
    found, vertices, undecided = zip(*pieces)
    return Verdicts(np.concatenate(found), list(chain.from_iterable(vertices)), np.concatenate(undecided))


def _decide_some(matching: Matching, query: MoleculeQuery, slots: Array, budget: Budget) -> Verdicts:
    """For as many as one row of a table holds."""
    graphs = matching.structures.graphs(slots)
    coded, is_read = quickly_coded(graphs, _DETAILED)
    by_codes, is_exact = _match_codes(matching, query, coded, np.flatnonzero(is_read), budget)
    found: dict[int, Vertices | None] = {}
    for number, atoms in zip(by_codes.slots.tolist(), by_codes.vertices):
        found[number] = tuple(atoms[atom] for atom in query.vertex_atoms)
    for number in [*np.flatnonzero(~is_read).tolist(), *(() if is_exact else found)]:
        if budget.stop[0]:
            break
        found[number] = _ask_rdkit(query, graphs[number], matching.request.induced)
    matches = {number: vertices for number, vertices in sorted(found.items()) if vertices is not None}
    return Verdicts(slots[list(matches)], list(matches.values()), slots[by_codes.undecided])


def _match_codes(
    matching: Matching, query: MoleculeQuery, coded: GraphArrays, numbers: Array, budget: Budget
) -> tuple[Verdicts, bool]:
    """The verdicts, with the graphs' numbers for slots, and whether a match there is one for RDKit too."""
    ends = coded.edges[:, :2] + np.repeat(coded.node_offsets[:-1], lengths_of(coded.edge_offsets))[:, None]
    coded.nodes[ends[coded.edges[:, 2] == AROMATIC]] |= IS_AROMATIC
    atom_codes, nodes = np.unique(coded.nodes, return_inverse=True)
    bond_types, bonds = np.unique(coded.edges[:, 2] % BOND_TYPES, return_inverse=True)
    coded.edges[:, 2] = len(atom_codes) + bonds
    labels = np.concatenate((atom_codes, bond_types.astype(np.int64) | _IS_BOND)).view(np.uint64)
    choices, is_exact = query.choices_among(atom_codes.tolist(), bond_types.tolist())
    arrays = coded._replace(nodes=nodes)
    table = np.array([table_row(arrays, labels)])
    return matching.match(
        Pattern.of(query.relaxation().graph, labels, choices), numbers, budget, table
    ), is_exact


def _ask_rdkit(query: MoleculeQuery, target: Graph, induced: bool) -> Vertices | None:
    try:
        return query.place_in(molecule_of(target), induced=induced)
    except InvalidInputError:  # it is no molecule
        return None


def decide_patterns(matching: Matching, by_labels: Verdicts) -> Verdicts:
    """For `contained_in`: stored molecules that ask for more than their labels go to RDKit."""
    graphs, request = matching.structures.graphs(by_labels.slots), matching.request
    found: list[Vertices | None] = list(by_labels.vertices)
    for number, asks_more in enumerate(may_ask_more_than_labels(graphs)):
        if asks_more and (query := as_query(graphs[number])):
            found[number] = _ask_rdkit(query, request.graph, request.induced)
    matches = {number: vertices for number, vertices in enumerate(found) if vertices is not None}
    return Verdicts(by_labels.slots[list(matches)], list(matches.values()), by_labels.undecided)


def as_query(graph: Graph) -> MoleculeQuery | None:
    """None if the labels say all after all, or if the graph has a "smiles" attribute and is no molecule."""
    try:
        query = MoleculeQuery.from_graph(graph)
    except InvalidInputError:
        return None
    return None if query.asks_only_for_labels else query
