"""Choose the attribute that labels a file's vertices or edges. Graphs are compared by their labels.

By default it is `label`, in any case; or TinkerPop's `labelV` and `labelE`, Gephi's `Edge Label`, the text
that yEd draws, or graph2vec's `features`. `node_label` and `edge_label` pick another. "" gives no labels, and
`node_label="name"` the vertices' names.

A warning lists the other attributes if the vertices have no label. Another says if a graph of 30 or more
vertices has a different label on each, as Gephi's often do. Labels that all repeat the ids are ignored in GML
and GEXF, whose writers fill them in.
"""

from functools import partial
from typing import Any

from graphdb.errors import FormatError, warn
from graphdb.formats.input.source import Source
from graphdb.formats.networks.network import SET_ASIDE, Attributes, Network
from graphdb.formats.tables.splitting import header_rank, plain_header
from graphdb.graphs.interop.networkx_graphs import notice_unused_edge_kinds, unused_labels
from graphdb.messages import Placeholder, option

LABEL = "label"
#: As `node_label`, it stands for the vertices' names unless an attribute is called so.
NAME = "name"
# A smaller graph may well have a different kind at each vertex.
_SIZEABLE = 30
#: The remedy for labels that no other graph is likely to share.
COMPARE_SHAPES = "to compare shapes alone, pass " + option("node_label", "")
_ALL_NAMES = (
    "every vertex has a label of its own, like a name, so the graph shares nothing with others unless they "
    "use the same names"
)
# What drawing programs add says nothing of the kind of a vertex.
_DRAWING = frozenset(
    "color fillcolor fixedsize fontcolor fontname fontsize height margin penwidth peripheries pos "  # noqa: SIM905
    "shape size style width x y z r g b".split()
)


class Labelling:
    """The labels of one kind of thing, through all the graphs of a file."""

    def __init__(self, option: str, chosen: str | None, usual: str) -> None:
        self._option, self._chosen, self._usual = option, chosen, (LABEL, usual)
        self._found = False
        #: None until there has been a thing to label.
        self._seen: set[Any] | None = None

    @property
    def in_doubt(self) -> bool:
        """The caller chose an attribute that nothing has had so far."""
        return bool(self._chosen) and self._seen is not None and not self._found

    def check(self, source: Source) -> None:
        if self.in_doubt:
            thing = "vertex" if self._option == "node_label" else "edge"
            carried = ", ".join(sorted(map(repr, (self._seen or set()) - {SET_ASIDE})))
            remedy = (
                (f"pick one of {carried} with " + option(self._option, Placeholder("ATTR")))
                if carried
                else "they have no attributes"
            )
            raise FormatError(f"{source.title}: no {thing} has the attribute {self._chosen!r}", remedy=remedy)

    def take(
        self, data: list[Attributes], exact: bool, names: list[Any] | None = None
    ) -> tuple[str, list[Any]]:
        """The attribute and the labels. "label" is taken out of the data, since a Graph gives it back."""
        present = set().union(*data)
        attribute = self._attribute(sorted(name for name in present if isinstance(name, str)), exact)
        if data:
            self._seen = present | (self._seen or set())
        if attribute is None and self._chosen == NAME and names is not None:
            self._found = True
            return NAME, names
        if attribute is None:
            return LABEL, [None] * len(data)
        self._found = True
        labels = [entry.pop(LABEL, None) if attribute == LABEL else entry.get(attribute) for entry in data]
        return attribute, labels if exact else [None if label == "" else label for label in labels]

    def _attribute(self, present: list[str], exact: bool) -> str | None:
        wanted = LABEL if self._chosen is None else self._chosen
        if wanted in present:
            return wanted
        if self._chosen:
            return next((name for name in present if plain_header(name) == plain_header(wanted)), None)
        if exact or self._chosen == "":
            return None
        best = max(present, key=lambda name: header_rank(name, self._usual), default="")
        return best if header_rank(best, self._usual) else None


class Labels:
    """The labels of a file's vertices and edges, with one warning if they look ill chosen."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._vertices = Labelling("node_label", source.node_label, "labelv|(node|vertex)label")
        self._edges = Labelling("edge_label", source.edge_label, "labele|edgelabel")
        self._may_warn, self._may_warn_of_edges = source.node_label is None, source.edge_label is None

    @property
    def in_doubt(self) -> bool:
        return self._vertices.in_doubt or self._edges.in_doubt

    def check(self) -> None:
        """Raise if a chosen attribute is nowhere."""
        self._vertices.check(self._source)
        self._edges.check(self._source)

    def of_vertices(self, network: Network) -> list[Any]:
        data = list(network.vertices.values())
        attribute, labels = self._vertices.take(data, network.exact, list(network.vertices))
        has_rivals = self._may_warn and not network.exact and set().union(*data) - _DRAWING - {attribute}
        if has_rivals and (problem := unused_labels(data, labels, attribute, _how_to_pick)):
            warn(f"{self._source.title}: {problem.cause}", remedy=problem.remedy)
            self._may_warn = False
        if self._may_warn and not (network.exact or network.is_code):
            self._warn_of_names(labels)
        return labels

    def _warn_of_names(self, labels: list[Any]) -> None:
        if len(labels) < _SIZEABLE or _ALL_NAMES in self._source.told:
            return
        if all(type(label) in (str, int) for label in labels) and len(set(labels)) == len(labels):
            self._source.told.add(_ALL_NAMES)
            warn(f"{self._source.title}: {_ALL_NAMES}", remedy=COMPARE_SHAPES)

    def of_edges(self, data: list[Attributes], exact: bool) -> list[Any]:
        labels = self._edges.take(data, exact)[1]
        if self._may_warn_of_edges and not exact and all(label is None for label in labels):
            how_to_pick = partial(_how_to_pick, argument="edge_label")
            self._may_warn_of_edges = not notice_unused_edge_kinds(
                data, how_to_pick, f"{self._source.title}: "
            )
        return labels


def _how_to_pick(attribute: str, argument: str = "node_label") -> str:
    return option(argument, attribute) + ", or pass " + option(argument, "") + " for none"
