"""Results as HTML and SVG. Nothing is fetched and no script runs. Arguments named `html` are trusted."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from graphdb.graphs.drawing.pictures import Highlights, picture
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop.patterns import query_in
from graphdb.matching.edits.edit_list import Edit
from graphdb.messages import counted
from graphdb.util.escaping import escaped
from graphdb.util.rows import cell_text

_CARD, _PANEL = (270, 200), (380, 270)
_MOST_FIELDS = 12
#: That a card lists.
MOST_EDITS = 6
_STYLE = """
.graphdb { font: 13px/1.4 system-ui, sans-serif; color: #222; background: white; padding: 6px }
.graphdb svg { max-width: 100%; height: auto }
.graphdb .graphdb-row { display: flex; flex-wrap: wrap; gap: 12px; align-items: stretch }
.graphdb figure { margin: 0; padding: 6px; width: 270px; border: 1px solid #ccc; border-radius: 6px;
  overflow-wrap: anywhere; box-sizing: content-box }
.graphdb figure.graphdb-pair { width: 540px }
.graphdb figure.graphdb-query { border: 1px solid #222; outline: 1px solid #222 }
.graphdb figcaption { display: flex; justify-content: space-between; gap: 8px; font-weight: 600 }
.graphdb figcaption span + span { flex: none }
.graphdb p { margin: 6px 0; color: #555 }
.graphdb table { border-collapse: collapse; margin: 0; align-self: start }
.graphdb td, .graphdb th { padding: 0 8px 0 0; text-align: left; vertical-align: top; background: white }
.graphdb th { color: #555; font-weight: normal; min-width: 3.5em }
.graphdb caption { text-align: left; font-weight: 600; color: #222; caption-side: top }
"""


def fragment(html: str) -> str:
    # The class names keep Jupyter's MathJax away from dollar signs in users' text.
    return f'<div class="graphdb tex2jax_ignore mathjax_ignore"><style>{_STYLE}</style>{html}</div>'


def row(html: Iterable[str]) -> str:
    return f'<div class="graphdb-row">{"".join(html)}</div>'


def note(text: str) -> str:
    return f"<p>{escaped(text)}</p>"


def numbered_list(texts: Sequence[str], in_all: int) -> str:
    items = "".join(f"<li>{escaped(text)}</li>" for text in texts)
    return f"<ol>{items}</ol>" + (note(f"and {in_all - len(texts):,} more") if len(texts) < in_all else "")


class Card(NamedTuple):
    """A graph with its caption. One without a score is the query."""

    title: str
    score: str
    graph: Graph | None
    meta: Mapping[str, Any]
    highlights: Highlights | None = None
    #: The query with the marks that go with this graph, if the card would say too little without it.
    counterpart: tuple[Graph, Highlights] | None = None
    #: More about the score, as a sentence.
    remark: str = ""
    edits: Sequence[Edit] = ()

    def pictures(self) -> list[str]:
        """The query's, if the card has it, and the graph's own."""
        if self.graph is None:
            return []
        sides = [self.counterpart] if self.counterpart else []
        return [picture(graph, _CARD, marks) for graph, marks in (*sides, (self.graph, self.highlights))]

    def fields(self, most: int | None = _MOST_FIELDS) -> list[tuple[str, str]]:
        """The first metadata, and the SMILES or the size, as text."""
        fields = [(name, _field_text(value)) for name, value in islice(self.meta.items(), most)]
        if self.graph is None:
            return fields
        attrs = self.graph.attrs
        if "smiles" in attrs and "smiles" not in self.meta:
            return [
                *fields,
                ("smarts" if query_in(attrs) == attrs["smiles"] else "smiles", str(attrs["smiles"])),
            ]
        return [*fields, ("graph", size_in_words(self.graph))]


def _field_text(value: Any) -> str:
    """Without the noise in the last digits of a sum, as in 562.6000000000001."""
    return repr(float(f"{value:.14g}")) if isinstance(value, float) else cell_text(value)


def size_in_words(graph: Graph) -> str:
    return f"{counted(graph.num_nodes, 'vertex', 'vertices')}, {counted(graph.num_edges, 'edge')}"


def gallery(cards: Iterable[Card], shown: int, in_all: int, if_none: str) -> str:
    more = note(f"and {in_all - shown:,} more") if shown < in_all else ""
    return fragment(row(map(figure, cards)) + (more if in_all else note(if_none)))


def figure(card: Card) -> str:
    rows = "".join(
        f"<tr><th>{escaped(name, 30)}</th><td>{escaped(' '.join(text.split()), 150)}</td></tr>"
        for name, text in card.fields()
    )
    spans = f"<span>{escaped(card.title)}</span><span>{escaped(card.score or 'query')}</span>"
    kind = "pair" if card.counterpart else "hit" if card.score else "query"
    words = note(card.remark) if card.remark else ""
    words += numbered_list(list(map(str, card.edits[:MOST_EDITS])), len(card.edits)) if card.edits else ""
    contents = f"<figcaption>{spans}</figcaption>{''.join(card.pictures())}{words}<table>{rows}</table>"
    return f'<figure class="graphdb-{kind}">{contents}</figure>'


def feature_table(title: str, features: Sequence[tuple[str, int, int]], in_all: int) -> str:
    rows = "".join(
        f"<tr><td><code>{escaped(text)}</code></td><td>{a:,}</td><td>{b:,}</td></tr>"
        for text, a, b in features
    )
    caption = f"<caption>{escaped(title)} ({in_all:,})</caption>"
    return f"<table>{caption}<tr><th>feature</th><th>left</th><th>right</th></tr>{rows}</table>"


def side_by_side(sides: Sequence[tuple[str, Graph, Highlights]], legend: str) -> str:
    """SVG of some named and highlighted graphs."""
    width, height = len(sides) * _PANEL[0], _PANEL[1] + 50
    parts = [f'<rect width="{width}" height="{height}" fill="white"/>']
    centred = 'font-family="sans-serif" text-anchor="middle"'
    for number, (name, graph, shades) in enumerate(sides):
        left = number * _PANEL[0]
        parts.append(f'<g transform="translate({left},26)">{picture(graph, _PANEL, shades)}</g>')
        parts.append(
            f'<text x="{left + _PANEL[0] // 2}" y="19" font-size="15" {centred}>{escaped(name, 44)}</text>'
        )
    parts += [f'<path d="M{n * _PANEL[0]},8v{_PANEL[1] + 14}" stroke="#ccc"/>' for n in range(1, len(sides))]
    parts.append(
        f'<text x="{width // 2}" y="{height - 8}" font-size="13" fill="#555" {centred}>'
        f"{escaped(legend)}</text>"
    )
    frame = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>{"".join(parts)}</svg>'
