"""Find a file's reader, from its name and its content."""

import contextlib
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial

from graphdb.errors import FormatError, warn
from graphdb.formats.datasets.graph6 import looks_like_graph6, read_graph6
from graphdb.formats.datasets.gspan import looks_like_gspan, read_gspan
from graphdb.formats.datasets.nel import looks_like_nel, read_nel
from graphdb.formats.datasets.tu import holds_tu, is_edge_file, read_tu
from graphdb.formats.edge_lists.column_roles import is_filler
from graphdb.formats.edge_lists.layout_guessing import (
    NAME_THE_COLUMNS,
    guessed_columns,
    named_columns,
    with_edge_header,
)
from graphdb.formats.edge_lists.reader import chosen_columns, read_edge_file
from graphdb.formats.folders import is_about_the_data
from graphdb.formats.input.decoding import NotTextError, split_lines
from graphdb.formats.input.source import Source
from graphdb.formats.molecules.sdf import looks_like_sdf, read_sdf
from graphdb.formats.molecules.smiles import read_smiles
from graphdb.formats.molecules.smiles_layout import has_smiles_header, looks_like_smiles, smiles_columns
from graphdb.formats.networks.building import read_networks
from graphdb.formats.networks.dot import looks_like_dot, parse_dot
from graphdb.formats.networks.gexf import parse_gexf
from graphdb.formats.networks.gml import looks_like_gml, parse_gml
from graphdb.formats.networks.graphml import parse_graphml
from graphdb.formats.networks.xml_document import root_element
from graphdb.formats.node_link.json_files import looks_like_json, mentions_a_graph, parse_json
from graphdb.graphs.record import Record
from graphdb.messages import NAME, option

Reader = Callable[[Source], Iterator[Record]]


def _own_labels(reader: Callable[..., Iterator[Record]], source: Source, **options: bool) -> Iterator[Record]:
    if source.node_label is not None or source.edge_label is not None:
        warn(f"{source.path} has no named attributes to take labels from, so its own labels are used")
    return reader(source, **options)


FORMATS: dict[str, Reader] = {
    "csv": partial(_own_labels, read_smiles, expect_header=True, strict=True),
    "dot": partial(read_networks, parse_dot),
    "edgelist": partial(read_edge_file, several=False),
    "edgetable": partial(read_edge_file, several=True),
    "gexf": partial(read_networks, parse_gexf),
    "gml": partial(read_networks, parse_gml),
    "graph6": partial(_own_labels, read_graph6),
    "graphml": partial(read_networks, parse_graphml),
    "gspan": partial(_own_labels, read_gspan),
    "json": partial(read_networks, parse_json),
    "nel": partial(_own_labels, read_nel),
    "sdf": partial(_own_labels, read_sdf),
    "smiles": partial(_own_labels, read_smiles, expect_header=False, strict=False),
    "tu": partial(_own_labels, read_tu),
}
#: Other names of formats, which are also suffixes.
ALIASES = {
    **dict.fromkeys(("jsonl", "ndjson", "cyjs"), "json"),
    **dict.fromkeys(("g6", "s6", "d6", "sparse6", "digraph6"), "graph6"),
    **dict.fromkeys(("sd", "mol"), "sdf"),
    **dict.fromkeys(("smi", "ism", "can", "cxsmiles"), "smiles"),
    **dict.fromkeys(("edges", "ncol"), "edgelist"),
    "gv": "dot",
    "zip": "tu",
}
_TABLES = (".csv", ".tsv", ".tab")
_DATA_SUFFIXES = (*_TABLES, "", ".dat", ".data", ".lg", ".txt", ".xml")
# Their text can pass for a table of SMILES or of edges.
_OTHER_SUFFIXES = re.compile(r"\.(adjlist|cif|dimacs|gdf|lgl|mol2|mtx|ods|pdb|tgf|xlsx?|xyz)")
_OTHER_STARTS = re.compile(
    r"^(%%MatrixMarket|\*vertices\b|nodedef>|@<TRIPOS>|p (edge|sp) \d+ \d+)", re.I | re.M
)
_SAMPLE_LINES = 60


class UnknownFormatError(FormatError):
    """A file that holds no graphs, as far as graphdb can tell."""


