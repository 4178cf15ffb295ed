"""Features that see hydrogens, charges, isotopes, rings and stereo, against RDKit."""

import gzip
import random
import warnings
from collections import Counter
from itertools import combinations, islice, pairwise
from pathlib import Path

import numpy as np
import pytest
import reference
from rdkit import Chem, RDConfig
from rdkit.Chem import AllChem, rdFingerprintGenerator
from samples import ASPIRIN, MOLECULES, chain, keyed
from search_paths import create_in_format

import graphdb
from graphdb import Graph, GraphBatch
from graphdb.chemistry.atom_codes import Chemistry
from graphdb.chemistry.coded_batch import quickly_coded
from graphdb.chemistry.from_rdkit import coded_molecule
from graphdb.sklearn import GraphKernel, GraphNeighbors

pytestmark = pytest.mark.filterwarnings("ignore:some molecules have R/S")

SPECS = ["morgan:2", "paths:5,atoms=detailed", "wl:2,atoms=detailed"]
WITH_STEREO = ["morgan:2,stereo=true", "paths:5,stereo=true", "wl:2,atoms=detailed,stereo=true"]
METFORMIN, PARACETAMOL = "CN(C)C(=N)NC(=N)N", "CC(=O)Nc1ccc(O)cc1"


def score(db, a, b):
    return db.similarity(Graph.from_smiles(a), Graph.from_smiles(b))


def rdkit_counts(smiles, radius):
    generator = rdFingerprintGenerator.GetMorganGenerator(radius=radius)
    return Counter(generator.GetSparseCountFingerprint(Chem.MolFromSmiles(smiles)).GetNonzeroElements())


def assert_scores_are_rdkits(open_db, texts, radius, share=1.0):
    counts = [rdkit_counts(text, radius) for text in texts]
    for metric in ("tanimoto", "minmax"):
        db = open_db(features=f"morgan:{radius}", metric=metric)
        db.add_many(keyed(map(Graph.from_smiles, texts)))
        ours = db.kernel_matrix()
        pairs = list(combinations(range(len(texts)), 2))
        equal = [abs(ours[i, j] - reference.score(counts[i], counts[j], metric)) < 1e-6 for i, j in pairs]
        assert np.mean(equal) >= share


@pytest.mark.parametrize("radius", [0, 1, 2, 3])
def test_morgan_scores_are_rdkits(open_db, radius):
    assert_scores_are_rdkits(open_db, MOLECULES, radius)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "separator"), [("chembl.smi.gz", None), ("HIV.csv.gz", ",")])
def test_morgan_scores_are_rdkits_on_public_data(open_db, data, name, separator):
    with gzip.open(data / "molecules" / name, "rt") as lines:
        texts = [line.split(separator)[0] for line in islice(lines, 1, 20_000, 80)]
    assert_scores_are_rdkits(open_db, [text for text in texts if Chem.MolFromSmiles(text)], 2, 0.999)


def spellings(text, seed):
    """The molecule from other texts, and from RDKit with its atoms in another order."""
    mol, rng = Chem.MolFromSmiles(text), random.Random(seed)
    shuffled = Chem.RenumberAtoms(mol, rng.sample(range(mol.GetNumAtoms()), mol.GetNumAtoms()))
    kekule = Chem.Mol(shuffled)
    Chem.Kekulize(kekule, clearAromaticFlags=True)
    texts = (
        Chem.MolToSmiles(shuffled, canonical=False),
        Chem.MolToSmiles(kekule, canonical=False, kekuleSmiles=True),
        Chem.MolToSmiles(Chem.AddHs(mol), allBondsExplicit=True),
    )
    return [
        *map(Graph.from_smiles, texts),
        Graph.from_rdkit(shuffled),
        Graph.from_rdkit(Chem.AddHs(shuffled)),
    ]


@pytest.mark.parametrize("spec", [*SPECS, *WITH_STEREO, "morgan:2,standardize=true"])
def test_features_survive_renumbering_and_respelling(open_db, spec):
    db = open_db(features=spec, metric="minmax")
    for seed, text in enumerate(MOLECULES):
        original = Graph.from_smiles(text)
        assert [db.similarity(original, other) for other in spellings(text, seed)] == [1.0] * 5, text


def test_the_kernel_reads_ordinary_molecules_as_rdkit_does():
    lines = (Path(RDConfig.RDDataDir) / "NCI/first_5K.smi").read_text().splitlines()[::12]
    texts = [text for text in [*MOLECULES, *(line.split()[0] for line in lines)] if Chem.MolFromSmiles(text)]
    for convert in (Graph.from_smiles, lambda text: Graph.from_rdkit(Chem.MolFromSmiles(text))):
        graphs = GraphBatch.from_graphs(map(convert, texts))
        coded, is_read = quickly_coded(graphs, Chemistry(detailed=True))
        assert is_read.mean() > 0.9
        for number in np.flatnonzero(is_read):
            ours = coded.nodes[coded.node_offsets[number] : coded.node_offsets[number + 1]]
            assert sorted(ours) == sorted(coded_molecule(graphs[number], Chemistry(detailed=True)).atoms)


