"""Load the NCI molecules that RDKit ships, find the neighbours of caffeine, and export a kernel matrix."""

import logging
import time
import warnings
from pathlib import Path

from rdkit import RDConfig

import graphdb

CAFFEINE = "CN1C=NC2=C1C(=O)N(C(=O)N2C)C"

# Show graphdb's notices as plain lines.
logging.basicConfig(level=logging.INFO, format="(%(message)s)")
warnings.showwarning = lambda message, *_: logging.warning(message)

folder = Path("demo-output")
folder.mkdir(exist_ok=True)

with graphdb.open(folder / "nci.db") as db:
    db.add_many(graphdb.read(Path(RDConfig.RDDataDir, "NCI", "first_5K.smi")), skip_existing=True)
    print(f"{folder / 'nci.db'} holds {len(db):,} molecules; features: {db.info().features}")

    query = graphdb.Graph.from_smiles(CAFFEINE)
    db.search(query)  # the first search loads or compiles its kernel
    start = time.perf_counter()
    hits = db.search(query, k=10)
    print(f"\nThe nearest to caffeine, {CAFFEINE}, in {(time.perf_counter() - start) * 1e3:.1f} ms:")
    for hit in hits:
        print(f"  {hit.score:.3f}  NCI {hit.key:<5} {db[hit.key].attrs['smiles']}")

    db.kernel_matrix(out=folder / "kernel.npy")
    print(f"\nThe {len(db):,} x {len(db):,} kernel matrix is in {folder / 'kernel.npy'}")
