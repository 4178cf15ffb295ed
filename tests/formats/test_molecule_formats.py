"""InChI, mol2, and what tables of molecules have besides their molecules."""

import pytest
from rdkit import Chem
from reading import warns

import graphdb

SMILES = ["CC(=O)O.[Na]", "c1ccccc1", "CCO"]
INCHI = [Chem.MolToInchi(Chem.MolFromSmiles(text)) for text in SMILES]
MOL2 = """# a comment
@<TRIPOS>MOLECULE
{name}
 3 2 0 0 0
SMALL
NO_CHARGES

@<TRIPOS>ATOM
 1 C1 0.0 0.0 0.0 C.3 1 LIG 0.0
 2 C2 1.5 0.0 0.0 C.2 1 LIG 0.0
 3 O1 2.1 1.1 0.0 O.2 1 LIG 0.0
@<TRIPOS>BOND
 1 1 2 1
 2 2 3 2
"""


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{inchi} {key}"),
        ("", "{key}\t{inchi}"),
        ("", '{key},"{inchi}"'),
        ("My list\n\nid;Standard InChI;n\n", '{key};"{inchi}";1'),
        ("INCHI,name\n", '"{inchi}",{key}'),
        ("id|inchi\n", "{key}|{inchi}"),
    ],
)
@pytest.mark.parametrize("name", ["m.inchi", "m.csv"])
def test_inchi(read, name, header, row):
    records = read(
        name, header + "\r\n".join(row.format(key=key, inchi=text) for key, text in zip("abc", INCHI))
    )
    assert [(key, graph.num_nodes) for key, graph, _ in records] == [("a", 5), ("b", 6), ("c", 3)]
    assert records[1].graph.attrs["smiles"] == "c1ccccc1"


def test_an_inchi_is_never_cut_at_its_commas(read):
    assert [record.graph.num_nodes for record in read("m.txt", "\n".join(INCHI))] == [5, 6, 3]
    for header in ("", "id,inchi\n"):
        with pytest.raises(graphdb.FormatError, match="quotes"):
            read("m.csv", f"{header}a,{INCHI[2]}\n")


def test_smiles_outrank_inchi_unless_the_caller_chooses(read):
    text = f"inchi\tsmiles\n{INCHI[2]}\tC\n"
    assert [
        read("m.tsv", text, **options)[0].graph.num_nodes for options in ({}, {"smiles_column": "inchi"})
    ] == [1, 3]


def test_mol2(read):
    text, bad = MOL2.format(name="ethanal") + MOL2.format(name="").replace("\n", "\r\n"), []
    damaged = [MOL2.replace(" 3 2 0", " 4000000000 2 0"), MOL2.replace("2 2 3 2", "2 2 9 2")]
    records = read("m.txt", text + "".join(damaged), on_error=bad.append)
    assert [(key, graph.attrs["smiles"]) for key, graph, _ in records] == [
        ("ethanal", "CC=O"),
        ("m:2", "CC=O"),
    ]
    assert [error.line for error in bad] == [30, 44]


def test_rows_with_no_structure(read):
    text = "id,smiles,mw\nUNIT,,g/mol\na,CCO,46.07\nb,N/A,\n,CC,30.10\n"
    with warns(r"skipped 2 rows with no structure \(line 2, 4\)") as notices:
        assert [(key, meta) for key, _, meta in read("m.csv", text)] == [
            ("a", {"mw": 46.07}),
            ("m:4", {"mw": 30.1}),
        ]
    assert len(notices) == 1


def test_numbers_are_judged_by_their_column(read):
    text = "smiles,mw,version,tag\nC,46.07,1.9,a\nC,45.10,1.10,b\nC,4.607E+01,2.0,1.50\nC,007,2.1,c\n"
    metas = [record.meta for record in read("m.csv", text)]
    assert [meta["mw"] for meta in metas] == [46.07, 45.1, 46.07, "007"]
    assert (metas[1]["version"], metas[2]["tag"]) == ("1.10", "1.50")


def test_titles_that_only_count_give_way_to_a_field(read):
    def sdf(field):
        table = Chem.MolToMolBlock(Chem.MolFromSmiles("CO"))
        return "".join(
            f"Compound {n}{table}> <{field}>\nZ{n}\n\n> <MW>\n32.0{n - 1}\n\n$$$$\n" for n in (1, 2)
        )

    assert [(key, meta["MW"]) for key, _, meta in read("m.sdf", sdf("Catalog ID"))] == [
        ("Z1", 32),
        ("Z2", 32.01),
    ]
    assert [record.key for record in read("m.sdf", sdf("Shelf"))] == ["Compound 1", "Compound 2"]


