"""A graph as SVG: a structural formula if it is a molecule, else a diagram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from graphdb.errors import GraphDBError
from graphdb.graphs.drawing.diagram import box_diagram, dot_diagram
from graphdb.graphs.drawing.marks import Colour, Drawing, Marks, ends_of
from graphdb.graphs.interop import molecules, patterns
from graphdb.graphs.interop.kept_smiles import GraphMolecule, molecule_of

_MOST_ATOMS = 500
_BOND_LENGTH, _HALF_AN_ATOM = 32, 9 + 9j
# RDKit then makes the picture as large as the molecule needs.
_ANY_SIZE = -1, -1

#: Marks, or a shade for each vertex.
Highlights = Marks | Sequence[float]


def picture(graph: Any, size: tuple[int, int], highlights: Highlights | None = None) -> str:
    """A Graph as SVG of this size."""
    marks = _as_marks(graph, highlights)
    formula = _formula(graph, size, marks)
    return formula.svg if formula else dot_diagram(graph, size, marks)


def full_drawing(graph: Any, highlights: Highlights | None = None) -> Drawing:
    """A Graph as large as it must be to be read."""
    marks = _as_marks(graph, highlights)
    return _formula(graph, _ANY_SIZE, marks) or box_diagram(graph, marks)


def _as_marks(graph: Any, highlights: Highlights | None) -> Marks:
    if highlights is None:
        return Marks({}, {})
    return highlights if isinstance(highlights, Marks) else Marks.of_shades(graph, highlights)


def _formula(graph: Any, size: tuple[int, int], marks: Marks) -> Drawing | None:
    if not (isinstance(graph.attrs.get("smiles"), str) and 0 < graph.num_nodes <= _MOST_ATOMS):
        return None
    try:
        return _drawn_by_rdkit(graph, _molecule_or_pattern(graph), size, marks)
    except (GraphDBError, ValueError, RuntimeError):
        return None  # RDKit is missing, or this is no molecule after all.


def _molecule_or_pattern(graph: Any) -> GraphMolecule:
    if query := patterns.query_in(graph.attrs):
        mol = patterns.parse_query(query)
        if mol.GetNumAtoms() == graph.num_nodes:
            return GraphMolecule(mol, list(range(graph.num_nodes)))
    return molecule_of(graph)


def _drawn_by_rdkit(graph: Any, molecule: GraphMolecule, size: tuple[int, int], marks: Marks) -> Drawing:
    from rdkit.Chem.Draw import rdMolDraw2D

    def as_shares(colours: dict[int, Colour | None]) -> dict[int, tuple[float, ...]]:
        return {number: tuple(part / 255 for part in colour) for number, colour in colours.items() if colour}

    mol, vertices = molecule
    for atom, vertex in zip(mol.GetAtoms(), vertices):
        atom.ClearProp("atomLabel")
        if vertex in marks.numbers:
            atom.SetProp("atomNote", str(marks.numbers[vertex]))
    ends = (
        ends_of(vertices[bond.GetBeginAtomIdx()], vertices[bond.GetEndAtomIdx()]) for bond in mol.GetBonds()
    )
    atoms = as_shares(dict(enumerate(map(marks.vertices.get, vertices))))
    bonds = as_shares(dict(enumerate(map(marks.edges.get, ends))))
    drawer = rdMolDraw2D.MolDraw2DSVG(*size)
    options = drawer.drawOptions()
    options.fixedBondLength = options.scalingFactor = _BOND_LENGTH
    options.highlightRadius, options.highlightBondWidthMultiplier = 0.42, 14
    options.standardColoursForHighlightedAtoms, options.annotationFontScale = True, 0.7
    with molecules.rdkit().rdBase.BlockLogs():
        drawer.DrawMolecule(mol, list(atoms), list(bonds), atoms, bonds)
    drawer.FinishDrawing()
    text: str = drawer.GetDrawingText()
    places = ((vertex, drawer.GetDrawCoords(atom)) for atom, vertex in enumerate(vertices) if vertex >= 0)
    points = {vertex: complex(place.x, place.y) for vertex, place in places}
    return Drawing(
        text[text.index("<svg") :],
        (drawer.Width(), drawer.Height()),
        {u: [point - _HALF_AN_ATOM, point + _HALF_AN_ATOM] for u, point in points.items()},
        {
            edge: [points[u], points[v]]
            for edge, (u, v, _) in enumerate(graph.edges)
            if {u, v} <= points.keys()
        },
    )
