"""The reader of each format, and how to find a file's from its name and its content. It needs no RDKit."""

import os
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial

from graphdb.errors import FormatError, warn
from graphdb.formats import suffixes, unread
from graphdb.formats.datasets.gin import looks_like_gin, read_gin
from graphdb.formats.datasets.graph6 import looks_like_graph6, read_graph6
from graphdb.formats.datasets.gspan import looks_like_gspan, read_gspan
from graphdb.formats.datasets.nel import looks_like_nel, read_nel
from graphdb.formats.datasets.ogb import holds_ogb, is_ogb_folder, read_ogb
from graphdb.formats.datasets.tu import holds_tu, is_edge_file, read_tu
from graphdb.formats.edge_lists.column_roles import (
    ColumnRoles,
    address_columns,
    has_addresses,
    is_filler,
    names_arcs,
)
from graphdb.formats.edge_lists.layout_guessing import (
    NAME_THE_COLUMNS,
    guessed_columns,
    named_columns,
    with_edge_header,
)
from graphdb.formats.edge_lists.nfdump import looks_like_nfdump, nfdump_source
from graphdb.formats.edge_lists.reader import chosen_columns, read_edge_file
from graphdb.formats.folders import is_about_the_data
from graphdb.formats.input.decoding import NotTextError, split_lines
from graphdb.formats.input.source import Source, open_zip
from graphdb.formats.matrices.adjacency_tables import is_adjacency_table, parse_adjacency_table
from graphdb.formats.matrices.matrix_market import looks_like_matrix_market, parse_matrix_market
from graphdb.formats.molecules.inchi import has_inchi, read_inchi
from graphdb.formats.molecules.mol2 import looks_like_mol2, read_mol2
from graphdb.formats.molecules.sdf import looks_like_sdf, read_sdf
from graphdb.formats.molecules.smiles import read_smiles
from graphdb.formats.molecules.smiles_layout import has_smiles_header, looks_like_smiles, smiles_columns
from graphdb.formats.networks.adjacency_lists import is_lad, is_metis, parse_lad, parse_metis
from graphdb.formats.networks.building import read_networks
from graphdb.formats.networks.dimacs import looks_like_dimacs, parse_dimacs
from graphdb.formats.networks.dot import looks_like_dot, parse_dot
from graphdb.formats.networks.gexf import parse_gexf
from graphdb.formats.networks.gml import looks_like_gml, parse_gml
from graphdb.formats.networks.graphml import parse_graphml
from graphdb.formats.networks.gxl import parse_gxl
from graphdb.formats.networks.pajek import looks_like_pajek, parse_pajek
from graphdb.formats.networks.sif import looks_like_sif, parse_sif
from graphdb.formats.networks.xml_document import root_element
from graphdb.formats.node_link.json_files import looks_like_json, mentions_a_graph, parse_json
from graphdb.formats.node_link.neo4j import looks_like_neo4j, parse_neo4j
from graphdb.formats.tables.json_rows import holds_rows, json_source
from graphdb.formats.unread import UnknownFormatError
from graphdb.graphs.interop.arrays import EDGE_INDEX
from graphdb.graphs.record import Record
from graphdb.messages import NAME, option

Reader = Callable[[Source], Iterator[Record]]

#: Formats that the first words of a file leave no doubt of, whatever it is called.
_MARKED = {
    "json": looks_like_json,
    "dot": looks_like_dot,
    "gml": looks_like_gml,
    "mtx": looks_like_matrix_market,
    "mol2": looks_like_mol2,
    "pajek": looks_like_pajek,
    "dimacs": looks_like_dimacs,
    "nfdump": looks_like_nfdump,
}

_SAMPLE_LINES = 60


def with_own_labels(
    reader: Callable[..., Iterator[Record]], source: Source, **options: bool
) -> Iterator[Record]:
    """Read a format in which the labels are not the caller's to choose."""
    if source.node_label is not None or source.edge_label is not None:
        warn(f"{source.path} has no named attributes to take labels from, so its own labels are used")
    return reader(source, **options)


