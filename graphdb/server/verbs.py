"""A route for each verb. Its body comes from the verb's options, and its answer from the verb's result.

The options have the names and the defaults that they have in Python, and no route takes a file's path. A
query is one of `graph` (node-link JSON, with labels under `label`), `smiles` (up to 2,000 characters) and
`key`. If `k` or `limit` is null, the answer stops at `--max-k` rows, and `truncated` says whether there were
more. A question about all pairs takes at most `--max-batch` graphs, and `explain` 2,000 vertices. A match's
`effort` can be a hundredth of `--max-effort`.

Every answer has `warnings`. Values that JSON lacks are written as in an export to JSON Lines. Percent-encode
a key in an address.
"""

from itertools import islice
from typing import Any, Literal

from pydantic import BaseModel, Field, create_model

import graphdb
from graphdb.database.verbs.options import REQUIRED, OptionKind, VerbOption
from graphdb.database.verbs.verb import VERBS, Verb
from graphdb.errors import InvalidInputError, add_context, collecting_notices, warn
from graphdb.matching.edits.effort import SEARCH_EFFORT
from graphdb.server import models
from graphdb.server.answers import Answer, AnswerForm, node_link
from graphdb.server.policy import Policy, check_effort
from graphdb.server.responses import Access, Route

#: Any other verb's path is its name, with dashes.
_PATHS = {
    "search_many": "/search/batch",
    "search_by_edits": "/search/edits",
    "classify_many": "/classify/batch",
}
#: The operation ids that were released under another name than the verb's.
_OPERATIONS = {"search_many": "search_batch"}
_TYPES: dict[OptionKind, Any] = {
    OptionKind.WHOLE_NUMBER: int,
    OptionKind.SHARE: float,
    OptionKind.FLAG: bool,
    OptionKind.TEXT: str,
    OptionKind.SMARTS: str,
    OptionKind.FILTER: str | dict[str, Any] | list[str],
    OptionKind.NAMES: list[str],
    OptionKind.VALUES: dict[str, Any],
    OptionKind.OTHER: list[models.NewGraph],
    OptionKind.KEY: str,
    OptionKind.KEYS: list[str],
    OptionKind.FIELDS: dict[str, Any],
    OptionKind.GRAPH: models.QueryGraph,
    OptionKind.GRAPHS: list[models.QueryGraph],
}
# A match's effort is for each graph, so its limit is such that this many hard ones take a request's.
_HARD_GRAPHS = 100
# An explanation lists its features in Python, which for a graph of this size can take some seconds.
_MOST_EXPLAINED_VERTICES = 2000


