"""When two molecules are the same compound."""

import functools
from typing import Any

from graphdb.errors import InvalidInputError, MissingExtraError
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.parents import parent_compound

EXACT, NO_STEREO, PARENT = LEVELS = "exact", "no-stereo", "parent"

# Ranking the branches of a symmetric cage can take for ever. This many steps take about a second.
_MOST_CIP_STEPS = 1_250_000
CIP_LABEL = "_CIPCode"
_MIRRORED = str.maketrans("RSMP", "SRPM")


@functools.lru_cache(maxsize=4096)
def compound_key(smiles: str, level: str = EXACT) -> str | None:
    """Equal for the same compound at some level. It starts with a SMILES. None if the text is no SMILES."""
    try:
        mol = molecules.parse_smiles(smiles).mol
        if level == PARENT:
            mol = parent_compound(mol)
        return key_of(_without_stereo(mol) if level == NO_STEREO else mol)
    except InvalidInputError:
        return None


def key_of(mol: Any) -> str:
    """RDKit can draw one atropisomer in several ways, so its axes follow a tab, with their CIP labels."""
    chem = molecules.rdkit().Chem
    smiles = molecules.write_smiles(mol)
    if "|" not in smiles or not (axes := molecules.atropisomer_bonds(mol)):
        return smiles
    label_stereo(mol := chem.Mol(mol), with_groups=True)
    bonds = list(map(mol.GetBondWithIdx, axes))
    labels = [bond.GetProp(CIP_LABEL) if bond.HasProp(CIP_LABEL) else "" for bond in bonds]
    for bond in bonds:
        bond.SetStereo(chem.BondStereo.STEREONONE)
    ranks = list(chem.CanonicalRankAtoms(mol, breakTies=False, includeChirality=False))
    ends = (sorted((ranks[bond.GetBeginAtomIdx()], ranks[bond.GetEndAtomIdx()])) for bond in bonds)
    flat = chem.RWMol(mol)
    flat.SetStereoGroups([group for group in flat.GetStereoGroups() if group.GetAtoms()])
    return f"{molecules.write_smiles(flat)}\t{sorted(pair for pair in zip(ends, labels) if pair[1])}"


def label_stereo(mol: Any, *, with_groups: bool) -> None:
    """Where the exact ranking gives up, the labels of RDKit's quick one stay."""
    chem = molecules.rdkit().Chem
    molecules.attempt(chem.AssignStereochemistry, mol, cleanIt=True, force=True)
    marks = {chem.StereoGroupType.STEREO_AND: "&", chem.StereoGroupType.STEREO_OR: "or"}
    molecules.attempt(chem.AssignCIPLabels, mol, maxRecursiveIterations=_MOST_CIP_STEPS)
    for group in mol.GetStereoGroups() if with_groups else ():
        if mark := marks.get(group.GetGroupType()):
            _label_group(mol, group, mark)


def _label_group(mol: Any, group: Any, mark: str) -> None:
    """A group stands for both its mirror images, so it gets the labels of the one that sorts first."""
    ranks = list(molecules.rdkit().Chem.CanonicalRankAtoms(mol, breakTies=False, includeChirality=False))
    ranked = [(atom, [ranks[atom.GetIdx()]]) for atom in group.GetAtoms()] + [
        (bond, sorted((ranks[bond.GetBeginAtomIdx()], ranks[bond.GetEndAtomIdx()])))
        for bond in group.GetBonds()
    ]
    members = [(part, rank, part.GetProp(CIP_LABEL)) for part, rank in ranked if part.HasProp(CIP_LABEL)]
    drawn = sorted((rank, label) for _, rank, label in members)
    is_first = drawn <= sorted((rank, label.translate(_MIRRORED)) for rank, label in drawn)
    for part, _, label in members:
        own = label if is_first else label.translate(_MIRRORED)
        part.SetProp(CIP_LABEL, mark + own * (len(members) > 1))


def compound_keys(level: str, texts: list[str]) -> list[str | None]:
    return [compound_key(text, level) if text else None for text in texts]


def _without_stereo(mol: Any) -> Any:
    chem = molecules.rdkit().Chem
    chem.RemoveStereochemistry(mol)
    for bond in mol.GetBonds():
        bond.SetStereo(chem.BondStereo.STEREONONE)  # since it leaves atropisomers
    return chem.RemoveHs(mol, sanitize=False)  # those that were kept for a double bond's sake


def is_same_compound(smiles: str, other: str) -> bool:
    """Without RDKit, only the same text counts."""
    try:
        return smiles == other or compound_key(smiles) == (compound_key(other) or "")
    except MissingExtraError:
        return False
