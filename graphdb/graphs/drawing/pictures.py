"""A graph as SVG: a structural formula if it is a molecule, else a diagram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from graphdb.errors import GraphDBError
from graphdb.graphs.drawing.diagram import HIGHLIGHT, diagram
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.kept_smiles import NO_VERTEX, molecule_of

_MOST_ATOMS = 500


def picture(graph: Any, size: tuple[int, int], shades: Sequence[float] | None = None) -> str:
    """`shades` highlights each vertex of the Graph, from 0 to 1. An edge gets the lesser of its ends'."""
    shades = [0.0] * graph.num_nodes if shades is None else shades
    if isinstance(graph.attrs.get("smiles"), str) and 0 < graph.num_nodes <= _MOST_ATOMS:
        try:
            mol, vertices = molecule_of(graph)
            return _formula(mol, size, [0.0 if u == NO_VERTEX else shades[u] for u in vertices])
        except (GraphDBError, ValueError, RuntimeError):
            pass  # RDKit is missing, or this is no molecule after all.
    return diagram(graph, size, shades)


def _formula(mol: Any, size: tuple[int, int], shades: Sequence[float]) -> str:
    from rdkit.Chem.Draw import rdMolDraw2D

    def colour(shade: float) -> tuple[float, ...]:
        return tuple(1 - shade * (1 - part / 255) for part in HIGHLIGHT)

    for atom in mol.GetAtoms():
        atom.ClearProp("atomLabel")
    atoms = {atom: colour(shade) for atom, shade in enumerate(shades) if shade}
    ends = {
        bond.GetIdx(): min(shades[bond.GetBeginAtomIdx()], shades[bond.GetEndAtomIdx()])
        for bond in mol.GetBonds()
    }
    bonds = {bond: colour(shade) for bond, shade in ends.items() if shade}
    drawer = rdMolDraw2D.MolDraw2DSVG(*size)
    options = drawer.drawOptions()
    options.fixedBondLength, options.highlightRadius, options.highlightBondWidthMultiplier = 32, 0.42, 14
    options.standardColoursForHighlightedAtoms = True
    with molecules.rdkit().rdBase.BlockLogs():
        drawer.DrawMolecule(mol, list(atoms), list(bonds), atoms, bonds)
    drawer.FinishDrawing()
    text: str = drawer.GetDrawingText()
    return text[text.index("<svg") :]
