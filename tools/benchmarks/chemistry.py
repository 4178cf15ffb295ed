"""`morgan:2` on ChEMBL beside FPSim2 and RDKit: searches, fingerprints, clusters and picks."""

import gzip
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from FPSim2 import FPSim2Engine
from FPSim2.io import create_db_file
from rdkit import Chem, DataStructs
from rdkit.Chem import rdFingerprintGenerator
from rdkit.ML.Cluster import Butina
from rdkit.SimDivFilters import MaxMinPicker

import graphdb
from graphdb.sketch.sketcher import extract
from graphdb.util.parallel import core_count
from tools import common
from tools.benchmarks.million import peak_memory
from tools.benchmarks.timing import K, each, print_ratio, print_ratio_header, race

QUERIES, CLUSTERED, PICKED, MIN_SCORE = 1000, 20_000, 1000, 0.6
MORGAN = rdFingerprintGenerator.GetMorganGenerator(radius=2, fpSize=2048)


def beside_fpsim2(db: graphdb.Database, mols: list[Chem.Mol], queries: list[Chem.Mol], folder: Path) -> None:
    """FPSim2 folds its fingerprints to 2,048 bits, and is exact on those."""
    numbered = ([mol, number] for number, mol in enumerate(mols, 1))
    create_db_file(numbered, str(folder / "fp.h5"), "rdkit", "Morgan", {"radius": 2, "fpSize": 2048})
    engine, graphs = FPSim2Engine(str(folder / "fp.h5")), list(map(graphdb.Graph.from_rdkit, queries))
    theirs = [each(engine.top_k, queries, k=K, threshold=0.0, n_workers=n) for n in (1, core_count())]
    ours = [each(db.search, given, exact=True) for given in (queries, graphs)]
    *theirs, from_mol, from_graph = race(*theirs, *ours, count=len(queries))
    print_ratio("An exact top 10 from an RDKit molecule", "FPSim2's `top_k`", min(theirs), from_mol)
    print_ratio("The same, ours from a `Graph`", "FPSim2's `top_k`", min(theirs), from_graph)


def beside_the_generator(db: graphdb.Database, mols: list[Chem.Mol], graphs: graphdb.GraphBatch) -> None:
    """One thread each."""
    theirs = partial(MORGAN.GetSparseCountFingerprints, mols), partial(MORGAN.GetFingerprints, mols)
    ours = partial(extract, graphs, db._settings().recipe, with_counts=True)
    *theirs, own = race(*theirs, ours, count=len(mols))
    print_ratio("A fingerprint, in a batch", "RDKit's generator", min(theirs), own)


def beside_butina(fingerprints: list[object], graphs: graphdb.GraphBatch) -> None:
    def theirs() -> None:
        rows = [
            np.array(
                DataStructs.BulkTanimotoSimilarity(fingerprints[i], fingerprints[:i], returnDistance=True)
            )
            for i in range(1, len(fingerprints))
        ]
        Butina.ClusterData(np.concatenate(rows), len(fingerprints), 1 - MIN_SCORE, isDistData=True)

    with common.scratch_database(features="morgan:2") as db:
        db.add_many(graphs, keys=common.numbered(len(graphs)))
        db.clusters(MIN_SCORE)
        times = race(theirs, partial(db.clusters, MIN_SCORE), count=len(graphs), rounds=1)
    print_ratio(f"Clustering {len(graphs):,}, a molecule", "RDKit's Butina, with its distances", *times)


def run(data: Path, plots: Path) -> None:
    source = data / "molecules/chembl.smi.gz"
    with gzip.open(source, "rt") as lines:
        everything = [Chem.MolFromSmiles(line.split()[0]) for line in lines]
    mols, queries = everything[:-QUERIES], everything[-QUERIES:]
    graphs, fingerprints = common.read_graphs(source, len(mols)), list(MORGAN.GetFingerprints(mols))
    print_ratio_header(f"ChEMBL, `morgan:2`, {len(mols):,} molecules")
    with tempfile.TemporaryDirectory() as folder, graphdb.open(Path(folder, "db"), features="morgan:2") as db:
        db.add_many(graphs, keys=common.numbered(len(graphs)))
        beside_fpsim2(db, mols, queries, Path(folder))
        beside_the_generator(db, mols[:CLUSTERED], graphs[:CLUSTERED])
        beside_butina(fingerprints[:CLUSTERED], graphs[:CLUSTERED])
        theirs = partial(MaxMinPicker().LazyBitVectorPick, fingerprints, len(mols), PICKED, [0])
        times = race(theirs, partial(db.pick, PICKED), count=PICKED, rounds=3)
        print_ratio(f"Picking {PICKED:,}, a pick", "RDKit's MaxMinPicker", *times)
        db.add_many(queries, keys=map(str, range(QUERIES)))
        memory = peak_memory("clusters", Path(folder, "db"), "--min-score", MIN_SCORE, "--json")
        common.print_row(f"`gdb clusters` of all {len(db):,}: {memory}", "", "", "", "")
