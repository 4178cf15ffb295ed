"""Molecules keep their InChIKeys, parents group drugs as in ChEMBL, and SMARTS match as in RDKit."""

import tempfile
import warnings
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path

import pandas as pd
from chembl_structure_pipeline import get_parent_mol, standardize_mol
from rdkit import Chem, RDLogger

import graphdb
from graphdb.graphs.interop.molecules import attempt
from graphdb.util.parallel import core_count
from tests.support.catalogues import shipped_smarts
from tools import common
from tools.benchmarks.containment import substruct_library
from tools.benchmarks.sets import chembl_smiles

MOLECULES = 20_000


def drugs(data: Path) -> pd.DataFrame:
    return pd.read_parquet(data / "formats/chembl_approved_drugs.parquet")


def inchikeys(data: Path, plots: Path) -> None:
    """A key counts as kept by RDKit if the same way through RDKit alone keeps it."""
    mols = list(map(Chem.MolFromSmiles, [*drugs(data).smiles, *chembl_smiles(data)[:MOLECULES]]))
    keys = list(map(Chem.MolToInchiKey, mols))
    ways = {
        "smi": (Chem.MolToSmiles, Chem.MolFromSmiles, "{text} m{number}\n"),
        "sdf": (Chem.MolToMolBlock, Chem.MolFromMolBlock, "m{number}{text}$$$$\n"),
        "inchi": (Chem.MolToInchi, Chem.MolFromInchi, "{text}\tm{number}\n"),
    }
    common.print_header("In as", "RDKit keeps", "Changed as SMILES", "Changed as SDF")
    for suffix, (write, read, record) in ways.items():
        texts = dict(enumerate(map(write, mols)))
        kept = {
            n: text for n, text in texts.items() if (mol := read(text)) and Chem.MolToInchiKey(mol) == keys[n]
        }
        with tempfile.TemporaryDirectory() as folder, common.scratch_database(features="wl:1") as db:
            source = Path(folder, f"in.{suffix}")
            source.write_text("".join(record.format(text=text, number=n) for n, text in kept.items()))
            db.add_many(graphdb.read(source, processes=core_count()))
            db.export(out := Path(folder, "out.sdf"))
            ways_out = (db[key].to_rdkit() for key in db), Chem.ForwardSDMolSupplier(str(out))
            changed = [
                [n for n, mol in zip(kept, own, strict=True) if Chem.MolToInchiKey(mol) != keys[n]]
                for own in ways_out
            ]
        changed[1] = [n for n in changed[1] if _key_after_sdf(read(texts[n])) == keys[n]]
        common.print_row(suffix, f"{len(kept):,}", *(f"{len(own)} {own[:5] or ''}" for own in changed))


def _key_after_sdf(mol: Chem.Mol) -> str:
    return Chem.MolToInchiKey(Chem.MolFromMolBlock(Chem.MolToMolBlock(mol)))


def _groups(keys: list[Hashable]) -> list[frozenset[int]]:
    members = defaultdict(set)
    for number, key in enumerate(keys):
        members[key].add(number)
    return [frozenset(members[key]) for key in keys]


def parents(data: Path, plots: Path) -> None:
    """ChEMBL registers a parent by its InChIKey, which joins most tautomers. Its SMILES does not."""
    table = drugs(data)
    theirs = [get_parent_mol(standardize_mol(Chem.MolFromSmiles(text)))[0] for text in table.smiles]
    with common.scratch_database(features="wl:1") as db:
        db.add_many(table.smiles, keys=map(str, range(len(table))))
        first = {
            key: group[0] for group in db.duplicates(identical=True, level="parent").groups for key in group
        }
        ours = _groups([first.get(key, key) for key in db])
    common.print_header("ChEMBL's parents, by", "Drugs in the same group", "The others")
    for name, key_of in (("InChIKey", Chem.MolToInchiKey), ("SMILES", Chem.MolToSmiles)):
        expected = _groups([key_of(mol) or number for number, mol in enumerate(theirs)])
        others = sorted(drug for drug, own, other in zip(table.pref_name, ours, expected) if own != other)
        common.print_row(name, f"{1 - len(others) / len(table):.2%}", ", ".join(others).lower())


def patterns(data: Path, plots: Path) -> None:
    texts = chembl_smiles(data)[:MOLECULES]
    library = substruct_library(texts)
    smarts = [text for own in shipped_smarts().values() for text in own]
    common.print_header("Patterns as", "Patterns", "Matches", "Patterns that differ")
    with tempfile.TemporaryDirectory() as folder, common.scratch_database(features="morgan:2") as db:
        db.add_many(texts, keys=map(str, range(len(texts))))

        def molfiles(write: object) -> list[tuple[Chem.Mol, object]]:
            pairs = []
            for mol in map(Chem.MolFromSmarts, smarts[::3]):
                # V2000 has no room for a long recursion.
                if (block := attempt(write, mol)) and (theirs := Chem.MolFromMolBlock(block)):
                    (file := Path(folder, "pattern.mol")).write_text(block)
                    # RDKit confuses a molfile's recursions with one another, until it reads them as SMARTS.
                    theirs = (
                        Chem.MolFromSmarts(text)
                        if (text := Chem.MolToSmarts(theirs)).count("$") > 1
                        else theirs
                    )
                    pairs.append((theirs, next(graphdb.read(file))))
            return pairs

        as_smarts = [(mol, mol) for mol in map(Chem.MolFromSmarts, smarts)]
        for name, pairs, stereo in [
            ("SMARTS", as_smarts, False),
            ("SMARTS, with stereo", as_smarts, True),
            ("V2000", molfiles(Chem.MolToMolBlock), False),
            ("V3000", molfiles(Chem.MolToV3KMolBlock), False),
        ]:
            rules, matches, differing = Chem.SubstructMatchParameters(), 0, []
            rules.useChirality = rules.useEnhancedStereo = stereo
            for theirs, ours in pairs:
                expected = sorted(library.GetMatches(theirs, rules, core_count(), len(texts)))
                matches += len(expected)
                if [int(match.key) for match in db.containing(ours, stereo=stereo)] != expected:
                    differing.append(Chem.MolToSmarts(theirs))
            common.print_row(name, len(pairs), f"{matches:,}", f"{len(differing)} {differing[:8] or ''}")


if __name__ == "__main__":
    RDLogger.DisableLog("rdApp.*")
    warnings.simplefilter("ignore", graphdb.GraphDBWarning)
    common.run_parts(__doc__, {"parents": parents, "patterns": patterns, "inchikeys": inchikeys})