class VerbRoute:
    """A subclass adds what a server must do besides, which is mostly to bound the work."""

    _may_truncate = False

    def __init__(self, verb: type[Verb[Any]], db: graphdb.Database, policy: Policy) -> None:
        self._verb, self._db, self._policy = verb, db, policy
        self._form = AnswerForm(verb.result_type(), verb.answer)
        graphs = verb.names_of(OptionKind.GRAPH)
        #: A verb's only graph stands in the body itself, beside the other options.
        self._inline = graphs[0] if len(graphs) == 1 else None
        self._options = {
            name: option
            for name, option in verb.options.items()
            if option.kind is not OptionKind.PROGRESS and name != self._inline
        }
        self._converted = verb.names_of(
            OptionKind.GRAPH, OptionKind.GRAPHS, OptionKind.FIELDS, OptionKind.VALUES
        )
        self._is_batch = bool(verb.names_of(OptionKind.GRAPHS))
        self._limit = next((name for name, option in verb.options.items() if option.limits_rows), None)
        self._may_truncate |= self._limit is not None and verb.options[self._limit].may_be_none

    def route(self) -> Route:
        verb, title = self._verb, self._verb.name.title().replace("_", "")
        more = {"truncated": bool} if self._may_truncate else {}
        return Route(
            "POST",
            _PATHS.get(verb.name) or "/" + verb.name.replace("_", "-"),
            self.answer,
            self._body(f"{title}Body"),
            self._form.model(f"{title}Answer", **more),
            Access.WRITE if verb.writes else Access.READ,
            _OPERATIONS.get(verb.name, verb.name),
            verb.__doc__,
        )

    def _body(self, title: str, **more: Any) -> type[BaseModel]:
        fields: dict[str, Any] = {name: _field(option) for name, option in self._options.items()} | more
        return create_model(title, __base__=models.QueryGraph if self._inline else models.Body, **fields)

    def answer(self, request: Any) -> Answer:
        arguments = {name: getattr(request, name) for name in self._options}
        for name in self._converted:
            arguments[name] = self._convert(name, request if name == self._inline else arguments[name])
        self._bound(arguments)
        return self._written(self._db._ask(self._verb(**arguments)))

    def _convert(self, name: str, given: Any) -> Any:
        if isinstance(given, dict):
            return typed_fields(given)
        if not isinstance(given, list):
            has_smarts = "smarts" in self._options and given.smarts is not None
            return None if has_smarts else query_record(self._db, given)
        records = []
        for number, query in enumerate(given):
            try:
                records.append(query_record(self._db, query))
            except graphdb.GraphDBError as error:
                add_context(error, f"{name}.{number}")
                raise
        return records

    def _bound(self, arguments: dict[str, Any]) -> None:
        """Refuse what is over the server's limits, and put a limit where none was given."""
        name, most = self._limit, self._policy.max_k
        if name is not None and arguments[name] is None:
            arguments[name] = most + 1  # one more, to learn whether there are more
        elif name is not None and arguments[name] > most:
            raise InvalidInputError(
                f"{name} is over the limit of {most:,}", remedy="ask for fewer, or raise --max-k"
            )

    def _written(self, result: Any) -> Answer:
        if not self._may_truncate:
            return self._form(result)
        most = self._policy.max_k
        too_long = [rows for rows in (result if self._is_batch else [result]) if len(rows) > most]
        for rows in too_long:
            del rows[most:]
        if too_long:
            warn(f"only the first {most:,} rows are given", remedy="narrow the question, or raise --max-k")
        return self._form(result) | {"truncated": bool(too_long)}


def _field(option: VerbOption) -> tuple[Any, Any]:
    kind = _TYPES[option.kind] | None if option.may_be_none else _TYPES[option.kind]
    default = ... if option.default is REQUIRED else [] if option.default == () else option.default
    bounds: dict[str, Any] = dict(option.bounds)
    if option.kind is OptionKind.SMARTS:
        bounds["max_length"] = models.LONGEST_SMILES
    return kind, Field(default, description=f"{option.description}.", **bounds)


class _EditSearchRoute(VerbRoute):
    def _bound(self, arguments: dict[str, Any]) -> None:
        super()._bound(arguments)
        arguments["effort"] = self._policy.edit_effort(
            arguments["effort"], arguments["max_distance"], SEARCH_EFFORT
        )

    def _written(self, result: Any) -> Answer:
        result.exact &= len(result) <= self._policy.max_k
        return super()._written(result)


