"""Why two graphs score as they do."""

from collections.abc import Iterable
from dataclasses import dataclass

from graphdb.database.tabular import Tabular
from graphdb.explain import html_fragments
from graphdb.graphs.graph import Graph


@dataclass(frozen=True, slots=True)
class Feature:
    """A feature of one or both of two graphs. Its text is written much as in SMILES:

    - `-`, `=`, `#` and `:` are a single or unlabelled edge, and a double, triple or aromatic bond.
    - `-[calls]-` is another edge label, and `->` or `<-` a direction.
    - `{- =}` are parallel edges, and `(-self)` is a self-loop.
    - `C(=O)-N` has a branch, and `@1` is an edge back to the first vertex written.
    - `*` has no label. Under `paths`, a graph without any shows its degrees.
    - `[round 2]` or `[radius 2]` marks a vertex with its surroundings to that depth.
    - `[13CH2+;D2;ring;(R)]` is an atom's isotope, element, hydrogens, charge, neighbours, ring and stereo.
    - `C(#0 1.5…3.5)` is a label with the cell of column 0 of its values.
    """

    text: str
    #: Its number of vertices, under `wl` its round, or under `morgan` its radius.
    size: int
    #: How often each of the two graphs has it.
    count_a: int
    count_b: int


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Tabular[Feature]):
    """Why two graphs score as they do."""

    a: Graph
    b: Graph
    score: float
    metric: str
    #: The features of both graphs, largest first.
    shared: tuple[Feature, ...]
    #: The features of one graph only, smallest first, since the larger ones contain those.
    only_a: tuple[Feature, ...]
    only_b: tuple[Feature, ...]
    #: For each vertex: the share of the features at it that the other graph has too.
    weights_a: tuple[float, ...]
    weights_b: tuple[float, ...]

    def _items(self) -> Iterable[Feature]:
        return *self.shared, *self.only_a, *self.only_b

    def __repr__(self) -> str:
        counts = (
            f"{len(self.shared):,} shared, {len(self.only_a):,} only in a, {len(self.only_b):,} only in b"
        )
        return f"<Explanation: {self.metric} {self.score:.3f}; features: {counts}>"

    def to_svg(self, name_a: str = "a", name_b: str = "b") -> str:
        """The two graphs side by side, greener where more is shared."""
        sides = (name_a, self.a, self.weights_a), (name_b, self.b, self.weights_b)
        legend = "The greener a part, the more of its features the other graph has too."
        return html_fragments.side_by_side(sides, f"{self.metric} {self.score:.3f}. {legend}")

    def to_html(self, name_a: str = "a", name_b: str = "b", *, limit: int | None = 10) -> str:
        """The picture and the first features of each list, as a piece of a page."""
        titles = "Shared", f"Only in {name_a}", f"Only in {name_b}"
        tables = [
            html_fragments.feature_table(
                title, [(f.text, f.count_a, f.count_b) for f in features[:limit]], len(features)
            )
            for title, features in zip(titles, (self.shared, self.only_a, self.only_b))
        ]
        return html_fragments.fragment(self.to_svg(name_a, name_b) + html_fragments.row(tables))

    def _repr_html_(self) -> str:
        return self.to_html()
