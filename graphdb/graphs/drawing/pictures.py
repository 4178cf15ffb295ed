"""A graph as SVG: a structural formula if it is a molecule, else a diagram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from graphdb.errors import GraphDBError
from graphdb.graphs.drawing.diagram import HIGHLIGHT, diagram
from graphdb.graphs.interop import molecules

_MOST_ATOMS = 500


def picture(graph: Any, size: tuple[int, int], shades: Sequence[float] | None = None) -> str:
    """`shades` highlights each vertex of the Graph, from 0 to 1. An edge gets the lesser of its ends'."""
    shades = [0.0] * graph.num_nodes if shades is None else shades
    if isinstance(graph.attrs.get("smiles"), str) and 0 < graph.num_nodes <= _MOST_ATOMS:
        try:
            return _formula(_molecule(graph), size, shades)
        except (GraphDBError, ValueError, RuntimeError):
            pass  # RDKit is missing, or this is no molecule after all.
    return diagram(graph, size, shades)


def _molecule(graph: Any) -> Any:
    """The kept SMILES, which has the charges and stereo, with its atoms in the graph's order."""
    chem = molecules.rdkit().Chem
    mol = molecules.parse_smiles(graph.attrs["smiles"]).mol
    for atom in mol.GetAtoms():
        atom.ClearProp("atomLabel")
    bonds = {frozenset((bond.GetBeginAtomIdx(), bond.GetEndAtomIdx())) for bond in mol.GetBonds()}
    symbols = [atom.GetSymbol() for atom in mol.GetAtoms()]
    if symbols == graph.labels and bonds == {frozenset(edge[:2]) for edge in graph.edges}:
        return mol
    bare = molecules.assemble(graph.labels, graph.edges)
    order = mol.GetSubstructMatch(bare)
    return chem.RenumberAtoms(mol, order) if len(order) == mol.GetNumAtoms() else bare


def _formula(mol: Any, size: tuple[int, int], shades: Sequence[float]) -> str:
    from rdkit.Chem.Draw import rdMolDraw2D

    def colour(shade: float) -> tuple[float, ...]:
        return tuple(1 - shade * (1 - part / 255) for part in HIGHLIGHT)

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