READERS: dict[str, Reader] = {
    "adjacency": partial(read_networks, parse_adjacency_table),
    "csv": partial(with_own_labels, read_smiles, expect_header=True, strict=True),
    "dimacs": partial(read_networks, parse_dimacs),
    "dot": partial(read_networks, parse_dot),
    "edgelist": partial(read_edge_file, several=False),
    "edgetable": partial(read_edge_file, several=True),
    "gexf": partial(read_networks, parse_gexf),
    "gin": partial(with_own_labels, read_gin),
    "gml": partial(read_networks, parse_gml),
    "graph6": partial(with_own_labels, read_graph6),
    "graphml": partial(read_networks, parse_graphml),
    "gspan": partial(with_own_labels, read_gspan),
    "gxl": partial(read_networks, parse_gxl),
    "inchi": partial(with_own_labels, read_inchi),
    "json": partial(read_networks, parse_json),
    "lad": partial(read_networks, parse_lad),
    "metis": partial(read_networks, parse_metis),
    "mol2": partial(with_own_labels, read_mol2),
    "mtx": partial(read_networks, parse_matrix_market),
    "nel": partial(with_own_labels, read_nel),
    "nfdump": lambda source: read_edge_file(nfdump_source(source), several=False),
    "ogb": partial(with_own_labels, read_ogb),
    "pajek": partial(read_networks, parse_pajek),
    "sdf": partial(with_own_labels, read_sdf),
    "sif": partial(read_networks, parse_sif),
    "smiles": partial(with_own_labels, read_smiles, expect_header=False, strict=False),
    "tu": partial(with_own_labels, read_tu),
}


def _read_json(source: Source) -> Iterator[Record]:
    """Graphs, or the rows of a table."""
    if looks_like_neo4j(head := source.head()):
        return read_networks(parse_neo4j, source)
    if source.table or not holds_rows(source, head):
        return READERS["json"](source)
    table = json_source(source)
    return table_reader(table, list(split_lines(table.head())))(table)


FORMATS: dict[str, Reader] = READERS | {"json": _read_json}


def named_format(source: Source) -> str | None:
    """The format that the file's name stands for."""
    name = suffixes.ALIASES.get(source.suffix[1:], source.suffix[1:])
    if source.table:
        return None
    if os.path.isdir(source.path):
        return "ogb" if is_ogb_folder(source.path) else "tu"
    if is_edge_file(source.path):
        return "tu"
    return name if name in FORMATS and source.suffix not in suffixes.TABLES else None


def find_reader(source: Source) -> Reader:
    if source.table:
        header = next(source.ahead().rows(","), None)
        has_graphs = header is not None and EDGE_INDEX in header.cells
        return READERS["json"] if has_graphs else table_reader(source, list(split_lines(source.head())))
    named = named_format(source)
    unread.refuse_by_suffix(source)
    if not source.opener:
        if named in ("tu", None) and zipfile.is_zipfile(source.path):
            return FORMATS[_data_set_in_zip(source) or "tu"]
        if named in ("tu", "ogb"):
            return FORMATS[named]
    unread.refuse_binary(source)
    head = source.head()
    lines = list(split_lines(head))
    if not named or named in ("edgelist", "sdf"):
        unread.refuse_by_content(source, head)
    if found := _marked_format(source, head, lines, named):
        return FORMATS[found]
    if named == "edgelist":
        return partial(read_edge_file, several=None)
    if named:
        return FORMATS[named]
    if source.suffix not in suffixes.TABLES and not source.columns:
        for name, is_whole in (("lad", is_lad), ("metis", is_metis)):
            if is_whole(source.ahead(), lines):
                return FORMATS[name]
    for name, fits in (("nel", looks_like_nel), ("gspan", looks_like_gspan), ("gin", looks_like_gin)):
        if fits(lines):
            return FORMATS[name]
    return table_reader(source, lines)


def member_reader(source: Source, given: Reader | None) -> Reader | None:
    """For a file that only happens to be in a folder: None unless it seems to be meant as graphs."""
    named = named_format(source)
    if not (source.opener or os.path.isfile(source.path)) or is_about_the_data(source.name):
        return None
    if source.suffix == ".zip":
        named = None if source.opener else _data_set_in_zip(source)
        return FORMATS[named] if named and given in (None, FORMATS[named]) else None
    if given:
        return given if named is None or FORMATS[named] is given else None
    if named == "json":
        return _json_member_reader(source)
    return find_reader(source) if named else _reader_by_content(source)


