"""`containing` beside RDKit and networkx; and it and `search_by_edits` among a million molecules."""

import contextlib
import csv
import gzip
import random
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from rdkit import Chem
from rdkit.Chem import rdSubstructLibrary

import graphdb
from graphdb.util.parallel import core_count
from tests.support.catalogues import shipped_smarts
from tools import common
from tools.benchmarks import data_sets
from tools.benchmarks.million import all_of_moses, peak_memory
from tools.benchmarks.sets import chembl_smiles
from tools.benchmarks.timing import each, print_ratio, print_ratio_header, race

FEATURES = "paths:10", "morgan:2", "wl:3"
TREE_PATTERNS, TREES_FOR_NETWORKX = 40, 200
ALERT_TARGETS = 20_000


def _query_sets(folder: Path) -> dict[str, tuple[list[Chem.Mol], list[Any]]]:
    """Each set as RDKit takes it and as graphdb does, both parsed."""
    sets = {}
    for name in ("fragments", "leads", "pieces"):
        mols = list(map(Chem.MolFromSmiles, (folder / f"{name}.smi").read_text().split()))
        # RDKit drops a drawn hydrogen, which graphdb would require. Both get the pattern without it.
        sets[name] = mols, [graphdb.Graph.from_smiles(Chem.MolToSmiles(mol)) for mol in mols]
    with (folder / "pains.csv").open() as file:
        patterns = [row[0] for row in csv.reader(file)]
    for name, merged in (("PAINS", False), ("PAINS, hydrogens merged", True)):
        queries = [Chem.MolFromSmarts(pattern, mergeHs=merged) for pattern in patterns]
        sets[name] = queries, queries
    return sets


def substruct_library(texts: list[str]) -> Any:
    """RDKit holds whole molecules in memory, which is its fastest form, and gives only their numbers."""
    library = rdSubstructLibrary.SubstructLibrary(
        rdSubstructLibrary.MolHolder(), rdSubstructLibrary.PatternHolder()
    )
    for text in texts:
        library.AddMol(Chem.MolFromSmiles(text))
    return library


def _rdkit_search(texts: list[str]) -> Callable[..., Any]:
    search = substruct_library(texts).GetMatches
    return partial(search, useChirality=False, numThreads=core_count(), maxResults=len(texts))


def alerts(data: Path, plots: Path) -> None:
    """The patterns that RDKit ships. Each side gets them parsed, and has the better of two rounds."""
    texts = chembl_smiles(data)[:ALERT_TARGETS]
    theirs = _rdkit_search(texts)
    common.print_header("Patterns", "Number", "RDKit's s / graphdb's s", "The lowest ratio", "For")
    with common.scratch_database(features="morgan:2") as db:
        db.add_many(texts, keys=map(str, range(len(texts))))
        for name, smarts in shipped_smarts().items():
            times = np.array(
                [
                    [
                        min(common.seconds(partial(search, mol)) for _ in range(2))
                        for search in (theirs, db.containing)
                    ]
                    for mol in map(Chem.MolFromSmarts, smarts)
                ]
            )
            (peer, own), ratios = times.sum(axis=0), times[:, 0] / times[:, 1]
            total = f"{peer:.2f} / {own:.2f} = {peer / own:.1f}"
            common.print_row(name, len(smarts), total, f"{ratios.min():.2f}", smarts[ratios.argmin()][:60])


def beside_rdkit(data: Path) -> None:
    with gzip.open(data / "substructure/targets.smi.gz", "rt") as lines:
        texts = [line.split()[0] for line in lines]
    theirs = _rdkit_search(texts)
    with contextlib.ExitStack() as stack:
        databases = [stack.enter_context(common.scratch_database(features=spec)) for spec in FEATURES]
        graphs = graphdb.GraphBatch.from_graphs(map(graphdb.Graph.from_smiles, texts))
        for db in databases:
            db.add_many(graphs, keys=map(str, range(len(texts))))
        for name, (mols, patterns) in _query_sets(data / "substructure").items():
            matches = 0
            for mol, pattern in zip(mols, patterns):
                expected = sorted(theirs(mol))
                matches += len(expected)
                for db in databases:
                    found = [int(match.key) for match in db.containing(pattern)]
                    assert found == expected, f"the matches of {Chem.MolToSmarts(mol)} differ"
            runners = each(theirs, mols), *(each(db.containing, patterns) for db in databases)
            peer, *own = race(*runners, count=len(mols), rounds=3)
            for spec, time in zip(FEATURES, own):
                print_ratio(f"{name}, `{spec}`: {matches:,} matches", "SubstructLibrary", peer, time)


