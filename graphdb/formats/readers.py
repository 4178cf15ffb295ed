"""The reader of each format, by its name."""

from collections.abc import Callable, Iterator
from functools import partial

from graphdb.errors import warn
from graphdb.formats.datasets.gin import read_gin
from graphdb.formats.datasets.graph6 import read_graph6
from graphdb.formats.datasets.gspan import read_gspan
from graphdb.formats.datasets.nel import read_nel
from graphdb.formats.datasets.ogb import read_ogb
from graphdb.formats.datasets.tu import read_tu
from graphdb.formats.edge_lists.reader import read_edge_file
from graphdb.formats.input.source import Source
from graphdb.formats.matrices.adjacency_tables import parse_adjacency_table
from graphdb.formats.matrices.matrix_market import parse_matrix_market
from graphdb.formats.molecules.inchi import read_inchi
from graphdb.formats.molecules.mol2 import read_mol2
from graphdb.formats.molecules.sdf import read_sdf
from graphdb.formats.molecules.smiles import read_smiles
from graphdb.formats.networks.building import read_networks
from graphdb.formats.networks.dot import parse_dot
from graphdb.formats.networks.gexf import parse_gexf
from graphdb.formats.networks.gml import parse_gml
from graphdb.formats.networks.graphml import parse_graphml
from graphdb.formats.networks.gxl import parse_gxl
from graphdb.formats.networks.pajek import parse_pajek
from graphdb.formats.networks.sif import parse_sif
from graphdb.formats.node_link.json_files import parse_json
from graphdb.graphs.record import Record

Reader = Callable[[Source], Iterator[Record]]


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
    "mol2": partial(with_own_labels, read_mol2),
    "mtx": partial(read_networks, parse_matrix_market),
    "nel": partial(with_own_labels, read_nel),
    "ogb": partial(with_own_labels, read_ogb),
    "pajek": partial(read_networks, parse_pajek),
    "sdf": partial(with_own_labels, read_sdf),
    "sif": partial(read_networks, parse_sif),
    "smiles": partial(with_own_labels, read_smiles, expect_header=False, strict=False),
    "tu": partial(with_own_labels, read_tu),
}
