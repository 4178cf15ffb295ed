"""Formats that graphdb does not read. They are refused by name, since many could pass for a list of edges.

Some, such as hMETIS and LGL, have no mark in their text, so only their own suffix gives them away.
"""

import re
from typing import NamedTuple

from graphdb.errors import FormatError
from graphdb.formats.input.source import Source, reading


class UnknownFormatError(FormatError):
    """A file that holds no graphs, as far as graphdb can tell."""


class _Unread(NamedTuple):
    name: str
    suffixes: str
    #: What its text starts with, after any comments.
    start: str = ""
    remedy: str = (
        "save it as CSV, GraphML or SDF, or open it with networkx or RDKit and pass the graphs to db.add_many"
    )


_TO_SDF = "convert it to SDF or SMILES, as Open Babel can"
_TO_OBJECTS = "open it in Python, and pass its graphs to db.add_many or its table to graphdb.read"
_TO_EDGES = "write its edges as a table with the columns source and target"
_FROM_NEO4J = "export it from Neo4j as JSON or GraphML"
_COMMENTS = re.compile(r"(?:\s*+(?:[#%;]|//|c\s)[^\n]*+\n)*+\s*+")
TEXT_FORMATS = [
    _Unread("GDF", "gdf", r"(?i:nodedef>)"),
    _Unread("UCINET's DL", "dl", r"(?i:dl[\s,]+n[rcm]?\s*=)"),
    _Unread("NetDraw's VNA", "vna", r"(?i:\*(node|tie) data)"),
    _Unread("Trivial Graph Format", "tgf", r"(?:\d++(?: [^\d\s][^\n]*+)?\n)++#[ \t]*+\n\d++ \d"),
    _Unread("LGL", "lgl"),
    _Unread("LEDA", "gw leda lgr", r"LEDA\.GRAPH"),
    _Unread("Tulip", "tlp", r'\(tlp "'),
    _Unread("networkx's adjacency list", "adjlist"),
    _Unread("TSPLIB", "tsp hcp atsp", r"NAME\s*:[^\n]*+\n(?:[^\n]*+\n){0,5}?(TYPE|DIMENSION)\s*:"),
    _Unread("SteinLib", "stp", r"(?i:33D32945|SECTION Graph\n)"),
    _Unread("Harwell-Boeing", "hb rb rua rsa psa pua", r"[^\n]*+\n[ \d]++\n[RCPrcpi][SUHZRsuhzr][AEae] {5}"),
    _Unread("hMETIS", "hgr"),
    _Unread("the RI and GRAPES format", "gfu gfd geu ged"),
    _Unread("DIMACS CNF", "cnf wcnf", r"p w?cnf \d"),
    _Unread("DIMACS coordinates or queries", "", r"p aux ", "load the .gr file that it goes with"),
    _Unread(
        "Neo4j's vertices and edges in one CSV",
        "",
        r'"?_id"?,"?_labels"?,[^\n]*\b_start"?,"?_end\b',
        _FROM_NEO4J,
    ),
    _Unread("a tree decomposition", "td", r"s td \d"),
    _Unread("Newick", "nwk newick", r"\([^\s;]*+;\s*+(\(|\Z)"),
    _Unread("Mermaid", "mmd mermaid", r"(graph|flowchart) (T[BD]|BT|LR|RL);?[ \t]*+\n(?!\s*+\{)", _TO_EDGES),
    _Unread("PlantUML", "puml", r"@startuml", _TO_EDGES),
    _Unread(
        "Cypher",
        "cypher cql",
        r"(?i::begin\n|(CREATE|MERGE) \(|CREATE CONSTRAINT)",
        _FROM_NEO4J,
    ),
    _Unread(
        "RDF",
        "nt nq ttl n3 trig owl",
        r"@prefix |@base |PREFIX \S*: *<|(<[^\s>]++>|_:\S++)\s++<[^\s>]++>\s[^\n]*\.[ \t]*+(\n|\Z)",
        _TO_EDGES,
    ),
    _Unread("OBO", "obo", r"format-version: ", _TO_EDGES),
    _Unread("FASTA", "fasta fa faa", "", _TO_EDGES),
    _Unread("GFA", "gfa", r"H\tVN:Z:", _TO_EDGES),
    _Unread(
        "PDB",
        "pdb pdbqt ent",
        r"(?:[^\n]*+\n){0,5}?(HEADER {4}|CRYST1 |ATOM {2}[ \d]{4}\d |HETATM[ \d]{4}\d )",
        _TO_SDF,
    ),
    _Unread("CIF", "cif mmcif", r"data_\S*+\s++(#[^\n]*+\s++)*+(_|loop_)", _TO_SDF),
    _Unread("XYZ", "xyz", r"\d++[ \t]*+\n[^\n]*+\n\s*+[A-Z][a-z]?(\s++-?\d++\.\d\S*+){3}", _TO_SDF),
    _Unread("reactions in MDL's RXN or RDfile", "rxn", r"\$(RXN|RDFILE)", "save their molecules as SDF"),
    _Unread("Maestro", "mae maegz", r"\{\s++s_m_m2io_version", _TO_SDF),
    _Unread("OpenDocument or binary Excel", "ods xlsb", "", "save it as .xlsx or CSV"),
]
# Their starts are those of the bytes, read as Latin-1.
BINARY_FORMATS = [
    _Unread("a pickle", "pkl pickle gpickle", "\x80[\x02-\x05]", _TO_OBJECTS),
    _Unread("numpy's or scipy's arrays", "npy npz", "\x93NUMPY", _TO_OBJECTS),
    _Unread("PyTorch's files", "pt pth", "", _TO_OBJECTS),
    _Unread("HDF5", "h5 hdf5", "\x89HDF", _TO_OBJECTS),
    _Unread("MATLAB's files", "", "MATLAB \\d", _TO_OBJECTS),
    _Unread("SQLite", "", "SQLite format 3", _TO_OBJECTS),
    _Unread("R's data files", "rds rdata rda", "", "write the table as CSV, or the graph as GraphML"),
    _Unread("graph-tool's binary format", "gt", "\xe2\x9b\xbe gt"),
    _Unread("ChemDraw", "cdx cdxml", "VjCD0100", _TO_SDF),
    _Unread(
        "packet captures",
        "pcap pcapng",
        "\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}M<",
        "turn it into flows with Zeek or nfdump",
    ),
]
_START_WITHIN = 1 << 16


