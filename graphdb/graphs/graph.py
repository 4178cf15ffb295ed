"""One labelled graph."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from graphdb.errors import InvalidInputError, TooLargeError, WrongTypeError, warn
from graphdb.graphs.drawing import pictures
from graphdb.graphs.interop import arrays, grakel_lists, molecules, networkx_graphs, patterns, tautomers
from graphdb.graphs.interop.quick_smiles import smiles_arrays
from graphdb.graphs.labels import Label, Vocabulary, label_text
from graphdb.util.arrays import Array

if TYPE_CHECKING:
    import networkx as nx

Attributes = Mapping[Any, Any]

# Counts of features, up to 65 for a vertex, must fit in 31 bits.
MOST_NODES, MOST_EDGES = 20_000_000, 50_000_000


class Extras(NamedTuple):
    """What a graph carries besides its structure and labels. It is stored, and scored only if a spec asks."""

    attrs: dict[Any, Any] | None = None
    names: list[Any] | None = None
    node_attrs: list[dict[Any, Any]] | None = None
    #: A list, or the AttributeColumns of a long edge list.
    edge_attrs: Sequence[dict[Any, Any]] | None = None
    edge_keys: list[Any] | None = None

    def with_lists(self) -> Extras:
        is_plain = self.edge_attrs is None or isinstance(self.edge_attrs, list)
        return self if is_plain else self._replace(edge_attrs=list(self.edge_attrs or ()))


NO_EXTRAS = Extras()


class Graph:
    """A graph with optional labels on its vertices and edges.

    `labels` has one label, or None, for each vertex. `edges` holds `(u, v)` or `(u, v, label)`, or maps
    `(u, v)` to a label. Vertices count from 0, and a repeated edge is a parallel edge. `names` and
    `node_attrs` have an entry for each vertex, `edge_attrs` one for each edge, and `attrs` belongs to the
    whole graph. Those are stored, and scored only if the features name them. A graph can have 20 million
    vertices and 50 million edges.

    A label is text, a number or a tuple of those. Labels compare by their NFC text, because files give text
    where networkx gives numbers: `1`, `1.0` and `"1"` are one label. None and NaN mean no label.

    Wherever a graph is taken, so is the text of a SMILES, a Record, a networkx graph with labels under
    "label", an RDKit molecule, a square numpy or scipy matrix, PyTorch Geometric's Data, and GraKeL's Graph
    or `[edges, vertex labels, edge labels]`. A stack of matrices, or a Batch, is several graphs. Such arrays
    are all directed if one of those that are given together is not symmetric. A Data's labels come from `x`,
    `node_type` and `z`, and from `edge_attr` and `edge_type`; several make a tuple.

    >>> Graph(["C", "C", "O"], [(0, 1, "SINGLE"), (1, 2, "DOUBLE")])
    <Graph: 3 vertices, 2 edges>
    """

    __slots__ = ("_directed", "_edges", "_extras", "_nodes", "_vocabulary")

    _vocabulary: list[Label]  # may hold labels that this graph does not use
    _nodes: Array  # int32[n]: positions in the vocabulary
    _edges: Array  # int32[m, 3]: u, v and a position in the vocabulary
    _directed: bool
    _extras: Extras

    def __init__(
        self,
        labels: Iterable[Any],
        edges: Iterable[Any] | None = None,
        *,
        directed: bool = False,
        names: Iterable[Any] | None = None,
        node_attrs: Iterable[Attributes] | None = None,
        edge_attrs: Iterable[Attributes] | None = None,
        attrs: Attributes | None = None,
    ) -> None:
        if networkx_graphs.is_networkx(labels):
            raise WrongTypeError(
                "Graph() takes labels and edges", remedy="use Graph.from_networkx(g) instead"
            )
        if isinstance(labels, str) and edges is None:
            raise WrongTypeError(
                "Graph() takes labels and edges", remedy="use Graph.from_smiles(text) for SMILES"
            )
        if isinstance(labels, Mapping) or not isinstance(labels, Iterable):
            raise WrongTypeError(
                f"labels must be a list with one label (or None) per vertex, not a {type(labels).__name__}"
            )
        check_size(*(len(part) if isinstance(part, Sized) else 0 for part in (labels, edges)))
        vocabulary = Vocabulary()
        self._nodes = np.array(vocabulary.codes(labels), np.int32)
        _notice_arrays(edges, len(self._nodes))
        self._edges = _edge_table(() if edges is None else edges, len(self._nodes), vocabulary)
        check_size(len(self._nodes), len(self._edges))
        self._vocabulary = vocabulary.labels
        self._directed = bool(directed)
        self._extras = Extras(
            dict(attrs) if attrs else None,
            _checked_names(names, self.num_nodes),
            _checked_attrs(node_attrs, self.num_nodes, "node_attrs", "vertices"),
            _checked_attrs(edge_attrs, self.num_edges, "edge_attrs", "edges"),
        )

    @classmethod
    def _from_arrays(
        cls, vocabulary: list[Label], nodes: Array, edges: Array, directed: bool, extras: Extras
    ) -> Graph:
        graph = object.__new__(cls)
        graph._vocabulary = vocabulary
        graph._nodes = nodes
        graph._edges = edges
        graph._directed = directed
        graph._extras = extras
        return graph

    @property
    def num_nodes(self) -> int:
        return len(self._nodes)

    @property
    def num_edges(self) -> int:
        return len(self._edges)

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def labels(self) -> list[Label]:
        """The label of each vertex, or None."""
        return [self._vocabulary[code] for code in self._nodes.tolist()]

    @property
    def edges(self) -> list[tuple[int, int, Label]]:
        """Each edge as `(u, v, label)`. The label may be None."""
        return [(u, v, self._vocabulary[code]) for u, v, code in self._edges.tolist()]

    @property
    def names(self) -> list[Any] | None:
        return self._extras.names

    @property
    def node_attrs(self) -> list[dict[Any, Any]] | None:
        return self._extras.node_attrs

    @property
    def edge_attrs(self) -> list[dict[Any, Any]] | None:
        self._extras = self._extras.with_lists()
        return cast("list[dict[Any, Any]] | None", self._extras.edge_attrs)

    @property
    def attrs(self) -> dict[Any, Any]:
        """A copy of the graph's own attributes. A molecule's text is under "smiles"."""
        return dict(self._extras.attrs or {})

    @classmethod
    def from_networkx(
        cls, g: nx.Graph[Any], node_label: str | None = "label", edge_label: str | None = "label"
    ) -> Graph:
        """Take labels from the named attributes. None takes no labels, and "name" the vertices themselves."""
        labels, edges, keys, options = networkx_graphs.take_apart(g, node_label, edge_label)
        graph = cls(labels, edges, **options)
        graph._extras = graph._extras._replace(edge_keys=keys)
        return graph

    def to_networkx(self) -> nx.Graph[Any]:
        """A networkx graph with the labels under "label"; a multigraph if edges repeat."""
        extras = self._extras.with_lists()._asdict()
        return networkx_graphs.assemble(self.labels, self.edges, self.directed, **extras)

    @classmethod
    def from_adjacency(
        cls, matrix: Any, labels: Iterable[Any] | None = None, *, directed: bool | None = None
    ) -> Graph:
        """From a square matrix, dense or sparse. By default a symmetric one is undirected.

        If any entry is other than 0 or 1, the entries go to the edge attribute "weight".
        """
        check_size(max(getattr(matrix, "shape", None) or [0]), 0)
        return cls._from_parts(arrays.matrix_parts(matrix, labels, directed))

    @classmethod
    def from_edge_index(
        cls, index: Any, labels: Iterable[Any] | None = None, *, directed: bool | None = None
    ) -> Graph:
        """From a row of sources and a row of targets.

        By default it is undirected if every arc has its reverse.
        Without `labels`, the highest number is that of the last vertex.
        """
        ends = arrays.edge_index_ends(index)
        check_size(int(ends.max(initial=0)), 0)
        return cls._from_parts(arrays.edge_index_parts(ends, labels, directed))

    @classmethod
    def _from_parts(cls, parts: arrays.Parts) -> Graph:
        return cls(parts.labels, parts.edges, **parts.options)

    @classmethod
    def from_smiles(cls, text: str) -> Graph:
        """A molecule, with its SMILES in `attrs["smiles"]`. It needs the `chem` extra.

        The vertices are its atoms, less the hydrogens that hang on a heavier atom, labelled by element. Edge
        labels are RDKit's bond types, such as SINGLE and AROMATIC. Charge, isotope and stereo are only in the
        SMILES. A molecule that fails only RDKit's valence or aromaticity check is read as written.
        """
        if (graph := cls._from_ordinary_smiles(text)) is not None:
            return graph
        molecule = molecules.parse_smiles(text)
        molecule.warn_if_unusual(text)
        return cls._from_molecule(molecule, molecules.without_drawing_hints(text))

    @classmethod
    def from_inchi(cls, text: str) -> Graph:
        """A molecule from its InChI, in the likeliest tautomer that has it. Needs the `chem` extra."""
        molecule = tautomers.parse_inchi(text)
        molecule.warn_if_unusual(text)
        return cls._from_molecule(molecule, molecules.write_smiles(molecule.mol))

    @classmethod
    def _from_ordinary_smiles(cls, text: str) -> Graph | None:
        parsed = smiles_arrays(text)
        return None if parsed is None else cls._from_arrays(*parsed, False, Extras({"smiles": text}))

    @classmethod
    def from_rdkit(cls, mol: Any) -> Graph:
        """The same graph as `from_smiles` gives, from an RDKit molecule, which is left unchanged."""
        molecule = molecules.standardise(mol)
        text = molecules.write_smiles(mol)
        molecule.warn_if_unusual(text)
        return cls._from_molecule(molecule, text, molecules.properties(mol) | patterns.query_text(mol))

    @classmethod
    def _from_molecule(
        cls, molecule: molecules.Molecule, smiles: str, attrs: Attributes | None = None
    ) -> Graph:
        return cls._from_arrays(
            *molecule.arrays(), False, Extras({**(attrs or molecule.query or {}), "smiles": smiles})
        )

    def to_rdkit(self) -> Any:
        """An RDKit molecule: from the kept SMILES, in its atom order, or else from the labels."""
        smiles = self.attrs.get("smiles")
        if smiles and isinstance(smiles, str):
            mol = molecules.parse_smiles(smiles).mol
        else:
            mol = molecules.assemble(self.labels, self.edges)
        for name, value in self.attrs.items():
            if name != "smiles" and isinstance(name, str) and isinstance(value, str):
                mol.SetProp(name, value)
        return mol

    def to_svg(self, width: int = 360, height: int = 260) -> str:
        """A picture, which Jupyter shows too. RDKit draws molecules, and trees and control flow get layers.

        A larger graph is cut to 2,000 vertices and 6,000 edges, and the picture says so.
        """
        return pictures.picture(self, (width, height))

    def _repr_svg_(self) -> str:
        return self.to_svg()

    def __eq__(self, other: object) -> bool:
        """The same vertices and edges in the same order, with equal labels, names and attributes."""
        if not isinstance(other, Graph):
            return NotImplemented
        return self._structure() == other._structure() and _same(self._details(), other._details())

    def _details(self) -> list[Any]:
        return [self.attrs, self.names or list(range(self.num_nodes)), self.node_attrs, self.edge_attrs]

    def _structure(self) -> tuple[Any, ...]:
        ends = self._edges[:, :2] if self.directed else np.sort(self._edges[:, :2])
        labels = [*self.labels, *(label for _, _, label in self.edges)]
        return self.directed, ends.tolist(), [label_text(label) for label in labels]

    def __repr__(self) -> str:
        kind = ", directed" if self.directed else ""
        return f"<Graph: {self.num_nodes} vertices, {self.num_edges} edges{kind}>"


def check_size(nodes: int, edges: int) -> None:
    if nodes > MOST_NODES or edges > MOST_EDGES:
        found = f"{nodes:,} vertices" if nodes > MOST_NODES else f"{edges:,} edges"
        raise TooLargeError(
            f"a graph of {found} is over the limit of {MOST_NODES:,} vertices and {MOST_EDGES:,} edges",
            remedy="split it up",
        )


def is_graph_like(value: object) -> bool:
    tests = networkx_graphs.is_networkx, molecules.is_rdkit, arrays.is_matrix, arrays.is_geometric_data
    return isinstance(value, Graph) or any(test(value) for test in tests)


def as_graph(value: Any, *, for_many: str | None = None) -> Graph:
    """Accept whatever counts as one graph. `for_many` names the call that takes several."""
    if isinstance(value, Graph):
        return value
    if isinstance(value, str):
        return _from_text(value)
    if networkx_graphs.is_networkx(value):
        return Graph.from_networkx(value)
    if molecules.is_rdkit(value):
        return Graph.from_rdkit(value)
    if arrays.is_matrix(value):
        return Graph.from_adjacency(value)
    if arrays.is_geometric_data(value):
        return Graph._from_parts(arrays.geometric_parts(value))
    if grakel_lists.is_grakel_list(value) or grakel_lists.is_grakel_graph(value):
        return Graph._from_parts(grakel_lists.grakel_parts(value))
    if is_graph_like(getattr(value, "graph", None)):  # a Record
        return as_graph(value.graph)
    message = f"expected a Graph, a networkx graph or an RDKit molecule, got {type(value).__name__}"
    if hasattr(type(value), "to_homogeneous"):  # PyTorch Geometric's HeteroData
        message += "; pass data.to_homogeneous()"
    elif arrays.is_data_frame(value):
        message += "; use graphdb.read(frame) for the graphs in a table"
    elif len(getattr(value, "shape", ())) == 2:
        message += "; use Graph.from_adjacency(matrix) or Graph.from_edge_index(index)"
    elif for_many and isinstance(value, Iterable):
        message += f"; use {for_many} for several graphs"
    raise WrongTypeError(message)


def _from_text(text: str) -> Graph:
    try:
        return Graph.from_smiles(text)
    except InvalidInputError as error:
        # A WrongTypeError, as all text was until release 0.2.
        remedy = "text stands for a SMILES, so pass db[key] for a stored graph"
        raise WrongTypeError(error.cause, remedy=error.remedy or remedy) from None


def _notice_arrays(edges: Any, num_nodes: int) -> None:
    """Refuse an adjacency matrix or an edge index, or warn if its rows can be edges too."""
    if constructor := arrays.other_constructor(edges, num_nodes):
        if len(edges[0]) > 3:
            raise InvalidInputError("each edge must be (u, v) or (u, v, label)", remedy=f"use {constructor}")
        warn("each row of the array was taken for one edge", remedy=f"if that is wrong, use {constructor}")


def _edge_table(edges: Iterable[Any], num_nodes: int, vocabulary: Vocabulary) -> Array:
    if not isinstance(edges, Iterable):
        raise WrongTypeError(f"edges must be a list of (u, v) or (u, v, label), not a {type(edges).__name__}")
    if isinstance(edges, Mapping):
        edges = itertools.starmap(_labelled_edge, edges.items())
    flat: list[int] = []
    for edge in edges:
        try:
            parts: Any = edge if len(edge) == 3 else (*edge, None)
            u, v, label = parts
            u, v = operator.index(u), operator.index(v)
        except (TypeError, ValueError):
            raise InvalidInputError(
                f"the edge {edge!r} is not (u, v) or (u, v, label) with vertex numbers counted from 0"
            ) from None
        if not (0 <= u < num_nodes and 0 <= v < num_nodes):
            raise InvalidInputError(
                f"the edge {edge!r} names a vertex that is not there: "
                f"the graph has {num_nodes} vertices, counted from 0"
            )
        flat += (u, v, 0 if label is None else vocabulary.code(label))
    return np.array(flat, np.int32).reshape(-1, 3)


def _labelled_edge(edge: Any, value: Any) -> Any:
    """From an item of a mapping. In networkx's `g.edges`, the value has the edge's attributes."""
    label = value.get("label") if isinstance(value, Mapping) else value
    return (*edge, label) if isinstance(edge, tuple) and len(edge) == 2 else edge


def _checked_names(names: Iterable[Any] | None, count: int) -> list[Any] | None:
    if names is None:
        return None
    names = list(names)
    if len(names) != count:
        raise InvalidInputError(
            f"names has {len(names)} entries for {count} vertices", remedy="give one for each"
        )
    try:
        distinct = len(set(names))
    except TypeError as error:
        raise WrongTypeError(f"vertex names must be hashable: {error}") from None
    if distinct != count or None in names:
        raise InvalidInputError(
            "each vertex needs a name of its own", remedy="use labels for what vertices share"
        )
    is_numbering = all(type(name) is int and name == position for position, name in enumerate(names))
    return None if is_numbering else names


def _checked_attrs(
    attrs: Iterable[Attributes] | None, count: int, argument: str, things: str
) -> list[dict[Any, Any]] | None:
    if attrs is None:
        return None
    try:
        copies = [{**entry} for entry in attrs]
    except TypeError:
        raise WrongTypeError(f"{argument} must be a list of dictionaries") from None
    if len(copies) != count:
        raise InvalidInputError(
            f"{argument} has {len(copies)} entries for {count} {things}", remedy="give one each"
        )
    return copies if any(copies) else None


def _same(a: Any, b: Any) -> bool:
    """Equality that also holds for arrays and NaN inside attributes."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return bool(np.shape(a) == np.shape(b) and np.all((a == b) | ((a != a) & (b != b))))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and type(a) is type(b):
        return len(a) == len(b) and all(map(_same, a, b))
    return bool(a == b or (a != a and b != b))
