"""The page at `/`: its files, and the two routes that only it uses. Those are no part of the API."""

from importlib import resources
from typing import Any, Literal

from pydantic import Field

import graphdb
from graphdb.errors import InvalidInputError
from graphdb.explain.html_fragments import Card
from graphdb.matching.edits.effort import SEARCH_EFFORT
from graphdb.server import models
from graphdb.server.answers import Answer
from graphdb.server.policy import Policy
from graphdb.server.responses import Response, Route

_FILES = {
    "/": ("index.html", b"text/html"),
    "/explorer.js": ("explorer.js", b"text/javascript"),
    "/explorer.css": ("explorer.css", b"text/css"),
}
# Pictures are shown as images, in which an SVG can run no script. Trusted types refuse any use of innerHTML.
_CONTENT_SECURITY_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src blob: data:; "
    b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = (
    (b"content-security-policy", _CONTENT_SECURITY_POLICY),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-cache"),
)
_CARDS_A_PAGE = 12
_LONGEST_FIELD = 300


def pages() -> dict[str, Response]:
    folder = resources.files(__name__)
    return {
        path: Response(200, (folder / name).read_bytes(), kind + b"; charset=utf-8", _HEADERS)
        for path, (name, kind) in _FILES.items()
    }


def routes(db: graphdb.Database, policy: Policy) -> list[Route]:
    explorer = _Explorer(db, policy)
    return [
        Route("POST", "/explorer/browse", explorer.browse, _Page, None),
        Route("POST", "/explorer/search", explorer.search, _Question, None),
    ]


class _Page(models.Body):
    where: str | None = None
    offset: int = Field(0, ge=0)


class _Question(_Page):
    by: Literal["similarity", "containing", "contained-in", "edits"]
    #: A stored graph's key or, failing that, a SMILES. For `containing` it may be a SMARTS too.
    query: str = Field(min_length=1)


class _Explorer:
    def __init__(self, db: graphdb.Database, policy: Policy) -> None:
        self._db, self._policy = db, policy

    def browse(self, request: _Page) -> Answer:
        keys, stop = self._db.select(request.where), request.offset + _CARDS_A_PAGE
        records = self._db.get_many(keys[request.offset : stop])
        cards = [_as_json(key, Card(key, "", graph, meta)) for key, graph, meta in records]
        return {"query": None, "cards": cards, "total": len(keys), "more": stop < len(keys)}

    def search(self, request: _Question) -> Answer:
        stop = min(request.offset + _CARDS_A_PAGE, self._policy.max_k)
        found = self._find(request, stop + 1)
        shown = found[request.offset : stop]
        query, *cards = found._cards(request.query, shown)
        return {
            "query": _as_json(request.query, query),
            "cards": [_as_json(hit.key, card) for hit, card in zip(shown, cards)],
            "more": len(found) > stop and stop < self._policy.max_k,
            "unproved": request.by == "edits" and not found.exact,
        }

    def _find(self, request: _Question, count: int) -> Any:
        db, text, where = self._db, request.query, request.where
        try:
            query = db[text] if text in db else _molecule(text)
        except InvalidInputError as error:
            if request.by == "containing" and len(text) <= models.LONGEST_SMILES:
                return db.containing(smarts=text.strip(), limit=count, where=where)
            raise InvalidInputError(f"no graph has the key {text[:80]!r}, and {error}") from None
        if request.by == "similarity":
            return db.search(query, count, where=where, exact=True)
        if request.by == "edits":
            return db.search_by_edits(
                query, count, where=where, effort=min(SEARCH_EFFORT, self._policy.max_effort)
            )
        find = db.containing if request.by == "containing" else db.contained_in
        return find(query, limit=count, where=where)


def _molecule(smiles: str) -> graphdb.Graph:
    if len(smiles) > models.LONGEST_SMILES:
        raise InvalidInputError(f"a SMILES can have at most {models.LONGEST_SMILES:,} characters")
    try:
        return graphdb.Graph.from_smiles(smiles.strip())
    except graphdb.MissingExtraError:
        raise InvalidInputError("this server cannot read SMILES", remedy="install its `chem` extra") from None


def _as_json(key: str, card: Card) -> Answer:
    fields = [
        [name, text[:_LONGEST_FIELD] + "…" * (len(text) > _LONGEST_FIELD)] for name, text in card.fields()
    ]
    return {"key": key, "score": card.score, "picture": card.picture(), "fields": fields}
