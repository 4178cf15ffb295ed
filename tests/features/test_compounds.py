"""One compound is never taken for another: stereo groups, atropisomers, parents, InChI and old rules."""

import gzip
import random
from itertools import product
from pathlib import Path

import pytest
from rdkit import Chem
from samples import MOLECULES, keyed

import graphdb
from graphdb import Graph
from graphdb.graphs.interop import tautomers
from graphdb.sketch import settings

pytestmark = pytest.mark.filterwarnings("ignore:some molecules have R/S")

STEREO, PARENTS = "morgan:2,stereo=true", "morgan:2,standardize=true"
SUBSTANCES = {
    "one form": "C[C@H](O)[C@H](C)N",
    "its mirror image": "C[C@@H](O)[C@@H](C)N",
    "their racemate": "C[C@H](O)[C@H](C)N |&1:1,3|",
    "the other racemate": "C[C@H](O)[C@@H](C)N |&1:1,3|",
    "all four": "C[C@H](O)[C@H](C)N |&1:1,&2:3|",
    "one of the two": "C[C@H](O)[C@H](C)N |o1:1,3|",
    "one atropisomer": "Cc1cccc(Cl)c1-c1c(F)cccc1O |wU:7.6|",
    "the other atropisomer": "Cc1cccc(Cl)c1-c1c(F)cccc1O |wD:7.6|",
    "no axis": "Cc1cccc(Cl)c1-c1c(F)cccc1O",
}
PAMOATE = "OC(=O)c1cc2ccccc2c(Cc2c(O)c(cc3ccccc23)C(=O)O)c1O"
CITRATE = "OC(=O)CC(O)(CC(=O)O)C(=O)O"
PYRANTEL, IMIPRAMINE = "CN1CCCN=C1/C=C/c1cccs1", "CN(C)CCCN1c2ccccc2CCc2ccccc21"
GLUCOSE, FRUCTOSE = "OC[C@@H](O)[C@@H](O)[C@H](O)[C@@H](O)C=O", "OC[C@@H](O)[C@@H](O)[C@H](O)C(=O)CO"


@pytest.fixture
def substances(open_db):
    db = open_db(features=STEREO, metric="minmax")
    db.add_many(SUBSTANCES.values(), keys=SUBSTANCES)
    return db


def assert_each_is_itself(db, graphs):
    for name, graph in zip(SUBSTANCES, graphs, strict=True):
        assert db.find(graph) == [name]
        assert [hit.key for hit in db.search(graph, exact=True) if hit.score == 1] == [name]


def test_stereo_groups_and_axes_make_other_substances(substances):
    assert_each_is_itself(substances, SUBSTANCES.values())
    assert not substances.duplicates(identical=True).groups
    assert list(map(len, substances.duplicates(identical=True, level="no-stereo").groups)) == [6, 3]


def test_a_group_is_the_same_whichever_mirror_image_is_drawn(substances):
    for drawn, (name, mark) in product(
        ["N[C@H](C)[C@@H](C)O", "N[C@@H](C)[C@H](C)O"], [("their racemate", "&7"), ("one of the two", "o2")]
    ):
        mirrored = f"{drawn} |{mark}:1,3|"
        assert substances.find(mirrored) == [name]
        assert substances.similarity(mirrored, SUBSTANCES[name]) == 1


def test_stereo_groups_and_axes_survive_rdkit_objects(substances):
    assert_each_is_itself(substances, map(Chem.MolFromSmiles, SUBSTANCES.values()))
    assert_each_is_itself(substances, [substances[name].to_rdkit() for name in SUBSTANCES])


@pytest.mark.parametrize("suffix", ["sdf", "csv", "smi", "jsonl"])
def test_stereo_groups_and_axes_survive_export(substances, tmp_path, suffix):
    substances.export(file := tmp_path / f"out.{suffix}")
    assert_each_is_itself(substances, [record.graph for record in graphdb.read(file)])


def test_stereo_groups_are_read_from_v3000(substances, read):
    grouped = [name for name, text in SUBSTANCES.items() if "&" in text or "|o" in text]
    blocks = (name + Chem.MolToV3KMolBlock(Chem.MolFromSmiles(SUBSTANCES[name])) for name in grouped)
    for record in read("groups.sdf", "$$$$\n".join(blocks) + "$$$$\n"):
        assert substances.find(record.graph) == [record.key]


def test_hints_for_drawing_are_passed_over(read):
    records = read(
        "cages.cxsmiles", "C[C@@H]1CN2CCC1CC2 |THB:0:1:4.5:8.7,&1:1| a\nC1CC2CCC1C2 |TLB:0:1:6:3.4| b\n"
    )
    assert [record.graph.num_nodes for record in records] == [9, 7]
    assert len(records[0].graph.to_rdkit().GetStereoGroups()) == 1


@pytest.mark.parametrize(
    ("form", "parent"),
    [
        (f"{PYRANTEL}.{PAMOATE}", PYRANTEL),
        (f"{IMIPRAMINE}.{IMIPRAMINE}.{PAMOATE}", IMIPRAMINE),
        (f"C1CNCCN1.{CITRATE}.O", "C1CNCCN1"),
        ("CC(=O)O[Na].O.O.O", "CC(=O)O"),
        ("CN.CCO.Cl", "CN"),
        ("O.O", "O"),
        ("[2H]c1ccccc1N", "c1ccccc1N"),
        ("CC(O)=Nc1ccc(O)cc1", "CC(=O)Nc1ccc(O)cc1"),
        ("Oc1ncnc2[nH]ncc12", "O=c1[nH]cnc2n[nH]cc12"),
    ],
)
def test_a_form_has_its_parent(open_db, form, parent):
    db = open_db(features=PARENTS)
    db.add("parent", parent)
    assert db.similarity(form, parent) == 1 and db.find(form, level="parent") == ["parent"]


