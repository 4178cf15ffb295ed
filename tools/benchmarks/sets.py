"""Whole sets: `join`, `find`, filters with a SMARTS, `set_field`, `add_properties`, `split` and SDF."""

import gzip
import random
import tempfile
from functools import partial
from itertools import count, islice
from pathlib import Path

from FPSim2 import FPSim2Engine
from FPSim2.io import create_db_file
from rdkit import Chem
from rdkit.Chem import Crippen, Descriptors, rdMolDescriptors
from rdkit.Chem.Scaffolds import MurckoScaffold

import graphdb
from graphdb.graphs.interop.compounds import compound_key
from graphdb.util.parallel import core_count
from tools import common
from tools.benchmarks.million import peak_memory
from tools.benchmarks.timing import each, print_ratio, print_ratio_header, race

JOINED, FOUND, WITH_FIELD = 20_000, 1000, 100_000
PATTERNS = "c1ccccc1", "[OX2H]c", "C(=O)N", "c1ccncc1", "S(=O)(=O)N"


def chembl_smiles(data: Path) -> list[str]:
    with gzip.open(data / "molecules/chembl.smi.gz", "rt") as lines:
        return [line.split()[0] for line in lines]


def filled(path: Path, texts: list[str], features: str = "morgan:2") -> graphdb.Database:
    path.with_suffix(".smi").write_text("\n".join(texts))
    db = graphdb.open(path, features=features)
    db.add_many(graphdb.read(path.with_suffix(".smi"), processes=core_count()))
    return db


def joins(small: graphdb.Database, large: graphdb.Database, texts: list[str], folder: Path) -> None:
    """FPSim2 gets its queries parsed, and the better of one worker and all. Its loop is timed on a tenth."""
    numbered = ([text, number] for number, text in enumerate(texts[JOINED:], 1))
    create_db_file(numbered, str(folder / "fp.h5"), "smiles", "Morgan", {"radius": 2, "fpSize": 2048})
    engine, mols = FPSim2Engine(str(folder / "fp.h5")), list(map(Chem.MolFromSmiles, texts[:JOINED:10]))
    theirs = [each(engine.top_k, mols, k=1, threshold=0.0, n_workers=n) for n in (1, core_count())]
    *theirs, ours = race(*theirs, partial(small.join, large), count=JOINED, rounds=3)
    print_ratio(
        f"`join` with {len(large):,}, a graph", "a loop over FPSim2's `top_k`", 10 * min(theirs), ours
    )
    paths = small.info().path, large.info().path
    for options in (["-k", 1], ["-k", 200]):
        memory = peak_memory("join", *paths, *options, "-o", folder / "pairs.csv")
        common.print_row(f"`gdb join -k {options[1]} -o pairs.csv`: {memory}", "", "", "", "")


def filtered(db: graphdb.Database, query: graphdb.Graph) -> None:
    serial = count(1)

    def new_filters(call: object) -> None:
        """The same graphs pass, but no earlier result can be used."""
        for smarts in PATTERNS:
            call(where=f"contains('{smarts}') and num_nodes > -{next(serial)}")

    search, where = partial(db.search, query), f"contains('{PATTERNS[1]}')"
    runners = (
        partial(new_filters, db.count),
        each(db.search, [query] * len(PATTERNS)),
        partial(new_filters, search),
    )
    counting, searching, both = race(*runners, count=len(PATTERNS))
    print_ratio("`search` with a new `contains(...)`", "`count` and a `search`", counting + searching, both)
    times = race(each(db.search, [query] * 100), each(db.search, [query] * 100, where=where), count=100)
    print_ratio("The same filter again", "a `search`", *times)


def column(graphs: graphdb.GraphBatch) -> None:
    keys, rng, times = common.numbered(len(graphs)), random.Random(0), []
    values = {key: rng.random() for key in keys}
    for _ in range(3):
        with common.scratch_database(features="morgan:2") as db:
            runners = partial(db.add_many, graphs, keys=keys), partial(db.set_field, "x", values)
            times.append(race(*runners, count=len(keys), rounds=1))
    print_ratio(f"`set_field` for {len(keys):,} keys, a key", "`add_many`", *sorted(times)[1])


def rdkits_properties(text: str) -> None:
    mol = Chem.MolFromSmiles(text)
    for function in (Descriptors.MolWt, Crippen.MolLogP, Chem.MolToInchiKey):
        function(mol)
    for name in ("TPSA", "NumHBD", "NumHBA", "NumRotatableBonds", "NumRings"):
        getattr(rdMolDescriptors, f"Calc{name}")(mol)
    Chem.MolToSmiles(MurckoScaffold.GetScaffoldForMol(mol))


def rdkits_sdf(texts: list[str], path: Path) -> None:
    with Chem.SDWriter(str(path)) as writer:
        for text in texts:
            writer.write(Chem.MolFromSmiles(text))


def run(data: Path, plots: Path) -> None:
    texts = chembl_smiles(data)
    print_ratio_header("Sets of ChEMBL molecules, `morgan:2`")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (
            filled(folder / "small", texts[:JOINED]) as small,
            filled(folder / "large", texts[JOINED:]) as large,
        ):
            joins(small, large, texts, folder)
            filtered(large, graphdb.Graph.from_smiles(texts[0]))
            column(common.read_graphs(data / "molecules/chembl.smi.gz", WITH_FIELD))
            runners = (
                partial(rdkits_sdf, texts[:JOINED], folder / "a.sdf"),
                partial(small.export, folder / "b.sdf"),
            )
            print_ratio(
                "`export` to SDF, a molecule", "RDKit's SDWriter", *race(*runners, count=JOINED, rounds=1)
            )
            times = race(
                each(rdkits_properties, texts[:JOINED]), small.add_properties, count=JOINED, rounds=1
            )
            print_ratio("`add_properties`, a molecule", "a loop over RDKit", *times)
            common.print_row(f"`split` of {len(small):,}: {small.split()}", "", "", "", "")


def finding(data: Path, plots: Path) -> None:
    """Each query is asked once a round, and no canonical SMILES is remembered from the round before."""
    graphs = common.read_graphs(data / common.MOSES)
    mols = [graph.to_rdkit() for graph in islice(graphs, FOUND)]
    respelt = [Chem.MolToRandomSmilesVect(mol, 1, randomSeed=1)[0] for mol in mols]
    kinds = {
        "new": list(common.read_graphs(data / common.MOSES_QUERIES)),
        "stored": list(graphs[:FOUND]),
        "stored, in another spelling": list(map(graphdb.Graph.from_smiles, respelt)),
    }
    print_ratio_header("`find` of a MOSES molecule")
    for size in (100_000, len(graphs)):
        with common.scratch_database(features="paths:10") as db:
            db.add_many(graphs[:size], keys=common.numbered(size))
            db.find(graphs[0])
            for kind, queries in kinds.items():
                *times, _ = race(
                    each(db.search, queries), each(db.find, queries), compound_key.cache_clear, count=FOUND
                )
                print_ratio(f"Among {size:,}, {kind}", "a `search`", *times)