def _piece_of(tree: graphdb.Graph, rng: random.Random) -> graphdb.Graph:
    """A connected part of 4 to 12 vertices."""
    kept, edges = [rng.randrange(tree.num_nodes)], []
    for _ in range(rng.randint(3, 11)):
        u, v, label = rng.choice([edge for edge in tree.edges if (edge[0] in kept) != (edge[1] in kept)])
        kept.append(v if u in kept else u)
        edges.append((kept.index(u), kept.index(v), label))
    return graphdb.Graph([tree.labels[u] for u in kept], edges, directed=True)


def beside_networkx(data: Path) -> None:
    """networkx is timed on the first trees, and its time is scaled up to all of them."""
    _, features, trees, unstored = data_sets.syntax_trees(data)
    rng = random.Random(0)
    patterns = [_piece_of(tree, rng) for tree in unstored[:TREE_PATTERNS]]
    sample = [tree.to_networkx() for tree in trees[:TREES_FOR_NETWORKX]]
    expected: list[list[int]] = []

    def theirs() -> None:
        for pattern in map(graphdb.Graph.to_networkx, patterns):
            matchers = (nx.isomorphism.DiGraphMatcher(g, pattern, dict.__eq__, dict.__eq__) for g in sample)
            expected.append([number for number, one in enumerate(matchers) if one.subgraph_is_monomorphic()])

    with common.scratch_database(features=features) as db:
        db.add_many(trees, keys=map(str, range(len(trees))))
        found = [[int(match.key) for match in db.containing(pattern)] for pattern in patterns]
        peer, own = race(theirs, each(db.containing, patterns), count=len(patterns), rounds=1)
    assert expected == [[number for number in numbers if number < len(sample)] for numbers in found]
    work = f"{len(trees):,} syntax trees: {sum(map(len, found)) // len(found):,} matches a query"
    print_ratio(work, f"networkx, scaled up from {len(sample):,}", peer * len(trees) / len(sample), own)


def _compare(
    name: str, databases: Sequence[graphdb.Database], runner: Callable[..., Any], count: int
) -> None:
    small, large = race(*map(runner, databases), count=count)
    common.print_row(name, f"{small:,.0f} µs", f"{large:,.0f} µs", f"{large / small:.1f}")


def among_a_million(data: Path, plots: Path) -> None:
    graphs, sets = all_of_moses(data), _query_sets(data / "substructure")
    carbon = graphdb.Graph.from_smiles("C")
    common.print_header("MOSES", "100,000", "1,000,000", "Factor")
    with tempfile.TemporaryDirectory() as folder, common.scratch_database() as small:
        small.add_many(graphs[: data_sets.GRAPHS], keys=common.numbered(data_sets.GRAPHS))
        with graphdb.open(path := Path(folder, "db")) as large:
            large.add_many(graphs, keys=common.numbered(len(graphs)))
            common.print_row(
                "The first query", "", f"{common.seconds(partial(large.containing, carbon, limit=1)):.2f} s"
            )
            rare = [
                query
                for query in sets["fragments"][1] + sets["leads"][1]
                if len(large.containing(query)) <= 100
            ]
            both = small, large
            _compare(
                f"The {len(rare)} patterns with up to 100 matches",
                both,
                lambda db: each(db.containing, rare),
                len(rare),
            )
            _compare("Carbon, with `limit=10`", both, lambda db: partial(db.containing, carbon, limit=10), 1)
            _compare("Carbon", both, lambda db: partial(db.containing, carbon), 1)
            queries = data_sets.moses(data).queries[:100]
            _compare(
                "All within 3 edits",
                both,
                lambda db: each(db.search_by_edits, queries, k=None, max_distance=3),
                100,
            )
        common.print_row("Memory for carbon", "", peak_memory("containing", path, "--smiles", "C", "--count"))
        by_edits = "search", path, "--by", "edits", "--smiles", queries[0].attrs["smiles"]
        common.print_row("Memory for the top 10 by edits", "", peak_memory(*by_edits))


def run(data: Path, plots: Path) -> None:
    print_ratio_header("A query")
    beside_rdkit(data)
    beside_networkx(data)
