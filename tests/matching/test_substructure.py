"""Molecules and SMARTS as patterns, against RDKit."""

import csv
import gzip
import subprocess
import sys
import warnings
from itertools import islice
from unittest import mock

import pytest
from catalogues import shipped_smarts
from rdkit import Chem
from samples import MOLECULES, keyed

import graphdb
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
    "[$(C=O);!$(C[$([O-]),N])][OH]",
    "[r6;R1;x2]@[a;v4;h1]",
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
        if "*" not in text:
            is_whole = graph.num_nodes == query.GetNumAtoms()
            assert_as_rdkit(library, library.containing(graph), query, check_atoms=is_whole)
        inside = [
            f"g{i}" for i, other in enumerate(TEXTS) if query.HasSubstructMatch(Chem.MolFromSmiles(other))
        ]
        assert [match.key for match in library.contained_in(graph)] == inside, text


@pytest.mark.parametrize(
    ("smiles", "smarts"),
    [("*c1ccccc1", "*-c1ccccc1"), ("[1*]CC", "*-[#6]-[#6]"), ("[H]OC(C)=O", "[#8;!H0]-[#6](-[#6])=[#8]")],
)
def test_a_star_is_any_atom_and_a_drawn_hydrogen_must_be_there(library, smiles, smarts):
    assert_as_rdkit(
        library, found := library.containing(smiles), Chem.MolFromSmarts(smarts), check_atoms=False
    )
    assert 0 < len(found) < len(library)


@pytest.mark.parametrize("write", [Chem.MolToMolBlock, Chem.MolToV3KMolBlock])
@pytest.mark.parametrize(
    "smarts", ["[F,Cl,Br,O]c1ccccc1", "[!#1]C=O", "[!#6;!#1]~[#6]", "C=,:N", "[#6]@[#7]", "C1~C~C~C~C~C~1"]
)
def test_a_molfile_matches_as_in_rdkit(library, read, write, smarts):
    (record,) = read("query.mol", block := write(Chem.MolFromSmarts(smarts)))
    assert_as_rdkit(library, library.containing(record.graph), Chem.MolFromMolBlock(block))


def test_storing_a_query_gets_a_notice_and_it_keeps_its_meaning(db):
    db.add_many(["Fc1ccccc1", "Cc1ccccc1", "Brc1ccccc1"], keys=["f", "c", "b"])
    with pytest.warns(graphdb.GraphDBWarning, match="is a query.*containing"):
        db.add("query", Chem.MolFromSmarts("[F,Cl,Br]c1ccccc1"))
    assert [match.key for match in db.containing(db["query"])] == ["f", "b"]


def test_patterns_that_may_mean_something_else_get_a_notice(db):
    db.add("nitrobenzene", "c1ccccc1[N+](=O)[O-]")
    with pytest.warns(graphdb.GraphDBWarning, match="is a radical and has no match, but as a SMARTS"):
        assert not db.containing("[N+](=O)[O-]")
    with pytest.warns(graphdb.GraphDBWarning, match="'Cl' was taken as its name"):
        assert db.containing(smarts="c1ccccc1 Cl")


def test_stereo_matches_as_in_rdkit(db):
    texts = [
        "C[C@H](N)CO",
        "C[C@@H](N)CO",
        "CC(N)CO",
        "C[C@H](N)CO |&1:1|",
        "C/C=C/CO",
        "C/C=C\\CO",
        "CC=CCO",
    ]
    db.add_many(keyed(texts))
    rules, sizes = Chem.SubstructMatchParameters(), set()
    rules.useChirality = rules.useEnhancedStereo = True
    queries = [(text, Chem.MolFromSmiles(text)) for text in texts]
    for pattern, query in queries + [
        (mol, mol) for mol in map(Chem.MolFromSmarts, ["C[C@H](N)C", "C/C=C/C"])
    ]:
        expected = [
            f"g{i}"
            for i, text in enumerate(texts)
            if Chem.MolFromSmiles(text).HasSubstructMatch(query, rules)
        ]
        assert [match.key for match in db.containing(pattern, stereo=True)] == expected
        sizes.add((len(expected), len(db.containing(pattern))))
    assert (1, 3) in sizes


@pytest.mark.parametrize("hard", ["{}.[#7;r3]", "[$({}.[#7;r3])]", "{}.[#7;^1]"])
def test_a_hard_smarts_ends_within_its_budget(db, hard):
    db.add_many(keyed(["C" * size + "N" for size in range(20, 60)]))
    with warnings.catch_warnings(action="ignore"):
        found = db.containing(smarts=hard.format(".".join(["[#6]"] * 14)))
    assert found == [] and set(found.undecided) <= set(db)


@pytest.mark.parametrize(
    "text", ["[$(" * 3000 + "C" + ")]" * 3000, "[$(" * 21 + "C" + ")]" * 21, "C" * 20_001]
)
def test_the_limits_of_a_smarts_are_named(db, text):
    with pytest.raises(graphdb.InvalidInputError, match=r"20,000 characters, and .* nested 20 deep"):
        db.containing(smarts=text)


def test_smarts_match_as_in_rdkit(library):
    for text in SMARTS:
        found = library.containing(smarts=text)
        assert_as_rdkit(library, found, query := Chem.MolFromSmarts(text))
        assert library.containing(query) == found


def test_rdkit_is_not_asked_what_the_atom_types_say(db):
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
    queries += [Chem.MolFromSmarts(text) for texts in shipped_smarts().values() for text in texts[::8]]
    for query in queries:
        expected = [f"g{i}" for i, mol in enumerate(mols) if mol.HasSubstructMatch(query)]
        assert [match.key for match in db.containing(query)] == expected


@pytest.mark.slow
def test_ctrl_c_still_works_after_threads_have_asked_rdkit():
    code = """if True:
        import signal, tempfile, time, graphdb
        from concurrent.futures import ThreadPoolExecutor

        signal.signal(signal.SIGINT, signal.default_int_handler)
        with tempfile.TemporaryDirectory() as folder, graphdb.open(folder + "/db", features="wl") as db:
            db.add_many({str(n): "CC(C)" * (n % 9 + 2) + "C=O" for n in range(300)})
            with ThreadPoolExecutor(3) as pool:
                assert all(pool.map(lambda _: db.containing(smarts="*~*~*~*~[#6^2]"), range(6)))
        try:
            signal.raise_signal(signal.SIGINT)
            time.sleep(1)
        except KeyboardInterrupt:
            print("heard")
    """
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout == b"heard\n"
