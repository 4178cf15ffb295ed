import pytest
from rdkit import Chem
from reading import warns
from samples import ASPIRIN

import graphdb
from graphdb import Graph


def record(smiles, title="", *, v3000=False, **fields):
    mol = Chem.AddHs(Chem.MolFromSmiles(smiles))
    mol.SetProp("_Name", title)
    data = "".join(f">  <{name}>  (1)\n{value}\n\n" for name, value in fields.items())
    return Chem.MolToMolBlock(mol, forceV3000=v3000) + data + "$$$$\n"


@pytest.mark.parametrize("v3000", [False, True])
@pytest.mark.parametrize(
    ("aromatic", "kekule"),
    [(ASPIRIN, "CC(=O)OC1=CC=CC=C1C(=O)O"), ("c1cc[nH]c1CC(=N)[O-]", "C1=CNC(CC(=N)[O-])=C1")],
)
def test_one_molecule_in_three_notations(read, db, aromatic, kekule, v3000):
    (from_sdf,) = read("m.sdf", record(aromatic, v3000=v3000))
    graph = Graph.from_smiles(aromatic)
    assert (from_sdf.graph.labels, from_sdf.graph.edges) == (graph.labels, graph.edges)
    assert db.similarity(from_sdf.graph, Graph.from_smiles(kekule)) == 1
    assert from_sdf.graph.attrs == {"smiles": Chem.CanonSmiles(aromatic)}


def test_fields_as_people_save_them(read):
    text = record("CCO", "éthanol", mw=46.07, Class=1, code="007", note="two\nlines", empty="") + record("N")
    expected = [("éthanol", {"mw": 46.07, "class": "1", "code": "007", "note": "two\nlines"}), ("m:2", {})]
    saved = [text, text.replace("\n", "\r\n"), text.encode("utf-16"), text[:-5], text.replace("$\n\n", "$\n")]
    for contents in [*saved, "\n" + text.replace("$\n", "$\n\n")]:
        for name in ("m.sdf", "m.txt"):
            assert [(r.key, r.meta) for r in read(name, contents)] == expected


def test_keys(read):
    text = record("C", "Untitled", ID="a", cas="x") + record("N", "Untitled", ID="b", cas="y")
    assert [(r.key, r.meta) for r in read("m.sdf", text)][1] == ("b", {"cas": "y", "name": "Untitled"})
    assert [r.key for r in read("m.sdf", text, key_column="CAS")] == ["x", "y"]
    assert [r.key for r in read("m.sdf", record("C", "same") * 2)] == ["m:1", "m:2"]
    with pytest.raises(ValueError, match=r"no field named 'nope'.*'cas'"):
        read("m.sdf", text, key_column="nope")


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (record("C").replace("  5  4", "  9  4"), "RDKit cannot read"),
        (record("C").replace("M  END", ""), "no 'M  END'"),
        (record("C", v3000=True).replace("COUNTS 5", "COUNTS 2000000000"), "claims more atoms"),
        (record("C").replace("$$$$\n", "") + record("O"), "no '.{4}' line"),
    ],
    ids=range(4),
)
def test_bad_records(read, bad, reason):
    first = record("N", "first")
    text = first + bad + record("O", "last")
    with pytest.raises(graphdb.BadRecordError, match=f"line {first.count(chr(10)) + 1}: .*{reason}"):
        read("m.sdf", text)
    errors = []
    assert [r.key for r in read("m.sdf", text, on_error=errors.append)] == ["first", "last"]


def test_a_wrong_valence_is_read_as_written(read):
    with warns("as written"):
        assert read("m.mol", record("CC(C)(C)C").replace(" C ", " O "))[0].graph.labels == ["O"] * 5


@pytest.mark.parametrize("value", ["> <10>", "> <LOQ>", "low\n> <10>\nhigh"])
def test_a_value_that_looks_like_a_field_header(read, value):
    assert read("m.sdf", record("C", "a", ic50=value, n=1))[0].meta == {"ic50": value, "n": 1}


def test_fields_without_blank_lines_between_them(read):
    text = record("C", "a", x=1, empty="", y=2).replace("\n\n\n>", "\n>").replace("\n\n>", "\n>")
    assert read("m.sdf", text)[0].meta == {"x": 1, "y": 2}


def test_titles_that_only_count_give_way_to_a_name(read):
    assert [r.key for r in read("m.sdf", record("C", "1", name="a") + record("N", "2", name="b"))] == [
        "a",
        "b",
    ]
