"""A graph as SVG: a structural formula if it is a molecule, else a diagram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from graphdb.errors import GraphDBError
from graphdb.graphs.drawing.diagram import diagram
from graphdb.graphs.drawing.marks import Colour, Marks, ends_of
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.kept_smiles import molecule_of

_MOST_ATOMS = 500

#: Marks, or a shade for each vertex.
Highlights = Marks | Sequence[float]


def picture(graph: Any, size: tuple[int, int], highlights: Highlights | None = None) -> str:
    """Draw a Graph."""
    if highlights is None:
        highlights = Marks({}, {})
    marks = highlights if isinstance(highlights, Marks) else Marks.of_shades(graph, highlights)
    if isinstance(graph.attrs.get("smiles"), str) and 0 < graph.num_nodes <= _MOST_ATOMS:
        try:
            return _formula(*molecule_of(graph), size, marks)
        except (GraphDBError, ValueError, RuntimeError):
            pass  # RDKit is missing, or this is no molecule after all.
    return diagram(graph, size, marks)


def _formula(mol: Any, vertices: list[int], size: tuple[int, int], marks: Marks) -> str:
    from rdkit.Chem.Draw import rdMolDraw2D

    def as_shares(colours: dict[int, Colour | None]) -> dict[int, tuple[float, ...]]:
        return {number: tuple(part / 255 for part in colour) for number, colour in colours.items() if colour}

    for atom in mol.GetAtoms():
        atom.ClearProp("atomLabel")
    ends = (
        ends_of(vertices[bond.GetBeginAtomIdx()], vertices[bond.GetEndAtomIdx()]) for bond in mol.GetBonds()
    )
    atoms = as_shares(dict(enumerate(map(marks.vertices.get, vertices))))
    bonds = as_shares(dict(enumerate(map(marks.edges.get, ends))))
    drawer = rdMolDraw2D.MolDraw2DSVG(*size)
    options = drawer.drawOptions()
    options.fixedBondLength, options.highlightRadius, options.highlightBondWidthMultiplier = 32, 0.42, 14
    options.standardColoursForHighlightedAtoms = True
    with molecules.rdkit().rdBase.BlockLogs():
        drawer.DrawMolecule(mol, list(atoms), list(bonds), atoms, bonds)
    drawer.FinishDrawing()
    text: str = drawer.GetDrawingText()
    return text[text.index("<svg") :]
