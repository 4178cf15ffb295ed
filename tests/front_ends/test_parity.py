"""Every method has the same name, options and defaults in each front end, or a reason here why it has not."""

import inspect
from collections.abc import Mapping

import click
import pytest
from samples import python

import graphdb
from graphdb import cli, cluster
from graphdb.database.verbs.options import REQUIRED, OptionKind
from graphdb.database.verbs.verb import VERBS
from graphdb.server.app import App
from graphdb.server.policy import Policy

METHODS = {name for name in dir(graphdb.Database) if name[0] != "_"} - {*dir(Mapping), "close"}
ARRAYS = "it returns arrays, which only Python has"
FILES = "no route takes a path on the server's machine"
UPKEEP = "it is for the file's owner, who has `gdb`"
OPEN_ENDED = "a request or a command is one transaction, and cannot stay open"
STREAMS = "the synopsis is of one file, and streams are not sharded"
ONE_SHARD = "it is about one file, and each shard is an ordinary database"
#: By front end and method: the other name that serves it, or the reason why there is none.
ELSEWHERE = {
    "gdb": {
        **dict.fromkeys(["search_many", "search_by_edits"], "search"),
        **dict.fromkeys(["get_many", "meta", "path_length"], "get"),
        **dict.fromkeys(["add", "add_many", "train"], "load"),
        "classify_many": "classify",
        "select": "list",
        "set_field": "set",
        "delete_many": "delete",
        "append_edges": "stream",
        "synopsis": "rules",
        "kernel_matrix": "kernel",
        "feature_matrix": "features",
    },
    "HTTP": {
        "add": "put",
        "add_many": "add",
        "get_many": "get",
        "meta": "get",
        "search_many": "search_batch",
    },
    "collection": {"info": "shards"},
}
MISSING = {
    "gdb": {"fingerprint": ARRAYS, "knn_graph": ARRAYS, "transaction": OPEN_ENDED},
    "HTTP": {
        **dict.fromkeys(["fingerprint", "knn_graph", "kernel_matrix", "feature_matrix"], ARRAYS),
        **dict.fromkeys(["export", "merge", "backup"], FILES),
        **dict.fromkeys(["check", "rebuild", "upgrade", "train", "path_length"], UPKEEP),
        "synopsis": "only its votes are served, by /classify, since mining all rules has no budget",
        **dict.fromkeys(["transaction", "watch"], OPEN_ENDED),
    },
    "collection": {
        **dict.fromkeys(["append_edges", "synopsis", "watch"], STREAMS),
        **dict.fromkeys(["backup", "merge", "path_length"], ONE_SHARD),
        "feature_matrix": "its weights are fitted on all the graphs at once, as GraphHasher's are",
        "transaction": "there is no transaction across shards",
    },
}
#: By front end, method and option: why it is missing, or has another default.
DIFFERENT = {
    "gdb": {
        **{
            (verb, "k"): "--min-score or --max-distance alone asks for all"
            for verb in ("search", "search_many", "search_by_edits", "join")
        },
        ("pick", "n"): "it can be an argument too",
        **{("set_field", name): "a table has them" for name in ("field", "values")},
        ("add", "meta"): "the file has it",
        ("add_many", "keys"): "the file has them",
        ("kernel_matrix", "exact"): "it is --estimate, since exact is the default",
        **{(verb, "keys"): "--where chooses the graphs" for verb in ("kernel_matrix", "feature_matrix")},
        ("feature_matrix", "out"): "a command has no other way to return a matrix",
        ("rebuild", "stream"): "it is --directed, --rows and --columns",
    },
    "HTTP": {
        ("add", "replace"): "PUT always replaces",
        ("add_many", "keys"): "each graph has its own",
        **{("append_edges", name): "a request is one commit" for name in ("commit_rows", "commit_seconds")},
    },
    "collection": {
        ("kernel_matrix", "features"): "each block would settle or mine other features by itself",
        **{
            ("kernel_matrix", name): "Dask computes and saves the array"
            for name in ("out", "class_field", "progress")
        },
        ("rebuild", "stream"): STREAMS,
    },
}


def defaults_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        # A request's `name` is that of its verb, so it calls the name of a field `field`.
        "field" if own.name == "name" else own.name: (
            () if own.kind is own.VAR_POSITIONAL else REQUIRED if own.default is own.empty else own.default
        )
        for own in parameters
        if own.name != "self"
    }


def options_of(method):
    """Less the graphs and other inputs, which each front end takes in a way of its own."""
    if method in VERBS:
        inputs = VERBS[method].names_of(OptionKind.GRAPH, OptionKind.GRAPHS)
        return {name: own.default for name, own in VERBS[method].options.items() if name not in inputs}
    member = getattr(graphdb.Database, method)
    defaults = defaults_of(member) if callable(member) else {}
    return {name: default for name, default in defaults.items() if default is not REQUIRED}


