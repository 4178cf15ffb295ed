"""The view of molecules: each atom's and each bond's code stands where the hash of its label would.

- `atoms=detailed` counts an atom's element, neighbours, hydrogens, charge and isotope, and whether it is in a
  ring. So does `morgan`.
- `stereo=true` counts R/S, E/Z and atropisomers by RDKit's CIP labels, and stereo groups. It takes about a
  millisecond for each molecule that has stereo.
- `standardize=true` counts only the parent compound, of queries too. The stored graph stays as given. It
  takes two or three milliseconds for each molecule.

These read the SMILES that a graph keeps. A graph without one is taken as a neutral molecule if its labels are
elements and types of bond, and is refused otherwise. Under the last two a database stores RDKit's version,
since another can give a few molecules other features. A notice then advises `rebuild`.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from graphdb.chemistry.atom_codes import BOND_CODES, PLAIN_FIELDS, Atom, Chemistry, bond_label
from graphdb.chemistry.coded_batch import coded_batch
from graphdb.chemistry.from_rdkit import as_arrays, coded_molecule
from graphdb.errors import InvalidInputError, blame_graph
from graphdb.features.kind import Recipe
from graphdb.features.spelling import SpeltGraph, SpeltView
from graphdb.graphs.batch import GraphArrays, GraphBatch, HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.messages import option

_BONDS = np.arange(BOND_CODES)


def view_of(graphs: GraphBatch, recipe: Recipe) -> HashedGraphs:
    with _needing_molecules(recipe) as chemistry:
        return _hashed(coded_batch(graphs, chemistry), chemistry)


def spelt_view(graph: Graph, recipe: Recipe) -> SpeltView:
    with _needing_molecules(recipe) as chemistry:
        molecule = coded_molecule(graph, chemistry)
    texts = [Atom.of(code).text(detailed=chemistry.detailed) for code in molecule.atoms.tolist()]
    seen = Graph(texts, [(u, v, bond_label(code)) for u, v, code in molecule.bonds.tolist()])
    spelt = SpeltGraph(seen, edge_labels=recipe.spec.options.get("edge_labels", True))
    spelt.texts, spelt.hashed = texts, _hashed(as_arrays(molecule), chemistry)
    return SpeltView(seen, spelt, molecule.vertices)


def _hashed(coded: GraphArrays, chemistry: Chemistry) -> HashedGraphs:
    atoms = coded.nodes if chemistry.detailed else coded.nodes & PLAIN_FIELDS
    nodes = np.arange(BOND_CODES, BOND_CODES + len(atoms), dtype=np.int32)
    return HashedGraphs(*coded._replace(nodes=nodes), np.concatenate((_BONDS, atoms)).view(np.uint64))


@contextlib.contextmanager
def _needing_molecules(recipe: Recipe) -> Iterator[Chemistry]:
    spec = recipe.spec
    assert spec.chemistry is not None
    try:
        yield (
            spec.chemistry._replace(rules=recipe.feature_rules) if spec.depends_on_rdkit else spec.chemistry
        )
    except InvalidInputError as error:
        refusal = InvalidInputError(
            error.cause,
            remedy=f"the features {spec} take only molecules, from SMILES, SDF or RDKit; for other graphs "
            "use " + option("features", "wl"),
        )
        if error._graph_number is not None:
            blame_graph(refusal, error._graph_number)
        raise refusal from None
