"""What the page is sent: a page of a result, one graph or pair drawn large, or the whole result as a file."""

import json
import os
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

import graphdb
from graphdb.database.tabular import RowFile
from graphdb.errors import InvalidInputError, MissingKeyError, collecting_notices
from graphdb.explain.html_fragments import MOST_EDITS, Card, size_in_words
from graphdb.filters.names import BUILT_IN
from graphdb.filters.parsing import written_name
from graphdb.graphs.drawing.marks import Marks, Outline
from graphdb.graphs.drawing.pictures import Highlights, full_drawing
from graphdb.graphs.labels import label_text
from graphdb.server.answers import Answer
from graphdb.server.explorer.questions import DEFAULT_K, Form, Question, takes_smiles
from graphdb.server.policy import Policy
from graphdb.server.responses import HTTP, Response
from graphdb.util.escaping import shortened
from graphdb.util.rows import Replayed, Row, cell_text

_LARGEST_PAGE = 240
#: In a list of results, and in the view of one.
_MOST_FIELDS, _LONGEST_FIELD, _LONGEST_FIELD_IN_A_VIEW = 60, 300, 100_000
_MOST_EDITS_IN_A_VIEW, _MOST_ATTRIBUTES = 2000, 12


class PageBody(Form):
    offset: int = Field(0, ge=0)
    size: int = Field(24, ge=1, le=_LARGEST_PAGE)
    #: A table needs none.
    pictures: bool = True


class ViewBody(Form):
    #: One of the result's keys, or None for the query alone.
    key: str | None = None


class DownloadBody(Form):
    format: Literal["csv", "jsonl", "smi", "sdf"]


class Explorer:
    def __init__(self, db: graphdb.Database, policy: Policy) -> None:
        self._db, self._policy = db, policy

    def about(self) -> Answer:
        info, most = self._db.info(), self._policy.max_k
        return {
            "name": os.path.basename(info.path),
            "graphs": info.graphs,
            "settings": [setting for setting in (info.features, info.metric) if setting],
            "molecules": takes_smiles(self._db),
            "fields": [*BUILT_IN, *map(written_name, self._db.fields())],
            "default_k": {by: min(k, most) for by, k in DEFAULT_K.items()},
            "max_k": most,
        }

    def page(self, request: PageBody) -> Answer:
        """A ranked question is answered whole for each page, since an edit search depends on its k."""
        question, stop = Question.of(request, self._db, self._policy), request.offset + request.size
        is_match = question.verb in ("containing", "contained_in")
        found = question.answer(limit=stop) if is_match else question.answer()
        total, undecided = len(found), len(getattr(found, "undecided", ()))
        if is_match and total == stop:
            total, undecided = question.count_matches()
        shown = found[request.offset : stop]
        query, *cards = self._cards(question, found, shown)
        keys = [getattr(item, "key", item) for item in shown]
        return {
            "reading": question.reading,
            "query": query and _listed(question.text, query, with_pictures=request.pictures),
            "cards": [
                _listed(key, card, with_pictures=request.pictures) for key, card in zip(keys, cards) if card
            ],
            "total": total,
            "undecided": undecided,
            "k": question.options.get("k"),
            "proved": getattr(found, "exact", True),
            "code": question.code(),
        }

    def _cards(self, question: Question, found: Any, shown: list[Any]) -> list[Card | None]:
        """The query's, and one for each item. A graph that has just been deleted may have none."""
        if question.verb != "select":
            return list(found._cards(question.text, shown))
        cards = {key: Card(key, "", graph, meta) for key, graph, meta in found._read_records(shown)}
        return [None, *map(cards.get, shown)]

    def view(self, request: ViewBody) -> Answer:
        question, key = Question.of(request, self._db, self._policy), request.key
        if question.verb == "select":
            ((key, graph, meta),) = self._db.get_many([key or ""])
            return {"sides": [_side(key, Card(key, "", graph, meta), None)], "score": "", "remark": ""}
        # The edits must be those that the whole search found.
        narrowed = {} if question.verb == "search_by_edits" and key else {"where": [key] if key else []}
        found = question.answer(**narrowed)
        query, *cards = found._cards(question.text, [item for item in found if item.key == key])
        if question.reading == "key":
            query = query._replace(meta=self._db.meta(question.text))
        if key is None:
            return {"sides": [_side(question.text, query, None)], "score": "", "remark": ""}
        if not cards or cards[0].graph is None:
            raise MissingKeyError(f"{shortened(key, 80)!r} is not in this result", remedy="ask again")
        (card,) = cards
        in_query = card.counterpart[1] if card.counterpart else None
        if question.verb == "search":
            in_query = self._shades(query.graph, card.graph)
        return {
            "sides": [_side(question.text, query, in_query), _side(key, card, card.highlights)],
            "score": card.score,
            "remark": card.remark,
            "edits": [[edit.text, edit.vertices] for edit in card.edits[:_MOST_EDITS_IN_A_VIEW]],
            "more_edits": max(0, len(card.edits) - _MOST_EDITS_IN_A_VIEW),
        }

    def _shades(self, graph: graphdb.Graph, other: graphdb.Graph) -> list[float]:
        from graphdb.explain.comparison import LocatedFeatures

        settings = self._db._settings()
        return LocatedFeatures(graph, settings).shades(LocatedFeatures(other, settings))

    def download(self, request: DownloadBody, is_abandoned: threading.Event) -> Response:
        """The file is written whole before it is sent, so that a failure is an error and no half file."""
        found = Question.of(request, self._db, self._policy).answer()
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
            collecting_notices() as notices,
        ):
            file = RowFile(Path(folder, f"result.{request.format}"))
            table = found._table(file.format)

            def rows() -> Iterator[Row]:
                for row in table:
                    if is_abandoned.is_set():
                        raise InvalidInputError("the client has gone")
                    yield row

            file.write(Replayed(rows), found._columns)
            # The open file outlives its folder.
            opened = file.path.open("rb")
        texts = [shortened(HTTP.text(notice.text).replace(folder + os.sep, ""), 500) for notice in notices]
        warnings = b"x-graphdb-warnings", json.dumps(texts).encode()
        return Response(200, opened, b"application/octet-stream", (warnings,))


