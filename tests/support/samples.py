"""Seeded graphs, and other things that tests share."""

import random
import subprocess
import sys
from collections import Counter
from pathlib import Path

import networkx as nx

from graphdb import Graph

#: A process that starts in this folder can import these modules.
SUPPORT = Path(__file__).parent
ASPIRIN = "CC(=O)Oc1ccccc1C(=O)O"
TABLE = "name,smiles,class,mw\nethanol,CCO,1,46.07\npropanol,CCCO,0,60.1\nbenzene,c1ccccc1,1,78.11\n"

#: Drugs, and then what trips up a reader: charges, salts, isotopes, metals, odd valences, stereo and cages.
MOLECULES = [
    *(ASPIRIN, "CN1C=NC2=C1C(=O)N(C(=O)N2C)C", "CC(C)Cc1ccc(cc1)[C@@H](C)C(=O)O", "CN(C)C(=N)NC(=N)N"),
    *(
        "c1ccccc1c1ccccc1",
        "C1CCCCC1c1ccccc1",
        "c1ccc2c(c1)Cc1ccccc12",
        "c1cc[nH]c1",
        "C1=CNC=N1",
        "O=c1cccc[nH]1",
    ),
    *(
        "CC(=O)[O-].[Na+]",
        "C[N+](C)(C)CC(=O)[O-]",
        "[O-]C(=O)CCC(=O)O",
        "CN(=O)=O",
        "C[N+](=O)[O-]",
        "CN=[N+]=[N-]",
    ),
    *(
        "[2H]C([2H])([2H])O",
        "[13CH3]O",
        "[18F]CC",
        "[11CH3]N",
        "Cl[Pt](Cl)(<-N)<-N",
        "[Fe+2].[Cl-].[Cl-]",
        "*CC",
    ),
    *(
        "CS(C)=O",
        "CS(=O)(=O)N",
        "OP(=O)(O)O",
        "CP(C)C",
        "OB(O)c1ccsc1",
        "c1cc[se]c1",
        "C[CH2]",
        "C[Si](C)(C)Br",
    ),
    *(
        "C/C=C/C(=O)O",
        "C[C@H]1CC[C@@H](C)CC1",
        "C12C3C4C1C5C2C3C45",
        "C%10CC%10I",
        "C",
        "O",
        "CO",
        "N#CC#N",
        "[H][H]",
    ),
]


def chain(labels, edge_label=None, **options):
    return Graph(labels, [(i, i + 1, edge_label) for i in range(len(labels) - 1)], **options)


def wild(rng, most_vertices=7):
    """Directed or not, labelled or not, with loops and parallel edges."""
    n = rng.randint(0, most_vertices)
    labels = rng.choice([["C"], ["C", "N"], ["C", "N", None], [None], [1, 2]])
    edge_labels = rng.choice([[None], ["a", "b"], ["a", None]])
    edges = [
        (rng.randrange(n), rng.randrange(n), rng.choice(edge_labels)) for _ in range(rng.randint(0, 2 * n))
    ]
    return Graph(rng.choices(labels, k=n), edges, directed=rng.random() < 0.4)


def shuffled(graph, rng):
    place = rng.sample(range(graph.num_nodes), graph.num_nodes)
    labels = [label for _, label in sorted(zip(place, graph.labels))]
    edges = [(place[u], place[v], label) for u, v, label in graph.edges]
    if not graph.directed:
        edges = [(v, u, label) if rng.random() < 0.5 else (u, v, label) for u, v, label in edges]
    return Graph(labels, rng.sample(edges, len(edges)), directed=graph.directed)


def as_networkx(graph):
    """A simple DiGraph. Each vertex and each pair has its edges as a Counter of (label, whether directed)."""
    g = nx.DiGraph()
    g.add_nodes_from((u, {"label": label, "loops": Counter()}) for u, label in enumerate(graph.labels))
    for u, v, label in graph.edges:
        if u == v:
            g.nodes[u]["loops"][label, False] += 1
            continue
        for ends in [(u, v)] if graph.directed else [(u, v), (v, u)]:
            g.add_edge(*ends)
            g.edges[ends].setdefault("edges", Counter())[label, graph.directed] += 1
    return g


def families(count, seed=0, members=20):
    """Labelled trees in families of near relatives, so that each has true neighbours."""
    rng = random.Random(seed)
    alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    graphs = []
    while len(graphs) < count:
        labels = rng.choices(alphabet, k=20)
        edges = [(v, rng.randrange(max(0, v - 3), v)) for v in range(1, 20)]
        for _ in range(members):
            own = list(labels)
            for _ in range(rng.randint(1, 2)):
                own[rng.randrange(20)] = rng.choice(alphabet)
            graphs.append(Graph(own, edges))
    rng.shuffle(graphs)
    return graphs[:count]


def keyed(graphs, prefix="g"):
    return [(f"{prefix}{i}", graph) for i, graph in enumerate(graphs)]


def recall_of(found, truth):
    """The share of the true hits that were found, with ties counted as hits."""
    right = sum(sum(hit.score >= best[-1].score for hit in hits) for hits, best in zip(found, truth) if best)
    return right / sum(map(len, truth))


def python(code, *args, **options):
    """Run code in a new process that can import this module, and return what it prints."""
    command = [sys.executable, "-c", code, *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=SUPPORT, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