def _reader_by_content(source: Source) -> Reader | None:
    if suffixes.NO_GRAPHS.fullmatch(source.suffix) or (not source.opener and zipfile.is_zipfile(source.path)):
        return None
    is_data = source.suffix in suffixes.DATA
    try:
        reader = find_reader(source)
    except (UnknownFormatError, NotTextError):
        return None
    except FormatError:
        if is_data:
            raise
        return None
    if is_data:
        return reader
    if reader is _read_json:
        return _json_member_reader(source)
    return reader if source.head().strip() else None


def _json_member_reader(source: Source) -> Reader | None:
    """None for JSON that holds neither graphs nor their rows, such as settings."""
    head = source.head()
    return (
        _read_json if mentions_a_graph(head) or looks_like_neo4j(head) or holds_rows(source, head) else None
    )


def _data_set_in_zip(source: Source) -> str | None:
    with open_zip(source) as archive:
        names = archive.namelist()
    return "ogb" if holds_ogb(names) else "tu" if holds_tu(names) else None


def _marked_format(source: Source, head: str, lines: list[str], named: str | None) -> str | None:
    if (root := root_element(head)) in ("graphml", "gexf", "gxl"):
        return root
    if looks_like_sdf(lines):
        return "sdf"
    if root and named in (None, "gml") and (source.suffix == ".xml" or head.lstrip()[1] in "?!"):
        raise unread.refusal_of_xml(source, root)
    return next((name for name, fits in _MARKED.items() if fits(head)), None)


def table_reader(source: Source, lines: list[str]) -> Reader:
    """`lines` are the first of the file."""
    molecules = partial(
        with_own_labels, read_smiles, expect_header=source.suffix in suffixes.TABLES, strict=True
    )
    chosen, sample = chosen_columns(source), [line for line in lines if line[:1] != "#"][:_SAMPLE_LINES]
    if source.columns.keys() - {"class"} or all(map(is_filler, lines)):
        return partial(read_edge_file, several=None)
    if source.smiles_column is not None or has_smiles_header(lines[:_SAMPLE_LINES]):
        return READERS["inchi"] if source.smiles_column and has_inchi(source, sample) else molecules
    smiles = smiles_columns(sample)
    if not smiles and has_inchi(source, sample):
        return READERS["inchi"]
    if is_adjacency_table(source, lines):
        return READERS["adjacency"]
    lines = with_edge_header(source.ahead(), lines)
    if (columns := named_columns(lines, chosen)) and _outranks(columns, smiles):
        return partial(read_edge_file, several=None, columns=columns)
    if not chosen and (columns := address_columns(lines)):
        return partial(read_edge_file, several=False, columns=columns)
    if smiles:
        return molecules
    if looks_like_sif(sample):
        return READERS["sif"]
    if columns := guessed_columns(source, lines, chosen, sure=False):
        return partial(read_edge_file, several=None, columns=columns)
    if looks_like_graph6(lines):
        return READERS["graph6"]
    words = [re.split(r"[\s,;|]+", line.strip()) for line in sample if line.strip()]
    if 2 * sum(any(map(looks_like_smiles, line[:4])) for line in words) >= len(words):
        return molecules
    raise UnknownFormatError(
        f"{source.title} is not in a format that graphdb recognises",
        remedy=(
            "name it with " + option("format", NAME) + ". In a table, "
            "name the SMILES with " + option("smiles_column", NAME) + ", or for edges " + NAME_THE_COLUMNS
        ),
    )


def _outranks(columns: ColumnRoles, smiles: set[tuple[str, int]]) -> bool:
    """Whether a source and a target are stronger evidence than the columns that look like SMILES.

    Compounds too have a "source" and a "target". But they have no addresses, and a flow's state may be CON.
    """
    others = {column for delimiter, column in smiles if delimiter == columns.delimiter} - set(columns.cells)
    return not others or has_addresses(columns) or names_arcs(columns)
