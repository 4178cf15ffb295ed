"""Write a molecule as a connection table that reads back as the same compound.

A table holds stereo in its drawing, and RDKit's usual drawing loses some in about 1 of 600 ChEMBL molecules:
at bridgeheads and in large rings. So each table is read back, and drawn in another way if it differs.
"""

import importlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from graphdb.errors import InvalidInputError
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.compounds import key_of

_MOST_ATOMS_TO_EMBED = 150


class MolBlock(NamedTuple):
    #: From the counts line to "M  END".
    table: str
    is_3d: bool
    #: It reads back as the same compound.
    is_faithful: bool


def mol_block(smiles: str) -> MolBlock:
    mol = molecules.parse_smiles(smiles).mol
    wanted, first = key_of(mol), None
    for drawn in _drawings(mol):
        if (text := drawn and _written(drawn)) is None:
            continue
        *_, program, _, table = text.split("\n", 3)
        block = MolBlock(table, program.endswith("3D"), _reads_as(text, wanted))
        if block.is_faithful:
            return block
        first = first or block
    if first is None:
        raise InvalidInputError("RDKit cannot write the molecule as SDF", remedy="write SMILES instead")
    return first


def _drawings(mol: Any) -> Iterator[Any]:
    chem = molecules.rdkit().Chem
    # Without this flag, other programs take the stereo to be only relative.
    if not mol.GetStereoGroups() and "@" in molecules.write_smiles(mol):
        mol.SetIntProp("_MolFileChiralFlag", 1)
    yield chem.Mol(mol)
    # This marks the double bonds that have no stereo, which a drawing would give them.
    molecules.attempt(chem.FindPotentialStereoBonds, mol)
    yield chem.Mol(mol)
    molecules.attempt(importlib.import_module("rdkit.Chem.rdCoordGen").AddCoords, drawn := chem.Mol(mol))
    yield drawn
    if mol.GetNumAtoms() <= _MOST_ATOMS_TO_EMBED:
        yield molecules.attempt(_in_space, mol)


def _in_space(mol: Any) -> Any:
    chem, embed = molecules.rdkit().Chem, importlib.import_module("rdkit.Chem.rdDistGeom").EmbedMolecule
    whole = chem.AddHs(mol)
    return chem.RemoveHs(whole) if embed(whole, maxAttempts=10, randomSeed=1) == 0 else None


def _written(mol: Any) -> str | None:
    write = molecules.rdkit().Chem.MolToMolBlock
    return molecules.attempt(write, mol) or molecules.attempt(write, mol, kekulize=False)  # type: ignore[no-any-return]


def _reads_as(text: str, key: str) -> bool:
    try:
        return key_of(molecules.parse_mol_block(text).mol) == key
    except InvalidInputError:
        return False