def refuse_by_suffix(source: Source) -> None:
    for format in (*TEXT_FORMATS, *BINARY_FORMATS):
        if source.suffix[1:] in format.suffixes.split():
            raise _refusal(source, format, f"{source.suffix} files ({format.name})")


def refuse_binary(source: Source) -> None:
    with reading(source.title), source.open() as raw:
        start = raw.read(32).decode("latin-1")
    _refuse_by_start(source, BINARY_FORMATS, start)


def refuse_by_content(source: Source, head: str) -> None:
    head = head[:_START_WITHIN]
    comments = _COMMENTS.match(head)
    if re.match(r"#[^\n]*+\n# GMT [^\n]*+\n# ", head):
        raise _refusal(source, next(format for format in TEXT_FORMATS if format.suffixes == "adjlist"))
    _refuse_by_start(source, TEXT_FORMATS, head[comments.end() if comments else 0 :])


def _refuse_by_start(source: Source, formats: list[_Unread], text: str) -> None:
    for format in formats:
        if format.start and re.match(format.start, text):
            raise _refusal(source, format)


def refusal_of_xml(source: Source, root: str) -> UnknownFormatError:
    name = {
        "graph": "XGMML",
        "cml": "CML",
        "molecule": "CML",
        "sbml": "SBML",
        "pathway": "KGML",
        "rdf": "RDF",
    }
    known = f" ({name[root.lower()]})" if root.lower() in name else ""
    return _refusal(source, _Unread(f"XML that starts with <{root}>{known}, only GraphML, GEXF and GXL", ""))


def _refusal(source: Source, format: _Unread, name: str = "") -> UnknownFormatError:
    return UnknownFormatError(
        f"{source.title}: graphdb does not read {name or format.name}", remedy=format.remedy
    )
