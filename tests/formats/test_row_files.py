"""`write` and `export` to CSV, Parquet, JSON Lines, SMILES and SDF."""

import csv
import datetime as dt
import gzip
import json
from itertools import islice

import pandas as pd
import pyarrow.parquet as pq
import pytest
from rdkit import Chem
from samples import ASPIRIN, MOLECULES, chain

import graphdb

SUFFIXES = ["csv", "tsv", "parquet", "jsonl", "smi", "sdf", "sdf.gz", "csv.gz"]
#: RDKit's usual drawing of each has other stereo.
HARD_TO_DRAW = [
    "C[C@@H]1CC[C@H]2[C@@H](C)C(=O)O[C@@H]3O[C@@]4(C)CC[C@@H]1[C@@]23OO4",
    "CC(/C=C(\\C)Nc1ccccc1)=Nc1ccccc1",
]


def contents(records):
    return [(key, Chem.CanonSmiles(graph.attrs["smiles"]), meta) for key, graph, meta in records]


def as_others_read(path):
    """The names and canonical SMILES that RDKit or pandas finds."""
    if ".sdf" in path.name:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            mols = list(Chem.ForwardSDMolSupplier(file))
    elif path.suffix == ".smi":
        mols = list(map(Chem.Mol, Chem.SmilesMolSupplier(str(path), "\t")))
    else:
        readers = {
            ".parquet": pd.read_parquet,
            ".jsonl": lambda path: pd.read_json(path, lines=True, dtype=False),
        }
        frame = readers.get(
            path.suffix, lambda path: pd.read_csv(path, sep="\t" if "tsv" in path.name else ",")
        )(path)
        texts = frame["smiles"] if "smiles" in frame else [graph["smiles"] for graph in frame["graph"]]
        return list(zip(map(str, frame["key"]), map(Chem.CanonSmiles, texts)))
    return [(mol.GetProp("_Name"), Chem.MolToSmiles(mol)) for mol in mols]


def round_trip(db, folder, suffix):
    expected = contents(db.get_many(db))
    for name, write in (("all", db.export), ("rows", db.select(None).write)):
        assert write(path := folder / f"{name}.{suffix}") == len(db)
        assert contents(graphdb.read(path)) == expected
        assert as_others_read(path) == [(key, smiles) for key, smiles, _ in expected]


@pytest.mark.filterwarnings("ignore:some molecules have R/S")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_molecules_and_fields_come_back(open_db, tmp_path, suffix):
    db = open_db(features="morgan:2")
    for number, text in enumerate(MOLECULES + HARD_TO_DRAW, 1):
        meta = {"mass": number / 7, "n": -number, "class": "1", "code": "007", "note": 'a, "b" é', "Ki": "<1"}
        db.add(str(number), text, dict(islice(meta.items(), number % 7)))
    round_trip(db, tmp_path, suffix)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:some molecules have R/S")
@pytest.mark.parametrize("suffix", SUFFIXES[:6])
def test_chembl_comes_back(data, open_db, tmp_path, suffix):
    db = open_db(features="morgan:2")
    db.add_many(islice(graphdb.read(data / "molecules/chembl.smi.gz"), 1100))
    db.add_properties("mw", "hbd")
    round_trip(db, tmp_path, suffix)


FORMULAS = ["=1+1", "+x", "-x", "@SUM(A1)", "'=quoted", "-", '=HYPERLINK("a","b")']


@pytest.mark.parametrize("suffix", SUFFIXES[:6])
def test_formulas_stay_text_and_come_back(db, tmp_path, suffix):
    db.add_many((text, "CC", {text: text, "n": -1.5}) for text in FORMULAS)
    db.export(path := tmp_path / f"out.{suffix}")
    assert contents(graphdb.read(path)) == contents(db.get_many(db))
    if suffix == "csv":
        cells = {cell for row in csv.reader(path.read_text().splitlines()) for cell in row}
        assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} == {"-1.5"}


def test_no_text_ends_an_sdf_record_early(db, tmp_path):
    texts = ["$$$$", "a\n$$$$\nb", "a\n\n> <other>\nb", "M  END", " padded ", ">10000", "x\n"]
    db.add_many((text.replace("\n", "|"), "CC", {"note": text, "a> <b": "last"}) for text in texts)
    db.export(path := tmp_path / "out.sdf")
    assert contents(graphdb.read(path)) == contents(db.get_many(db))
    for supplier in (Chem.SDMolSupplier(str(path)), Chem.ForwardSDMolSupplier(str(path))):
        assert [(list(mol.GetPropNames()), mol.GetProp("a> <b")) for mol in supplier] == [
            (["note", "a> <b"], "last")
        ] * len(texts)


