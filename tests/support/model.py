"""Random writes, and what each does to a plain dict. The crash and stateful tests share them."""

import random
import tempfile
from pathlib import Path
from typing import NamedTuple

from samples import families
from search_paths import compact_small_blocks

import graphdb
from graphdb import Graph
from graphdb.database.stream import growth
from graphdb.storage import layout

GRAPHS = families(400, members=10)


class Write(NamedTuple):
    verb: str
    argument: object


class State(NamedTuple):
    features: str
    #: By key, in insertion order: (graph, meta), or for a streamed graph its set of edges.
    graphs: dict

    @classmethod
    def of(cls, db):
        graphs = {
            key: frozenset(frozenset((graph.names[u], graph.names[v])) for u, v, _ in graph.edges)
            if key.startswith("stream")
            else (graph, meta)
            for key, graph, meta in db.get_many(db)
        }
        return cls(db.info().features.partition(",")[0], graphs)

    def __eq__(self, other):
        return self.features == other.features and list(self.graphs.items()) == list(other.graphs.items())

    def after(self, write):
        verb, argument = write
        graphs = dict(self.graphs)
        if verb in ("rebuild", "upgrade"):
            return State(argument or self.features, graphs)
        if verb == "transaction":
            state = self
            for inner in argument:
                state = state.after(inner)
            return state
        if verb == "delete":
            del graphs[argument]
        elif verb == "update":
            key, changes = argument
            graphs[key] = graphs[key][0], graphs[key][1] | changes
        elif verb == "append":
            for key, u, v, _ in argument:
                graphs[key] = graphs.get(key, frozenset()) | {frozenset((u, v))}
        else:
            graphs.update((key, (graph, meta)) for key, graph, meta in argument)
        return State(self.features, graphs)


def perform(db, write):
    verb, argument = write
    if verb == "add":
        db.add(*argument[0], replace=True)
    elif verb == "load":
        db.add_many(argument, replace=True)
    elif verb == "merge":
        with (
            tempfile.TemporaryDirectory(dir=Path(db.info().path).parent) as folder,
            graphdb.open(Path(folder, "other"), features=db.info().features) as other,
        ):
            other.add_many(argument)
            db.merge(other, replace=True)
    elif verb == "delete":
        del db[argument]
    elif verb == "update":
        db.update_meta(*argument)
    elif verb == "upgrade":
        db.upgrade()
    elif verb == "append":
        db.append_edges(argument)
    elif verb == "rebuild":
        db.rebuild(features=argument)
    else:
        with db.transaction():
            for inner in argument:
                perform(db, inner)


def random_write(rng: random.Random, state, *, nested=False):
    def items(count):
        keys = rng.sample(range(600), count)
        return [(f"g{key}", rng.choice(GRAPHS), {"n": rng.randrange(10)}) for key in keys]

    verbs = {
        "add": 6,
        "load": 2,
        "merge": 0.5,
        "delete": 6,
        "update": 2,
        "append": 4,
        "rebuild": 0.4,
        "transaction": 0 if nested else 1.5,
    }
    (verb,) = rng.choices(list(verbs), list(verbs.values()))
    if verb == "delete" and state.graphs:
        return Write(verb, rng.choice(list(state.graphs)))
    if verb == "update" and (loaded := [key for key in state.graphs if not key.startswith("stream")]):
        return Write(verb, (rng.choice(loaded), {"n": rng.randrange(10)}))
    if verb == "append":
        graph = rng.choice([0, 1, rng.randrange(20)])
        return Write(verb, [(f"stream{graph}", *rng.sample("ABCDEFG", 2), "xy"[graph % 2]) for _ in range(4)])
    if verb == "rebuild":
        return Write(verb, rng.choice(["paths:4", "paths:6", "wl:2"]))
    if verb == "transaction":
        # Often most graphs go at once, so that segments are compacted.
        inner = (
            [Write("delete", key) for key in state.graphs if rng.random() < 0.6] if rng.random() < 0.3 else []
        )
        state = state.after(Write(verb, inner))
        for _ in range(rng.randint(1, 5)):
            inner.append(random_write(rng, state, nested=True))
            state = state.after(inner[-1])
        return Write(verb, inner)
    return Write(verb, items(rng.randint(2, 120))) if verb in ("load", "merge") else Write("add", items(1))


def shrink_limits(set_attribute=setattr):
    """Let small writes fill several blocks, form and merge segments, get codes, and leave rows waiting."""
    set_attribute(layout, "_LEAST_BLOCK_BYTES", 1 << 17)
    set_attribute(layout, "TAIL_ROWS", 16)
    set_attribute(layout, "PART_GRAPHS", 100)
    set_attribute(growth, "LEAST_EDGES", 3)
    set_attribute(growth, "MOST_ROWS", 10)
    compact_small_blocks(set_attribute)


def as_graph(edges):
    names = sorted(set().union(*edges))
    return Graph(names, [tuple(map(names.index, edge)) for edge in edges])