@pytest.mark.parametrize(
    "pair",
    [
        (f"{PYRANTEL}.{PAMOATE}", f"{IMIPRAMINE}.{PAMOATE}"),
        (f"{PYRANTEL}.{IMIPRAMINE}", IMIPRAMINE),
        ("[Li+].[Li+].[O-]C([O-])=O", "[Ca+2].[O-]C([O-])=O"),
        ("N.N.Cl[Pt]Cl", "Cl[Pt]Cl"),
        (GLUCOSE, FRUCTOSE),
    ],
)
def test_other_compounds_have_other_parents(open_db, pair):
    db = open_db(features=PARENTS)
    db.add("first", pair[0])
    assert db.similarity(*pair) < 1 and db.find(pair[1], level="parent") == []


def test_a_molecule_with_one_tautomer_needs_no_search(open_db, monkeypatch):
    monkeypatch.setattr(tautomers, "enumerator", lambda: pytest.fail("RDKit was asked for tautomers"))
    open_db(features=PARENTS).add_many(keyed([IMIPRAMINE, GLUCOSE, "CC(=O)Nc1ccc(O)cc1", "NCC(=O)NCC(=O)O"]))


def test_a_parent_does_not_depend_on_the_order_of_atoms(open_db):
    db, rng = open_db(features=f"{PARENTS},stereo=true", metric="minmax"), random.Random(0)
    for mol in map(Chem.MolFromSmiles, [*MOLECULES, "Nc1nc2[nH]cnc2c(=O)[nH]1", "Cc1cc(=O)n(C)[nH]1"]):
        shuffled = Chem.RenumberAtoms(mol, rng.sample(range(mol.GetNumAtoms()), mol.GetNumAtoms()))
        assert db.similarity(mol, Chem.MolToSmiles(shuffled, canonical=False)) == 1


def test_an_inchi_stays_the_same_compound():
    for text in [*MOLECULES, GLUCOSE, "OC[C@H](O)[C@H]1OC(=O)C(O)=C1O", "C[C@H]1NC(=O)[C@@H](C)NC1=O"]:
        inchi = Chem.MolToInchi(Chem.MolFromSmiles(text))
        if inchi and Chem.MolToInchi(Chem.MolFromInchi(inchi)) == inchi:
            assert Chem.MolToInchi(Graph.from_inchi(inchi).to_rdkit()) == inchi, text


def test_mol2_with_a_force_fields_types(read):
    atoms = [("C1", "c3"), ("C2", "ca"), ("CL", "cl"), ("N1", "n1"), ("X1", "LP"), ("NA", "Na+")]
    bonds = [(1, 2, "1"), (1, 3, "1"), (2, 4, "3"), (4, 5, "1"), (4, 6, "nc")]
    (record,) = read(
        "nitrile.mol2",
        "@<TRIPOS>MOLECULE\nnitrile\n6 5\nSMALL\nNO_CHARGES\n@<TRIPOS>ATOM\n"
        + "".join(f"{n} {name} {n}.0 0.0 0.0 {kind}\n" for n, (name, kind) in enumerate(atoms, 1))
        + "@<TRIPOS>BOND\n"
        + "".join(f"{n} {u} {v} {kind}\n" for n, (u, v, kind) in enumerate(bonds, 1)),
    )
    assert list(record.graph.labels) == ["C", "C", "Cl", "N", "Na"] and record.graph.num_edges == 3


def best(db, query):
    (hit,) = db.search(query, 1)
    return hit.key, hit.score


def test_a_database_keeps_the_old_rules_until_it_is_rebuilt(open_db, tmp_path):
    fixture = Path(__file__).parents[1] / "fixtures/format-2/detailed.db.gz"
    (tmp_path / "old.db").write_bytes(gzip.decompress(fixture.read_bytes()))
    with pytest.warns(graphdb.GraphDBWarning, match="rules of release 0.2.*rebuild") as notices:
        db = open_db("old.db")
        db.add("salt", salt := f"{PYRANTEL}.{PAMOATE}")
        assert best(db, PAMOATE) == ("salt", 1)
    assert sum("0.2" in str(notice.message) for notice in notices) == 1
    with pytest.raises(graphdb.InvalidInputError, match="rebuild both"):
        open_db("new.db", features=db.info().features, num_hashes=16, seed=db.info().seed).merge(db)
    db.rebuild()
    assert best(db, PYRANTEL) == ("salt", 1) and open_db("old.db").similarity(salt, PAMOATE) < 1


def test_another_version_of_rdkit_gets_a_notice_until_a_rebuild(open_db, monkeypatch):
    open_db("stereo.db", features=STEREO).add("a", GLUCOSE)
    open_db("plain.db", features="morgan:2").add("a", GLUCOSE)
    monkeypatch.setattr(settings, "toolkit_versions", lambda with_salts: "RDKit 2099.03.1")
    open_db("plain.db")
    with pytest.warns(graphdb.GraphDBWarning, match="this is RDKit 2099.03.1.*rebuild"):
        open_db("stereo.db").rebuild()
    db = open_db("stereo.db")
    assert best(db, GLUCOSE) == ("a", 1)
    monkeypatch.undo()
    db.rebuild()
