"""A molecule's *parent*: the compound without its salts and solvents, neutral, and in one tautomer.

1. Isotopes are dropped. Solvents and salts go, by the lists of ChEMBL's structure pipeline (Bento et al.
   2020). Several drugs in one crystal all stay, and so does a metal complex.
2. If every part is on the lists, the organic base stays, or else the organic acid: piperazine citrate is
   piperazine. A salt that is used for its metal, such as lithium carbonate, stays whole.
3. What is left is made neutral where it can be, and gets RDKit's canonical tautomer. But stereocentres and
   most saturated carbons keep their hydrogens, and a molecule of over 200 atoms keeps its tautomer.
"""

# ChEMBL's own function parses the lists again for each molecule, and keeps piperazine citrate whole.

import functools
import importlib.util
from collections import defaultdict
from pathlib import Path
from typing import Any

from graphdb.errors import MissingExtraError
from graphdb.graphs.interop import molecules, tautomers
from graphdb.graphs.interop.patterns import pattern
from graphdb.graphs.interop.tautomers import standardiser

PIPELINE = "chembl_structure_pipeline"
_ALKALI_BOND = "[Li,Na,K;+0]-[#7,#8;+0]"
#: A complex of one of these is a compound of its own, with all its ligands.
_METALS = *range(21, 30), 31, 32, *range(39, 47), *range(48, 52), *range(57, 83), *range(89, 104)
_METAL = f"[{','.join(f'#{element}' for element in _METALS)}]"
_ACTIVE_METAL = "[Li,Be,Mg,Al,Ca,Zn,Rb,Sr,Ag,Cs,Ba,Bi,Ra]"
_ACID = "[$([OH,O-][C,S,P,N,Cl]=O),$([OH,O-]c),$([OH,O-]C=CC=O)]"


@functools.cache
def _listed(name: str) -> dict[tuple[int, int], list[Any]]:
    """The patterns of "salts" or "solvents", by their numbers of atoms and bonds."""
    package = importlib.util.find_spec(PIPELINE)
    if package is None or package.origin is None:
        raise MissingExtraError(
            f"parent compounds need {PIPELINE}, which is in graphdb's `chem` extra",
            remedy=f"install it with: pip install {PIPELINE}",
        )
    patterns = defaultdict(list)
    for line in (
        Path(package.origin).with_name("data").joinpath(f"{name}.smi").read_text("utf-8").splitlines()
    ):
        if len(cells := line.strip().split("\t")) == 2 and not line.startswith("#"):
            own = pattern(cells[1])
            patterns[own.GetNumAtoms(), own.GetNumBonds()].append(own)
    return dict(patterns)


def _is_one_of(name: str, fragment: Any) -> bool:
    patterns = _listed(name).get((fragment.GetNumAtoms(), fragment.GetNumBonds()), ())
    return any(map(fragment.HasSubstructMatch, patterns))


def parent_compound(mol: Any) -> Any:
    """Its atoms keep their properties. A molecule that RDKit cannot work on stays as it is."""
    _listed("salts")  # so that a missing package is an error for every molecule, and not only for some
    return tautomers.canonical_tautomer(molecules.attempt(_parent, mol) or mol)


def _parent(mol: Any) -> Any:
    chem = molecules.rdkit().Chem
    mol = chem.RWMol(mol)
    if labelled := mol.GetSubstructMatches(pattern("[!0]"), maxMatches=mol.GetNumAtoms()):
        for (atom,) in labelled:
            mol.GetAtomWithIdx(atom).SetIsotope(0)
        mol = chem.RWMol(chem.RemoveHs(mol, sanitize=False))
    for metal, other in mol.GetSubstructMatches(pattern(_ALKALI_BOND)):
        mol.RemoveBond(metal, other)
        mol.GetAtomWithIdx(metal).SetFormalCharge(1)
        mol.GetAtomWithIdx(other).SetFormalCharge(-1)
    chem.SanitizeMol(mol)
    if mol.HasSubstructMatch(pattern("[!+0,#16,#15]")):
        mol = _normaliser().normalize(mol)
    if len(chem.GetMolFrags(mol)) > 1:
        mol = functools.reduce(chem.CombineMols, _main_fragments(chem.GetMolFrags(mol, asMols=True)))
    mol = _uncharged(mol)
    chem.SanitizeMol(mol)
    return mol


def _main_fragments(fragments: list[Any]) -> list[Any]:
    """Something always remains. Several drugs in one salt or crystal all do, each once."""
    fragments = [one for one in fragments if not _is_one_of("solvents", one)] or fragments
    kept = [one for one in fragments if not _is_one_of("salts", one)] or _of_known_salts(fragments)
    if any(one.HasSubstructMatch(pattern(_METAL)) for one in kept):
        return fragments
    distinct = {molecules.write_smiles(_uncharged(one)): one for one in kept}
    return list(distinct.values()) if len(distinct) == 1 else kept


def _of_known_salts(fragments: list[Any]) -> list[Any]:
    """Each is on the list. An organic base is then the compound, and else an organic acid.

    But a salt of lithium, calcium, zinc or the like is used for its metal, and stays whole.
    """
    organic = [one for one in fragments if one.HasSubstructMatch(pattern("[#6]~[#6]"))]
    bases = [one for one in organic if not one.HasSubstructMatch(pattern(_ACID))]
    is_for_metal = any(one.HasSubstructMatch(pattern(_ACTIVE_METAL)) for one in fragments)
    return fragments if is_for_metal else bases or organic or fragments


def _uncharged(mol: Any) -> Any:
    return _uncharger().uncharge(mol) if mol.HasSubstructMatch(pattern("[!+0]")) else mol


@functools.cache
def _normaliser() -> Any:
    return standardiser().Normalizer()


@functools.cache
def _uncharger() -> Any:
    return standardiser().Uncharger(canonicalOrder=True)


def parent_by_first_rules(mol: Any) -> Any:
    """As release 0.2 standardised: the largest fragment, neutral, in RDKit's canonical tautomer."""
    mol = molecules.attempt(standardiser().ChargeParent, mol) or mol
    if mol.GetNumAtoms() > tautomers.MOST_ATOMS:
        return mol
    return molecules.attempt(tautomers.enumerator().Canonicalize, mol) or mol


def toolkit_versions(*, with_salts: bool) -> str | None:
    """For messages too. None if a package is missing."""
    from importlib import metadata

    try:
        salts = f" and {PIPELINE} {metadata.version(PIPELINE)}" if with_salts else ""
        return f"RDKit {importlib.import_module('rdkit').__version__}{salts}"
    except ImportError:
        return None