def commands():
    def default(parameter):
        if parameter.required:
            return REQUIRED
        is_plain = isinstance(parameter.default, str | int | float)
        return parameter.default if is_plain else None

    def options(command):
        found = {own.name: default(own) for own in command.params}
        flags = (own for own in command.params if isinstance(own, click.Option))
        return found | {own.opts[-1].lstrip("-").replace("-", "_"): default(own) for own in flags}

    return {name.replace("-", "_"): options(command) for name, command in cli.gdb.commands.items()}


def routes():
    api = App(None, Policy("127.0.0.1", True, None, (), 1, 1, 1)).openapi()

    def options(route):
        if "requestBody" not in route:
            return {}
        name = route["requestBody"]["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
        body = api["components"]["schemas"][name]
        required = body.get("required", ())
        return {
            name: REQUIRED if name in required else own.get("default")
            for name, own in body["properties"].items()
        }

    return {route["operationId"]: options(route) for path in api["paths"].values() for route in path.values()}


def collection_methods():
    """`search` and `classify` pass their options on to the methods that they override."""
    members = {name: getattr(cluster.Collection, name) for name in dir(cluster.Collection) if name[0] != "_"}
    members |= {
        name: getattr(super(cluster.Collection, cluster.Collection), name) for name in ("search", "classify")
    }
    return {name: defaults_of(member) for name, member in members.items()}


FRONT_ENDS = {"gdb": commands, "HTTP": routes, "collection": collection_methods}


def gaps(front_end, offered):
    """The methods that a front end lacks, and the options that it lacks or gives other defaults."""
    methods, options = set(), set()
    for method in METHODS:
        theirs = offered.get(ELSEWHERE[front_end].get(method, method))
        if theirs is None:
            methods.add(method)
            continue
        for name, default in options_of(method).items():
            # `gdb` shows a bar in its place, and a route answers only once.
            is_callback = name == "progress" and front_end != "collection"
            # An option that is left out can be None, False or empty, by the front end's custom.
            if not is_callback and (name not in theirs or (theirs[name] or None) != (default or None)):
                options.add((method, name))
    return methods, options


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_each_gap_has_a_reason_and_each_reason_a_gap(front_end):
    methods, options = gaps(front_end, FRONT_ENDS[front_end]())
    assert methods == MISSING[front_end].keys()
    # `select` needs its filter in Python, where release 0.1 made it so, and can do without elsewhere.
    assert options - {("select", "where")} == DIFFERENT[front_end].keys()


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_a_new_gap_is_noticed(front_end):
    offered = FRONT_ENDS[front_end]()
    del offered["clusters"], offered["duplicates"]["exact"]
    offered["duplicates"]["recall"] = 0.5
    methods, options = gaps(front_end, offered)
    assert "clusters" in methods and {("duplicates", "exact"), ("duplicates", "recall")} <= options


@pytest.mark.parametrize("name", VERBS)
def test_a_method_has_the_options_of_its_request(name):
    declared = {name: own.default for name, own in VERBS[name].options.items()}
    assert defaults_of(getattr(graphdb.Database, name)) == declared | (
        {"where": REQUIRED} if name == "select" else {}
    )


_NEW_VERBS = """
import dataclasses, sys, graphdb
from graphdb.database.results import Keys
from graphdb.database.verbs import options
from graphdb.database.verbs.verb import Verb

class Larger(Verb[Keys]):
    "List the graphs that are larger than the query."
    name, answer = "larger_than", "keys"
    query = options.graph()
    margin = options.whole_number(0, "By more than this many vertices")

    def run(self, snapshot) -> Keys:
        from graphdb.database.verbs.fields import Select
        return Select(where=f"num_nodes > {self.query.num_nodes + self.margin}").run(snapshot)

@dataclasses.dataclass
class Extent:
    graphs: int

class Measure(Verb[Extent]):
    "Count the graphs."
    name = "measure"

    def run(self, snapshot) -> Extent:
        return Extent(snapshot.layout.graphs)

from starlette.testclient import TestClient
from graphdb import cli
from graphdb.server.app import App
from graphdb.server.policy import Policy

with graphdb.open(sys.argv[1]) as db:
    db.add_many((str(size), graphdb.Graph(["A"] * size)) for size in (1, 2, 3))
    for line in ("larger-than --key 1 --margin 1 --json", "shell -c measure"):
        name, *rest = line.split()
        cli.messages.run(cli.gdb, [name, sys.argv[1], *rest])
    client = TestClient(App(db, Policy("127.0.0.1", False, None, (), 1000, 10, 10)), "http://localhost")
    print(client.post("/larger-than", json={"key": "1"}).json(), client.post("/measure").json())
"""


@pytest.mark.slow
def test_a_new_verb_gets_a_command_and_a_route(tmp_path):
    assert python(_NEW_VERBS, tmp_path / "db").splitlines() == [
        '{"query": "1", "key": "3"}',
        "graphs",
        "     3",
        "{'keys': ['2', '3'], 'warnings': []} {'graphs': 3, 'warnings': []}",
    ]
