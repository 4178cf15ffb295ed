"""A SMILES whose parts RDKit has met before gets, without RDKit, the very graph that RDKit would give."""

import gzip
import random
from itertools import islice, product
from unittest import mock

import pytest
from rdkit import Chem

import graphdb
from graphdb.formats.molecules import known_parts, parallel_parsing
from graphdb.graphs.interop.quick_smiles import ordinary_molecules

CORES = [
    *("c1ccccc1{}", "C1=CC=CC=C1{}", "c1ccncc1{}", "c1cc[nH]c1{}", "c1ccn(c1){}", "O=c1cccc[nH]1.{}"),
    *("O=C1C=CC(=O)C({})=C1", "C=C1C=CC=CC=C1{}", "O=C1C=CC=CC=C1{}", "c1ccc2c(c1)[nH]c1ccccc12.{}"),
    *("c1ccc1{}", "c1cc2cccccc2c1{}", "C12CC1CC2{}", "C1CC12CC2{}", "c1cc[n+]([O-])cc1{}", "O=n1ccccc1{}"),
    *("O=N(=O){}", "[O-][N+](=O){}", "N#N=N{}", "O=P(=C{})C", "O=P(=C=C){}", "O=I(O){}", "O=Cl(=O)(=O){}"),
    *(
        "C/C=C\\{}",
        "C[C@@H](N){}",
        "[13CH3]{}",
        "[Fe]{}",
        "C%12CC%12{}",
        "C=1CCC1{}",
        "[CH2]{}",
        "[se]1cccc1{}",
    ),
]
GROUPS = ["C", "O", "N", "Cl", "C(=O)O", "c1ccccc1", "-c1ccco1", "N(C)(C)C", "[NH3+]", "[H]", "S(=O)(=O)N"]


def graphs_by_position(found):
    labels = found.vocabulary
    return {
        position: (
            [labels[code] for code in found.nodes[found.node_offsets[i] : found.node_offsets[i + 1]]],
            [
                (u, v, labels[code])
                for u, v, code in found.edges[found.edge_offsets[i] : found.edge_offsets[i + 1]].tolist()
            ],
        )
        for i, position in enumerate(found.positions)
    }


def share_recalled(texts, chunk):
    """Each chunk is recalled from the earlier ones. Whatever is recalled must be what RDKit gives."""
    known, recalled = known_parts.KnownParts(), 0
    for start in range(0, len(texts), chunk):
        some = texts[start : start + chunk]
        made = ordinary_molecules(some)
        if found := known.recall(some):
            expected = graphs_by_position(made)
            for position, graph in graphs_by_position(found).items():
                assert graph == expected.get(position), some[position]
            recalled += len(found.positions)
        known.show(some, made)
    return recalled / len(texts)


def respelt(text, rng):
    mol = Chem.MolFromSmiles(text)
    if mol is None or not mol.GetNumAtoms():
        return text
    shuffled = Chem.RenumberAtoms(mol, rng.sample(range(mol.GetNumAtoms()), mol.GetNumAtoms()))
    return Chem.MolToSmiles(shuffled, canonical=False, kekuleSmiles=rng.random() < 0.4)


def mistyped(text, rng):
    at = rng.randrange(len(text) + 1)
    typed = rng.choice(["", *"CcNnOoSsPIB()()12=#-/\\:.%@[]H+ é", "Cl", "[nH]", "(=O)", "[O-]", "[Cu]"])
    return text[:at] + typed + text[at + rng.randrange(2) :]


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(known_parts, "_WORTH_LEARNING", 1)


def test_odd_and_mistyped_molecules_are_recalled_right_or_not_at_all(at_once):
    rng, texts = random.Random(0), [core.format(group) for core, group in product(CORES, GROUPS)]
    texts += [respelt(text, rng) for text in texts * 3]
    texts += [mistyped(text, rng) for text in texts * 6]
    rng.shuffle(texts)
    assert share_recalled(texts, 50) > 0.1


def test_a_near_spelling_that_rdkit_refuses_is_not_recalled(at_once):
    assert share_recalled(["F[C@TH1](Cl)(Br)I", "F[C@@TH1](Cl)(Br)I"], 1) == 0
    assert share_recalled(["F[C@H](Cl)I", "F[C@@H](Cl)I"], 1) == 0.5


@pytest.mark.slow
def test_most_real_molecules_are_recalled(data, at_once):
    with gzip.open(data / "molecules/chembl.smi.gz", "rt") as lines:
        texts = [line.split()[0] for line in islice(lines, 6000)]
    assert share_recalled(texts, 200) > 0.4


@pytest.mark.parametrize("processes", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore:.*read as written", "ignore:.*no structure")
def test_a_file_gives_the_same_records_and_faults_with_far_less_of_rdkit(tmp_path, monkeypatch, processes):
    texts = [core.format(group) for core, group in product(CORES[:5], GROUPS)] * 20
    texts[700:703] = "C1CC", "NA", "C(C)(C)(C)(C)C"
    (path := tmp_path / "m.csv").write_text(
        "smiles,name\n" + "".join(f"{text},m{n}\n" for n, text in enumerate(texts))
    )
    monkeypatch.setattr(parallel_parsing, "_CHUNK", 20)

    def read():
        faults = []
        with mock.patch.object(known_parts.KnownParts, "show", autospec=True, side_effect=show) as shown:
            records = list(graphdb.read(path, on_error=faults.append, processes=processes))
        return records, list(map(str, faults)), sum(len(call.args[1]) for call in shown.call_args_list)

    show = known_parts.KnownParts.show
    *expected, through_rdkit = read()
    monkeypatch.setattr(known_parts, "_WORTH_LEARNING", 1)
    *found, still_through_rdkit = read()
    assert found == expected and "line 702" in found[1][0]
    assert through_rdkit == 1099 and still_through_rdkit < 550
