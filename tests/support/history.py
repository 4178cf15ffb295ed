"""A random history of writes and reads, against a dict and brute force.

tools/checks/long_history.py runs many.
"""

import functools
import multiprocessing
import random
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import pytest
import reference
from model import GRAPHS, State, Write, as_graph, perform, random_write, shrink_limits
from samples import chain
from search_paths import PATHS, method_of, steer

import graphdb
from graphdb.storage import versions, waiting_rows, writer

FEATURES = {
    "paths:4": (functools.partial(reference.paths, length=4), "tanimoto"),
    "paths:6": (functools.partial(reference.paths, length=6), "tanimoto"),
    "wl:2": (functools.partial(reference.wl, rounds=2), "minmax"),
}
METRICS = {None: (1, 1), "tversky:0.75,0.5": (0.75, 0.5)}
MOST_EDITS = 2
#: Sizes of loads into an empty database. The first series makes a part of the exact index. The second
#: merges it away, and then cuts a part of the same blocks again. By chance, one load in thousands does that.
BEFORE_RECUT, RECUT = (58, 82, 87, 94, 59, 40, 16), (78, 98)
_known = {}


def graph_of(value):
    return as_graph(value) if isinstance(value, frozenset) else value[0]


def features_of(spec, value):
    name = spec, value if isinstance(value, frozenset) else id(value[0])
    if name not in _known:
        _known[name] = FEATURES[spec][0](graph_of(value))
    return _known[name]


class Question(NamedTuple):
    #: One of the values of `State.graphs`.
    query: object
    pattern: graphdb.Graph
    #: Only graphs whose field n is less pass.
    below: int | None
    metric: str | None
    k: int | None

    @classmethod
    def about(cls, state, rng, k):
        query = rng.choice(list(state.graphs.values()) or [(GRAPHS[0], {})])
        graph = graph_of(query)
        u, v, _ = rng.choice(graph.edges)
        has_fields = any(not isinstance(value, frozenset) for value in state.graphs.values())
        below = rng.choice([None, 7]) if has_fields else None
        return cls(query, chain([graph.labels[u], graph.labels[v]]), below, rng.choice([None, *METRICS]), k)


def answers(db, question):
    """What the database says, and the search paths that it took as it was steered to."""
    query, where = graph_of(question.query), question.below and f"n < {question.below}"
    found, taken = {}, []
    for path in PATHS:
        with pytest.MonkeyPatch.context() as patch:
            hits = db.search(query, question.k, where=where, metric=question.metric, **steer(patch, path))
        found[path] = [(hit.key, hit.score) for hit in hits]
        taken += [path] * (hits.stats.method == method_of(path))
    found["containing"] = [match.key for match in db.containing(question.pattern, where=where)]
    near = db.search_by_edits(query, None, max_distance=MOST_EDITS, where=where)
    found["edits"] = [(hit.key, hit.distance) for hit in near]
    return found, taken


def right_answers(state, question):
    passing = {
        key: value
        for key, value in state.graphs.items()
        if question.below is None or (not isinstance(value, frozenset) and value[1]["n"] < question.below)
    }
    own, metric = features_of(state.features, question.query), FEATURES[state.features][1]
    scores = {
        key: reference.score(own, features_of(state.features, value), metric, METRICS[question.metric])
        for key, value in passing.items()
    }
    best = [(key, scores[key]) for key in sorted(scores, key=lambda key: -scores[key])[: question.k]]
    wanted = reference.paths(question.pattern).keys()
    distances = [(key, edits_between(question.query, value)) for key, value in passing.items()]
    return dict.fromkeys(PATHS, best) | {
        "containing": [
            key for key, value in passing.items() if wanted <= features_of("paths:4", value).keys()
        ],
        "edits": sorted((pair for pair in distances if pair[1] is not None), key=lambda pair: pair[1]),
    }


