"""Go back from a graph to its molecule.

The charges, isotopes and stereo are only in the SMILES that it keeps.
"""

from typing import Any, NamedTuple

from graphdb.errors import InvalidInputError, add_context
from graphdb.graphs.interop import molecules

#: In `GraphMolecule.vertices`, for a hydrogen that the graph leaves out.
NO_VERTEX = -1
_VERTEX = "_graphdb_vertex"


class GraphMolecule(NamedTuple):
    mol: Any
    #: The vertex of each atom, or NO_VERTEX.
    vertices: list[int]

    def changed(self, change: Any) -> "GraphMolecule":
        """The molecule that `change(mol)` returns, with the vertices of the atoms that are left."""
        for atom, vertex in enumerate(self.vertices):
            self.mol.GetAtomWithIdx(atom).SetIntProp(_VERTEX, vertex)
        mol = change(self.mol)
        atoms = map(mol.GetAtomWithIdx, range(mol.GetNumAtoms()))
        return GraphMolecule(mol, [a.GetIntProp(_VERTEX) if a.HasProp(_VERTEX) else NO_VERTEX for a in atoms])


def smiles_in(attrs: dict[Any, Any] | None) -> str:
    """The SMILES among a graph's attributes, or ""."""
    smiles = attrs.get("smiles") if attrs else None
    return smiles if isinstance(smiles, str) else ""


def molecule_of(graph: Any) -> GraphMolecule:
    """A Graph's molecule: from its SMILES if that fits it, and else from its labels alone."""
    if graph.directed and graph.num_edges:
        raise InvalidInputError("this graph is no molecule: its edges are directed")
    if found := _from_smiles(graph):
        return found
    bare = GraphMolecule(molecules.skeleton(graph.labels, graph.edges), list(range(graph.num_nodes)))
    return bare.changed(lambda mol: molecules.standardise(mol).mol)


def _from_smiles(graph: Any) -> GraphMolecule | None:
    try:
        molecule = molecules.parse_smiles(smiles_in(graph._extras.attrs))
    except InvalidInputError:
        return None
    atoms = _atom_of_each_vertex(graph, molecule)
    if atoms is None:
        return None
    vertices = [NO_VERTEX] * molecule.mol.GetNumAtoms()
    for vertex, atom in enumerate(atoms):
        vertices[atom] = vertex
    return GraphMolecule(molecule.mol, vertices)


def _atom_of_each_vertex(graph: Any, molecule: molecules.Molecule) -> list[int] | None:
    """None if the graph is not this molecule's."""
    mol, labels, edges = molecule.mol, graph.labels, graph.edges
    vocabulary, nodes, bonds = molecule.arrays()
    own_labels = [vocabulary[code] for code in nodes.tolist()]
    if labels == own_labels and edges == [(u, v, vocabulary[code]) for u, v, code in bonds.tolist()]:
        return list(range(len(labels))) if len(labels) == mol.GetNumAtoms() else molecules.vertex_atoms(mol)
    # Release 0.1 made vertices of all the atoms.
    if (len(labels), len(edges)) not in ((len(nodes), len(bonds)), (mol.GetNumAtoms(), mol.GetNumBonds())):
        return None
    # A graph does not say which way a dative bond points.
    any_way = [(u, v, "UNSPECIFIED" if label == "DATIVE" else label) for u, v, label in edges]
    return list(molecules.in_turn(mol.GetSubstructMatch, molecules.skeleton(labels, any_way))) or None


def has_stereo(smiles: str) -> bool:
    return (
        "@" in smiles
        or "/" in smiles
        or "\\" in smiles
        or ("|" in smiles and ("wU:" in smiles or "wD:" in smiles))
    )


def smiles_of(graph: Any, key: str | None = None) -> str:
    """A Graph's kept SMILES, or else that of its labels. The key is for the error if it is no molecule."""
    smiles = smiles_in(graph._extras.attrs).strip()
    if smiles and smiles.isascii() and smiles.isprintable():
        return smiles
    try:
        if not graph.num_nodes:
            raise InvalidInputError("this graph is no molecule: it has no vertices")
        return molecules.write_smiles(molecule_of(graph).mol)
    except InvalidInputError as error:
        add_context(error, "the query" if key is None else repr(key))
        raise