def labelled_by_rdkit(text):
    mol = Chem.MolFromSmiles(text)
    labels = [
        (a.GetSymbol(), a.GetDegree(), a.GetTotalNumHs(), a.GetFormalCharge(), a.GetIsotope(), a.IsInRing())
        for a in mol.GetAtoms()
    ]
    return Graph(
        labels, [(b.GetBeginAtomIdx(), b.GetEndAtomIdx(), str(b.GetBondType())) for b in mol.GetBonds()]
    )


@pytest.mark.parametrize(("kind", "size"), [("paths", 5), ("wl", 2)])
def test_detailed_atoms_score_as_the_plain_reference_on_rdkits_labels(open_db, kind, size):
    db = open_db(features=f"{kind}:{size},atoms=detailed", metric="minmax")
    db.add_many(keyed(map(Graph.from_smiles, MOLECULES)))
    features = [getattr(reference, kind)(labelled_by_rdkit(text), size) for text in MOLECULES]
    expected = [[reference.score(a, b, "minmax") for b in features] for a in features]
    assert np.allclose(db.kernel_matrix(), expected)


@pytest.mark.parametrize("spec", SPECS)
def test_detailed_atoms_tell_apart_what_plain_ones_cannot(open_db, spec):
    plain, detailed = open_db(features="paths"), open_db(features=spec)
    for pair in [("CCCCCC", "C1CCCCC1"), ("ClCCl", "ClC(Cl)Cl"), ("CC(=O)O", "CC(=O)[O-]"), ("CO", "[2H]CO")]:
        assert score(plain, *pair) == 1 > score(detailed, *pair)


@pytest.mark.parametrize("spec", WITH_STEREO)
def test_stereo_counts_only_when_asked(open_db, spec):
    without, db = open_db(features=spec.removesuffix(",stereo=true")), open_db(features=spec)
    for pair in [("C[C@H](O)C(=O)O", "C[C@@H](O)C(=O)O"), ("OC(=O)/C=C/C(=O)O", "OC(=O)/C=C\\C(=O)O")]:
        assert score(without, *pair) == 1 > score(db, *pair) > 0


@pytest.mark.parametrize("spec", ["paths", "wl", *SPECS])
def test_a_3d_file_reads_as_its_smiles(open_db, read, spec):
    mol = Chem.AddHs(Chem.MolFromSmiles("[H]/N=C(N)/N/C(=N/[H])N(C)C"))
    AllChem.EmbedMolecule(mol, randomSeed=1)
    block = Chem.MolToMolBlock(mol)
    assert Chem.MolFromMolBlock(block).GetNumAtoms() > 9, "RDKit should have kept an imine's hydrogen"
    (record,) = read("metformin.sdf", block + "$$$$\n")
    assert open_db(features=spec).similarity(record.graph, Graph.from_smiles(METFORMIN)) == 1


def test_an_inchi_reads_as_its_smiles(db):
    inchi = Chem.MolToInchi(Chem.MolFromSmiles(PARACETAMOL))
    assert db.similarity(Graph.from_rdkit(Chem.MolFromInchi(inchi)), Graph.from_smiles(PARACETAMOL)) < 1
    assert db.similarity(Graph.from_inchi(inchi), Graph.from_smiles(PARACETAMOL)) == 1
    with pytest.raises(graphdb.InvalidInputError, match="not a valid InChI"):
        Graph.from_inchi(PARACETAMOL)


@pytest.mark.parametrize("kind", ["paths", "morgan"])
def test_standardising_unites_salts_charges_and_tautomers(open_db, kind):
    db = open_db("standard.db", features=f"{kind},standardize=true")
    db.add_many(
        [("salt", Graph.from_smiles("CC(=O)[O-].[Na+]")), ("pyridone", Graph.from_smiles("O=c1cccc[nH]1"))]
    )
    reopened = open_db("standard.db")
    for key, query in [("salt", "CC(=O)O"), ("pyridone", "Oc1ccccn1.Cl")]:
        (hit,) = reopened.search(Graph.from_smiles(query), 1)
        assert (hit.key, hit.score) == (key, 1)
    assert reopened["salt"].attrs["smiles"] == "CC(=O)[O-].[Na+]"


def test_standardising_keeps_stereo(open_db):
    db = open_db(features="morgan,standardize=true,stereo=true")
    assert score(db, "C[C@H](N)C(=O)O", "C[C@H]([NH3+])C(=O)[O-]") == 1
    assert score(db, "C[C@H](N)C(=O)O", "C[C@@H](N)C(=O)O") < 1


