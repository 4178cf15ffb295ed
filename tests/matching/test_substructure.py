"""Molecules and SMARTS as patterns, against RDKit."""

import csv
import gzip
from itertools import islice
from unittest import mock

import pytest
from rdkit import Chem
from samples import MOLECULES, keyed

from graphdb import Graph
from graphdb.database.subgraphs import molecules
from graphdb.graphs.interop.kept_smiles import molecule_of

pytestmark = pytest.mark.filterwarnings("ignore:some molecules have R/S")

TEXTS = [
    *MOLECULES,
    *("[H]/N=C(\\N)c1ccccc1O", "[2H]c1ccccc1", "[1*]CC", "C[NH3+]", "C[CH]C", "[CH3]", "N->[Cu]", "[Cu]->N"),
    *(
        "CC(=O)O",
        "C[O-]",
        "c1ccccc1",
        "C1CCCCC1",
        "CC",
        "N",
        "[O-]",
        "[13C]",
        "c1ccncc1",
        "C[n+]1ccccc1",
        "[H+]",
    ),
]
DECIDED_BY_US = [
    "c1ccccc1",
    "[OX2H]",
    "[NH3+]",
    "[#6;R]-[#6;!R]",
    "[C,N;D3]=O",
    "[+,-]",
    "a:a-A",
    "C=,#[!#6;!#1]",
]
SMARTS = [
    *DECIDED_BY_US,
    *(
        "[#1]",
        "[2H]C",
        "[H]N=C",
        "*~*~*~*",
        "[!#6]",
        "[$(C=O)][OH]",
        "[!$(C=O)]O",
        "C@C",
        "c-!@c",
        "[r5]",
        "[R2]",
    ),
    *(
        "[13C]",
        "[CD4]",
        "[CH3]",
        "[v4]",
        "[C;h1]",
        "[C@H]",
        "C.N.O",
        "[#0]",
        "N->[#29]",
        "[D{2-3}]N",
        "[x2]",
        "[#6^2]",
    ),
    *("[X4&!H0]O", "[!a;!#1]", "[R0]", "C/C=C/C", "[se]", "C~[#8]", "C!-[#8]", "[N+0]", "[!R]=,:[!C]"),
]


def from_mol(text):
    mol = Chem.MolFromSmiles(text)
    return Graph.from_rdkit(Chem.RenumberAtoms(mol, list(range(mol.GetNumAtoms()))[::-1]))


@pytest.fixture(params=[("paths", Graph.from_smiles), ("morgan", from_mol)], ids=["paths", "morgan"])
def library(request, open_db, small_segments):
    features, convert = request.param
    db = open_db(features=features)
    db.add_many(keyed(map(convert, TEXTS)))
    return db


def assert_as_rdkit(db, found, query, *, check_atoms=True):
    assert [match.key for match in found] == [
        f"g{i}" for i, text in enumerate(TEXTS) if Chem.MolFromSmiles(text).HasSubstructMatch(query)
    ], Chem.MolToSmarts(query)
    for match in found if check_atoms else ():
        mol, vertices = molecule_of(db[match.key])
        theirs = mol.GetSubstructMatches(query, uniquify=False, maxMatches=10**5)
        places = {tuple(None if vertices[atom] < 0 else vertices[atom] for atom in own) for own in theirs}
        assert match.vertices in places


def test_molecules_match_as_in_rdkit(library):
    for text in TEXTS:
        query, graph = Chem.MolFromSmiles(text), Graph.from_smiles(text)
        assert_as_rdkit(
            library, library.containing(graph), query, check_atoms=graph.num_nodes == query.GetNumAtoms()
        )
        inside = [
            f"g{i}" for i, other in enumerate(TEXTS) if query.HasSubstructMatch(Chem.MolFromSmiles(other))
        ]
        assert [match.key for match in library.contained_in(graph)] == inside, text


def test_smarts_match_as_in_rdkit(library):
    for text in SMARTS:
        found = library.containing(smarts=text)
        assert_as_rdkit(library, found, query := Chem.MolFromSmarts(text))
        assert library.containing(query) == found


def test_rdkit_is_not_asked_what_the_atom_codes_say(db):
    db.add_many(keyed(map(Graph.from_smiles, [*TEXTS[:6], "C[NH3+]", "CC(=O)[O-]", "CC#N"])))
    with mock.patch.object(molecules, "_ask_rdkit", side_effect=AssertionError):
        assert all(db.containing(smarts=text) for text in DECIDED_BY_US)
        assert [match.key for match in db.containing(Graph.from_smiles("C[O-]"))] == ["g7"]


@pytest.mark.parametrize(
    "pattern", [{"smarts": "CCC"}, {"smarts": "[$(CC)]CC"}, {"pattern": Graph.from_smiles("CCC")}]
)
def test_induced_matches(db, pattern):
    db.add_many(keyed(map(Graph.from_smiles, ["C1CC1", "C1CC1C", "CCC"])))
    assert len(db.containing(**pattern)) == 3
    assert [match.key for match in db.containing(**pattern, induced=True)] == ["g1", "g2"]


def test_graphs_that_are_no_molecules_match_no_charge_and_no_smarts(db):
    db.add_many([("odd", Graph(["O", "Q"], [(0, 1)])), ("ion", Graph.from_smiles("[OH-]"))])
    assert [match.key for match in db.containing(Graph.from_smiles("O"))] == ["odd", "ion"]
    for found in (db.containing(Graph.from_smiles("[OH-]")), db.containing(smarts="[#8]")):
        assert [match.key for match in found] == ["ion"]


@pytest.mark.slow
def test_a_sample_of_the_public_queries(db, data):
    folder = data / "substructure"
    with gzip.open(folder / "targets.smi.gz", "rt") as lines:
        texts = [line.split()[0] for line in islice(lines, 2500)]
    mols = list(map(Chem.MolFromSmiles, texts))
    db.add_many(keyed(map(Graph.from_smiles, texts)))
    queries = [
        Chem.MolFromSmiles(text)
        for name in ("fragments", "leads", "pieces")
        for text in (folder / f"{name}.smi").read_text().split()[::12]
    ]
    with (folder / "pains.csv").open() as file:
        queries += [Chem.MolFromSmarts(row[0], mergeHs=True) for row in csv.reader(file)][::6]
    for query in queries:
        expected = [f"g{i}" for i, mol in enumerate(mols) if mol.HasSubstructMatch(query)]
        assert [match.key for match in db.containing(query)] == expected