def test_a_second_column_of_molecules(read):
    text = "A1 CCOC(=O)c1ccccc1 B1 Oc1ccccc1\nA2 CC(=O)Nc1ccccc1 B2 CCN(CC)CC\n"
    with warns("smiles_column=4"):
        assert read("m.txt", text)[0].graph.num_nodes == 11
    assert read("m.txt", text, smiles_column=4)[0].graph.num_nodes == 7


def test_pipes(read):
    assert [(key, meta) for key, _, meta in read("m.psv", "name|smiles|n\nethyl alcohol|CCO|1\n")] == [
        ("ethyl alcohol", {"n": 1})
    ]


@pytest.mark.parametrize(
    ("types", "bonds", "smiles"),
    [
        ("C.3 C.2 O.co2 O.co2", "1 2 1,2 3 ar,2 4 ar", "CC(=O)[O-]"),
        ("C.3 N.pl3 O.2 O.2", "1 2 1,2 3 ar,2 4 ar", "C[N+](=O)[O-]"),
        ("C.3 N.3 C.3 H", "1 2 1,2 3 1,2 4 1", "CNC"),
        ("N.ar C.ar C.ar C.ar C.ar", "1 2 ar,2 3 ar,3 4 ar,4 5 ar,5 1 ar", "c1cc[nH]c1"),
    ],
)
def test_mol2_without_all_its_hydrogens(read, types, bonds, smiles):
    atoms = [f"{n} A {n} {n % 2} 0 {kind}" for n, kind in enumerate(types.split(), 1)]
    bonds = [f"{n} {bond}" for n, bond in enumerate(bonds.split(","), 1)]
    heading = ["@<TRIPOS>MOLECULE", "m", f"{len(atoms)} {len(bonds)}", "SMALL", "NO_CHARGES"]
    (record,) = read("m.mol2", "\n".join([*heading, "@<TRIPOS>ATOM", *atoms, "@<TRIPOS>BOND", *bonds]))
    assert record.graph.attrs["smiles"] == smiles


@pytest.mark.parametrize("blank", ["", "N/A"])
def test_a_column_of_names_that_is_empty_gives_no_keys(read, blank):
    table = f"smiles,Name,catalog_ID\nCO,{blank},B-1\nCN,{blank},B-2\n"
    block = Chem.MolToMolBlock(Chem.MolFromSmiles("CO"))
    sdf = "".join(f"{block}> <Name>\n{blank}\n\n> <catalog_ID>\nB-{n}\n\n$$$$\n" for n in (1, 2))
    for name, text in (("m.csv", table), ("m.sdf", sdf)):
        assert [record.key for record in read(name, text)] == ["B-1", "B-2"]


def test_mol2_with_a_force_fields_types(read):
    atoms = "1 C 0 0 0 c3\n2 N 1 0 0 n3\n3 Cl 2 0 0 cl\n4 LP 1 1 0 LP\n5 O 5 5 5 ow\n"
    bonds = "1 1 2 1\n2 1 3 1\n3 2 4 1\n4 2 5 nc\n"
    text = f"@<TRIPOS>MOLECULE\nm\n5 4\nSMALL\nbcc\n@<TRIPOS>ATOM\n{atoms}@<TRIPOS>BOND\n{bonds}"
    assert read("m.mol2", text)[0].graph.attrs["smiles"] == "NCCl.O"


def test_a_molfile_with_a_list_of_atoms_is_a_pattern(read, db):
    (record,) = read("q.mol", Chem.MolToMolBlock(Chem.MolFromSmarts("[F,Cl,Br]c1ccccc1")))
    db.add_many((end, f"{end}c1ccccc1") for end in ("F", "Cl", "Br", "C"))
    assert [match.key for match in db.containing(record.graph)] == ["F", "Cl", "Br"]
    with pytest.warns(graphdb.GraphDBWarning, match="quer"):
        db.add_many([record])


def test_grouped_thousands_and_full_width_digits_among_numbers(read):
    rows = "smiles;n;phone\nC;1 200;555 123 456\nN;7;555 123 457\nO;０．５;\nS;12'000;\n"
    assert [list(record.meta.values()) for record in read("m.csv", rows)] == [
        [1200, "555 123 456"],
        [7, "555 123 457"],
        [0.5],
        [12_000],
    ]