def named_format(source: Source) -> str | None:
    """The format that the file's name stands for."""
    name = ALIASES.get(source.suffix[1:], source.suffix[1:])
    if os.path.isdir(source.path) or is_edge_file(source.path):
        return "tu"
    return name if name in FORMATS and source.suffix not in _TABLES else None


def find_reader(source: Source) -> Reader:
    named = named_format(source)
    if _OTHER_SUFFIXES.fullmatch(source.suffix) and not named:
        raise _unknown(source, f"graphdb does not read {source.suffix} files")
    if named == "tu" or (not named and zipfile.is_zipfile(source.path)):
        return FORMATS["tu"]
    head = source.head()
    lines = list(split_lines(head))
    if found := _marked_format(source, head, lines, named):
        return FORMATS[found]
    if named == "edgelist":
        return partial(read_edge_file, several=None)
    if named:
        return FORMATS[named]
    if other := _OTHER_STARTS.search(head, 0, 2000):
        raise _unknown(source, f"graphdb does not read the format that has {other[0]!r}")
    if looks_like_nel(lines):
        return FORMATS["nel"]
    return FORMATS["gspan"] if looks_like_gspan(lines) else _table_reader(source, lines)


def member_reader(source: Source, given: Reader | None) -> Reader | None:
    """For a file that only happens to be in a folder: None unless it seems to be meant as graphs."""
    named = named_format(source)
    if not os.path.isfile(source.path) or is_about_the_data(source.name):
        return None
    if given:
        return given if named is None or FORMATS[named] is given else None
    if source.suffix == ".zip":
        return FORMATS["tu"] if holds_tu(source.path) else None
    if named == "json":
        return FORMATS[named] if mentions_a_graph(source.head()) else None
    if named:
        return find_reader(source)
    if source.suffix in _DATA_SUFFIXES and not zipfile.is_zipfile(source.path):
        with contextlib.suppress(UnknownFormatError, NotTextError):
            return find_reader(source)
    return None


def _marked_format(source: Source, head: str, lines: list[str], named: str | None) -> str | None:
    """A format that its first words leave no doubt of, whatever the file is called."""
    if (root := root_element(head)) in ("graphml", "gexf"):
        return root
    if looks_like_sdf(lines):
        return "sdf"
    if root and named in (None, "gml") and (source.suffix == ".xml" or head.lstrip()[1] in "?!"):
        raise _unknown(source, f"it is XML that starts with <{root}>, and neither GraphML nor GEXF")
    if looks_like_json(head):
        return "json"
    return "dot" if looks_like_dot(head) else "gml" if looks_like_gml(head) else None


def _table_reader(source: Source, lines: list[str]) -> Reader:
    """Molecules or edges. Telling them apart needs no RDKit."""
    molecules = partial(_own_labels, read_smiles, expect_header=source.suffix in _TABLES, strict=True)
    chosen, sample = chosen_columns(source), [line for line in lines if line[:1] != "#"][:_SAMPLE_LINES]
    if source.columns.keys() - {"class"} or all(map(is_filler, lines)):
        return partial(read_edge_file, several=None)
    if source.smiles_column is not None or has_smiles_header(lines[:_SAMPLE_LINES]):
        return molecules
    smiles = smiles_columns(sample)
    lines = with_edge_header(source.ahead(), lines)
    if (columns := named_columns(lines, chosen)) and not {
        c for d, c in smiles if d == columns.delimiter
    } - set(columns.cells):
        return partial(read_edge_file, several=None, columns=columns)
    if smiles:
        return molecules
    if columns := guessed_columns(source, lines, chosen, sure=False):
        return partial(read_edge_file, several=None, columns=columns)
    if looks_like_graph6(lines):
        return FORMATS["graph6"]
    words = [re.split(r"[\s,;]+", line.strip()) for line in sample if line.strip()]
    if 2 * sum(any(map(looks_like_smiles, line[:4])) for line in words) >= len(words):
        return molecules
    raise UnknownFormatError(
        f"{source.title} is not in a format that graphdb recognises",
        remedy=(
            "name it with " + option("format", NAME) + ". In a table, "
            "name the SMILES with " + option("smiles_column", NAME) + ", or for edges " + NAME_THE_COLUMNS
        ),
    )


def _unknown(source: Source, reason: str) -> UnknownFormatError:
    return UnknownFormatError(
        f"{source.title}: {reason}",
        remedy="save it as CSV, GraphML or SDF, or open it with networkx or RDKit "
        "and pass the graphs to db.add_many",
    )