@pytest.mark.parametrize("spec", [*SPECS, WITH_STEREO[0]])
def test_rebuild_works_on_molecules_as_release_0_1_stored_them(open_db, tmp_path, spec):
    with_hydrogen = Graph("HCO", [(0, 1, "SINGLE"), (1, 2, "SINGLE")], attrs={"smiles": "[2H]CO"})
    graphs = [Graph.from_rdkit(Chem.MolFromSmiles(text)) for text in MOLECULES]
    with create_in_format(1, tmp_path / "old.db") as old:
        old.add_many(keyed([*graphs, with_hydrogen]))
        overridden = old.kernel_matrix(features=spec)
        old.rebuild(features=spec)
        fresh = open_db(features=spec)
        fresh.add_many(keyed(map(Graph.from_smiles, [*MOLECULES, "[2H]CO"])))
        assert np.array_equal(old.kernel_matrix(), fresh.kernel_matrix())
        assert np.array_equal(overridden, fresh.kernel_matrix())


def test_a_smiles_that_does_not_fit_its_graph_is_not_used(open_db):
    stale = Graph("CCO", [(0, 1, "SINGLE"), (1, 2, "DOUBLE")], attrs={"smiles": "CC[O-]"})
    assert open_db(features="morgan").similarity(stale, Graph.from_smiles("CC=O")) == 1


@pytest.mark.parametrize(
    "graph", [chain("AB"), chain("CC", "calls"), chain("CC", directed=True), chain([None])]
)
def test_a_graph_that_is_no_molecule_is_refused_by_its_key(open_db, graph):
    db, plain = open_db(features="morgan"), open_db(features="wl")
    items = [("fine", Graph.from_smiles("CCO")), ("odd", graph)]
    with pytest.raises(graphdb.InvalidInputError, match=r"'odd': this graph is no molecule.*features='wl'"):
        db.add_many(items)
    plain.add_many(items)
    with pytest.raises(graphdb.InvalidInputError, match="'odd': this graph is no molecule"):
        plain.rebuild(features="paths,atoms=detailed")
    assert plain.info().features == "wl:3,edge_labels=true"


@pytest.mark.parametrize("spec", [*SPECS, *WITH_STEREO, "paths:4,standardize=true"])
def test_explanations_add_up_to_the_score(open_db, spec):
    db = open_db(features=spec, metric="minmax")
    graphs = [Graph.from_rdkit(Chem.MolFromSmiles(text)) for text in MOLECULES]
    for a, b in pairwise(graphs):
        found = db.explain(a, b)
        features = found.shared + found.only_a + found.only_b
        shared = sum(min(f.count_a, f.count_b) for f in features)
        assert found.score == pytest.approx(shared / sum(max(f.count_a, f.count_b) for f in features))
        assert len(found.weights_a) == a.num_nodes and "<svg" in found.to_svg()


def test_an_explanation_names_and_lights_the_atom_that_differs(open_db):
    found = open_db(features="morgan:1").explain(
        Graph.from_smiles("CCCC(=O)O"), Graph.from_smiles("CCCC(=O)[O-]")
    )
    assert (found.only_a[0].text, found.only_b[0].text) == ("[OH;D1] [radius 0]", "[O-;D1] [radius 0]")
    assert found.weights_a[0] == 1 and found.weights_a[5] == 0


def test_the_estimators_take_the_new_features():
    graphs = list(map(Graph.from_smiles, ["CC(=O)[O-]", "CC(=O)O", ASPIRIN]))
    assert GraphKernel("morgan").fit_transform(graphs)[0, 1] < 1
    distances, indices = GraphNeighbors("morgan", n_neighbors=2).fit(graphs).kneighbors(graphs[:1])
    assert indices.tolist() == [[0, 1]] and distances[0, 0] == 0 < distances[0, 1]


def test_new_options_at_their_defaults_are_left_out_of_a_spec(open_db):
    assert open_db(features="wl,atoms=plain,stereo=false,grids=16").info().features == "wl:3,edge_labels=true"
    assert open_db(features="MORGAN, Stereo=YES").info().features == "morgan:2,stereo=true"
    for spec in ("wl,atoms=rich", "wl,node_values=", "wl,stereo=true,node_values=x", "morgan,atoms=plain"):
        with pytest.raises(graphdb.InvalidInputError):
            open_db(features=spec)


def test_ignored_stereo_gets_one_notice_whose_remedy_works(open_db):
    isomers = [Graph.from_smiles(text) for text in ("C/C=C/C", "C/C=C\\C")]
    with warnings.catch_warnings(record=True, action="always") as caught:
        db = open_db()
        db.add_many(keyed(isomers))
        db.add("again", isomers[0])
        assert db.similarity(*isomers) == 1
        (notice,) = caught
        db.rebuild(features=str(notice.message).split("features=")[1].strip("'"))
        assert db.similarity(*isomers) < 1 and len(caught) == 1