def edits_between(*values):
    """None if they are over MOST_EDITS apart. It compares one pair, and reads no database."""
    a, b = map(graph_of, values)
    if (Counter(a.labels) - Counter(b.labels)).total() > MOST_EDITS:
        return None
    return graphdb.edit_distance(a, b, max_distance=MOST_EDITS).distance


@functools.cache
def _held_open(path):
    return graphdb.open(path, readonly=True)


def _answers_of_the_reader(path, question):
    return answers(_held_open(path), question)


class Abort(Exception):
    pass


class History:
    """One process writes, and reads often. A second keeps the file open all along, and reads now and then."""

    def __init__(self, path, seed, reader):
        self.path, self.rng, self.reader = path, random.Random(seed), reader
        self.state, self.seen = State("paths:6", {}), Counter()
        self.db = graphdb.open(
            path, features=self.state.features, stream=graphdb.StreamSettings(rows=4, columns=64)
        )
        self.segments, self.parts, self.parts_ever = set(), set(), set()

    def run(self, steps):
        self.load(BEFORE_RECUT)
        self.ask_the_reader()
        self.load(RECUT)
        # These reuse the pages that the merges have freed.
        self.load([16] * 8)
        self.ask_the_reader()
        for step in range(steps):
            self.take_a_step()
            assert list(self.db) == list(self.state.graphs)
            if step % 10 == 0:
                assert State.of(self.db) == self.state
                self.db.check()
            if step % 3 == 0:
                self.ask(self.state)
            if self.rng.random() < 0.05:
                self.ask_the_reader()
        self.db.check()

    def load(self, sizes):
        for size in sizes:
            numbered = enumerate(self.rng.sample(GRAPHS, size), len(self.state.graphs))
            self.write(Write("load", [(f"g{n}", graph, {"n": n % 10}) for n, graph in numbered]))

    def take_a_step(self):
        write = random_write(self.rng, self.state)
        if self.rng.random() < 0.1:
            with pytest.raises(Abort), self.db.transaction():
                perform(self.db, write)
                self.ask(self.state.after(write))
                raise Abort
        else:
            self.write(write)
        if self.rng.random() < 0.05:
            self.db.close()
            self.db = graphdb.open(self.path)

    def write(self, write):
        perform(self.db, write)
        self.state = self.state.after(write)
        layout, waiting = self.db._store.read(lambda state: (state.layout, waiting_rows.entries(state)))
        segments = {(run.first_block, run.last_block) for run in layout.segments}
        parts = {(part.first_block, part.last_block) for part in layout.parts}
        self.seen["steps with codes"] += layout.codebook_size > 0
        self.seen["steps with waiting rows"] += bool(waiting)
        self.seen["segments merged"] += len(self.segments - segments)
        self.seen["parts that came back"] += len((parts - self.parts) & self.parts_ever)
        self.segments, self.parts, self.parts_ever = segments, parts, self.parts_ever | parts

    def ask(self, state):
        question = Question.about(state, self.rng, 3)
        found, taken = answers(self.db, question)
        assert found == right_answers(state, question)
        self.seen.update(taken)

    def ask_the_reader(self):
        """For every graph's score, so that no part of the index can be wrong unnoticed."""
        for _ in range(3):
            question = Question.about(self.state, self.rng, None)
            found, _ = self.reader.submit(_answers_of_the_reader, self.path, question).result()
            assert found == right_answers(self.state, question), "the reader in the other process is wrong"
            self.seen["questions to the reader"] += 1


def run(path, seed, steps, version):
    """The database has one format throughout. Returns counts of what happened.

    By those a caller can see what the history has reached.
    """
    with (
        pytest.MonkeyPatch.context() as patch,
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as reader,
    ):
        shrink_limits(patch.setattr)
        patch.setattr(writer, "NEWEST", versions.FORMATS[version])
        history = History(path, seed, reader)
        history.run(steps)
        assert history.db.info().format_version == version
        history.db.close()
    return history.seen