class _ContainmentRoute(VerbRoute):
    def _bound(self, arguments: dict[str, Any]) -> None:
        super()._bound(arguments)
        check_effort(arguments["effort"], self._policy.max_effort // _HARD_GRAPHS)


class _AllPairsRoute(VerbRoute):
    """It searches with each graph, so it takes as many as a batch may hold."""

    def _bound(self, arguments: dict[str, Any]) -> None:
        with collecting_notices():  # which the verb gives again
            count = self._db.count(arguments["where"])
        if count > self._policy.max_batch:
            raise InvalidInputError(
                f"{count:,} graphs to compare are over the limit of {self._policy.max_batch:,}",
                remedy="narrow the filter, or raise --max-batch",
            )


class _DuplicatesRoute(_AllPairsRoute):
    """A thousand copies of a graph make half a million pairs, so only the groups are always whole."""

    _may_truncate = True

    def _written(self, result: Any) -> Answer:
        first = _FirstPairs(islice(result, self._policy.max_k + 1))
        first.groups = result.groups
        return super()._written(first)


class _JoinRoute(_AllPairsRoute):
    _may_truncate = True

    def _bound(self, arguments: dict[str, Any]) -> None:
        super()._bound(arguments)
        most = self._policy.max_k
        if (arguments["k"] or 0) > most:
            raise InvalidInputError(
                f"k is over the limit of {most:,}", remedy="ask for fewer, or raise --max-k"
            )
        if arguments["k"] is None:
            arguments["k"] = most + 1  # one more, to learn whether there are more
        if arguments["other"] is not None:
            arguments["other"] = [given_record(one.key, one) for one in arguments["other"]]

    def _written(self, result: Any) -> Answer:
        return super()._written(result[: self._policy.max_k + 1])


class _FirstPairs(list[graphdb.Pair]):
    groups: list[list[str]]


class _ExplainRoute(VerbRoute):
    def _bound(self, arguments: dict[str, Any]) -> None:
        if max(arguments[name].graph.num_nodes for name in "ab") > _MOST_EXPLAINED_VERTICES:
            raise InvalidInputError(
                f"a server explains graphs of up to {_MOST_EXPLAINED_VERTICES:,} vertices",
                remedy="use `gdb explain` on its machine",
            )


class _VotingRoute(VerbRoute):
    def _bound(self, arguments: dict[str, Any]) -> None:
        super()._bound(arguments)
        queries = arguments["queries"] if self._is_batch else [arguments["query"]]
        if arguments["leave_out"] and not all(query.key for query in queries):
            raise InvalidInputError("leave_out needs each query as a key")


class _ClassifyRoute(_VotingRoute):
    """It also classifies by the rules learnt from edge streams, which take no options."""

    def _body(self, title: str, **more: Any) -> type[BaseModel]:
        description = "What votes. Rules go by the names of the vertices, and take no options."
        return super()._body(
            title, by=(Literal["neighbors", "rules"], Field("neighbors", description=description))
        )

    def answer(self, request: Any) -> Answer:
        if request.by == "neighbors":
            return super().answer(request)
        for name in self._options:
            value = getattr(request, name)
            if name in request.model_fields_set and value is not None and value is not False:
                raise InvalidInputError(
                    f'{name} does not go with "by": "rules"', remedy="leave it out, or classify by neighbors"
                )
        return self._form(self._db.synopsis.classify(query_record(self._db, request).graph))


_SPECIAL: dict[str, type[VerbRoute]] = {
    "search_by_edits": _EditSearchRoute,
    "containing": _ContainmentRoute,
    "contained_in": _ContainmentRoute,
    "clusters": _AllPairsRoute,
    "duplicates": _DuplicatesRoute,
    "join": _JoinRoute,
    "split": _AllPairsRoute,
    "explain": _ExplainRoute,
    "classify": _ClassifyRoute,
    "classify_many": _VotingRoute,
}


def verb_routes(db: graphdb.Database, policy: Policy) -> list[Route]:
    return [_SPECIAL.get(name, VerbRoute)(verb, db, policy).route() for name, verb in VERBS.items()]


def query_record(db: graphdb.Database, query: models.QueryGraph) -> graphdb.Record:
    return given_record("", query) if query.key is None else graphdb.Record(query.key, db[query.key])


def given_record(key: str, given: models.QueryGraph | models.Contents) -> graphdb.Record:
    if given.smiles is not None:
        graph, meta = graphdb.Graph.from_smiles(given.smiles), {}
    else:
        _, graph, meta = graphdb.from_node_link(given.graph)
    typed = given.meta if isinstance(given, models.Contents) else None
    return graphdb.Record(key, graph, meta if typed is None else typed_fields(typed))


def typed_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """With the types that JSON lacks read as from JSON Lines."""
    return graphdb.from_node_link(node_link(graphdb.Graph([])) | {"meta": fields}).meta