def _listed(key: str, card: Card, *, with_pictures: bool) -> Answer:
    fields = [
        [name, shortened(" ".join(text.split()), _LONGEST_FIELD)] for name, text in card.fields(_MOST_FIELDS)
    ]
    if card.graph is not None and fields[-1][0] == "smiles":
        fields[-1][1] = card.graph.attrs["smiles"]  # whole, since it is there to be copied
    return {
        "key": key,
        "score": card.score,
        "remark": card.remark,
        "edits": [edit.text for edit in card.edits[:MOST_EDITS]],
        "more_edits": max(0, len(card.edits) - MOST_EDITS),
        "pictures": card.pictures() if with_pictures else [],
        "fields": fields,
    }


def _side(name: str, card: Card, highlights: Highlights | None) -> Answer:
    """One graph of a view. Each of its spots has an outline in the picture, and a tool tip."""
    graph = card.graph
    assert graph is not None
    drawing = full_drawing(graph, highlights)
    marks = highlights if isinstance(highlights, Marks) else Marks({}, {})
    labels, edges, link = graph.labels, graph.edges, "→" if graph.directed else "–"
    names = graph.names or [marks.numbers.get(u, u) for u in range(graph.num_nodes)]
    vertex_attrs, edge_attrs = graph.node_attrs, graph.edge_attrs

    def vertex(u: int, outline: Outline) -> Answer:
        tip = _tip(f"vertex {names[u]}", labels[u], vertex_attrs[u] if vertex_attrs else {})
        return _spot(outline, tip) | {"number": marks.numbers.get(u), "marked": u in marks.vertices}

    def edge(number: int, outline: Outline) -> Answer:
        u, v, label = edges[number]
        return _spot(
            outline, _tip(f"edge {names[u]}{link}{names[v]}", label, edge_attrs[number] if edge_attrs else {})
        )

    fields = dict(card.fields(None)) | {"graph": size_in_words(graph)}
    others = ((str(name), cell_text(value)) for name, value in graph.attrs.items() if name != "smiles")
    fields |= {name: text for name, text in others if name not in fields and text not in fields.values()}
    return {
        "name": name,
        "picture": drawing.svg,
        "size": drawing.size,
        "vertices": [vertex(*item) for item in drawing.vertices.items()],
        "edges": [edge(*item) for item in drawing.edges.items()],
        "fields": [[name, shortened(text, _LONGEST_FIELD_IN_A_VIEW)] for name, text in fields.items()],
    }


def _spot(outline: Outline, tip: str) -> Answer:
    return {"outline": [[round(point.real, 1), round(point.imag, 1)] for point in outline], "tip": tip}


def _tip(what: str, label: Any, attributes: Mapping[Any, Any]) -> str:
    lines = [what if label is None else f"{what}: {label_text(label)}"]
    lines += [f"{name}: {cell_text(value)}" for name, value in attributes.items()][:_MOST_ATTRIBUTES]
    return "\n".join(shortened(line, _LONGEST_FIELD) for line in lines)