@pytest.mark.parametrize("suffix", ["smi", "sdf"])
def test_line_breaks_that_must_go_get_a_notice(db, tmp_path, suffix):
    db.add("a\n$$$$\nCCN b", "CC")
    with pytest.warns(graphdb.GraphDBWarning, match="line breaks"):
        db.export(tmp_path / f"out.{suffix}")
    assert contents(graphdb.read(tmp_path / f"out.{suffix}")) == [("a $$$$ CCN b", "CC", {})]


def test_a_plain_smiles_list_has_no_header(db, tmp_path):
    db.add_many({"ethanol": "CCO", "by labels": chain("CN", "SINGLE")})
    db.export(tmp_path / "out.smi")
    assert (tmp_path / "out.smi").read_text() == "CCO\tethanol\nCN\tby labels\n"


def test_parquet_keeps_types(db, tmp_path):
    first = {
        "n": 2**60,
        "x": 1,
        "ok": True,
        "day": dt.date(2024, 1, 2),
        "tags": ["a"],
        "Ki": 1.5,
        "raw": b"\xff",
    }
    second = {"n": None, "x": 0.5, "tags": [], "Ki": "<1", "at": dt.datetime(2024, 1, 2, tzinfo=dt.UTC)}
    db.add_many([("a", "C", first), ("b", "N", second)])
    db.export(tmp_path / "out.parquet")
    none = dict.fromkeys(first | second)
    assert pq.read_table(tmp_path / "out.parquet").to_pylist() == [
        none | first | {"key": "a", "smiles": "C", "Ki": "1.5"},
        none | second | {"key": "b", "smiles": "N"},
    ]


def test_results_leave_with_their_molecules_after_the_database_is_closed(db, tmp_path):
    db.add_many([("aspirin", ASPIRIN, {"smiles": "mine"}), ("phenol", "Oc1ccccc1", {"score": 3})])
    hits, pairs, lists = db.search("Oc1ccccc1"), db.join(), db.search_many(["CO"])
    db.close()
    assert (
        hits.to_pandas()["smiles"].tolist()
        == ["Oc1ccccc1", ASPIRIN]
        == lists[0].to_pandas()["smiles"].tolist()
    )
    hits.write(tmp_path / "hits.jsonl")
    first, second = map(json.loads, (tmp_path / "hits.jsonl").read_text().splitlines())
    assert first == {"key": "phenol", "score": 1, "meta.score": 3, "smiles": "Oc1ccccc1"}
    assert (second["meta.smiles"], second["smiles"]) == ("mine", ASPIRIN)
    pairs.write(tmp_path / "pairs.sdf")
    assert [(key, meta["b"]) for key, _, meta in graphdb.read(tmp_path / "pairs.sdf")] == [
        ("aspirin", "phenol"),
        ("phenol", "aspirin"),
    ]


def test_what_cannot_be_written_leaves_the_old_file(db, tmp_path):
    db.add_many({"ethanol": "CCO", "tree": chain("xy"), "gone": "CC"})
    stale = db.select(["gone"])
    del db["gone"]
    for name in ("out.sdf", "out.smi"):
        (path := tmp_path / name).write_text("old")
        for write, message in [
            (db.export, "'tree': this graph is no molecule"),
            (db.search("CCO").write, "'tree': this graph is no molecule"),
            (db.explain("C", "N").write, "row 1 is none"),
            (stale.write, "'gone' is no longer stored"),
        ]:
            with pytest.raises(graphdb.GraphDBError, match=message):
                write(path)
        assert path.read_text() == "old" and not list(tmp_path.glob("*.part"))
    for name, message in [
        ("out.graphml", "holds whole graphs"),
        ("out.doc", "end the name with one of .csv"),
    ]:
        with pytest.raises(graphdb.InvalidInputError, match=message):
            db.select(None).write(tmp_path / name)
    with pytest.warns(graphdb.GraphDBWarning, match=r"cannot hold the vertices and edges .* \(1 graph\)"):
        db.export(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "key,smiles,num_nodes,num_edges\nethanol,CCO,,\ntree,,2,1\n"
