"""A random history of writes and searches, against a dict and brute force.

tools/checks/long_history.py runs many.
"""

import functools
import random
from collections import Counter

import pytest
import reference
from model import GRAPHS, State, as_graph, perform, random_write, shrink_limits
from search_paths import PATHS, method_of, steer

import graphdb
from graphdb.storage import waiting_rows, writer

FEATURES = {
    "paths:4": (functools.partial(reference.paths, length=4), "tanimoto"),
    "paths:6": (functools.partial(reference.paths, length=6), "tanimoto"),
    "wl:2": (functools.partial(reference.wl, rounds=2), "minmax"),
}
_known = {}


def features_of(spec, value):
    name = spec, value if isinstance(value, frozenset) else id(value[0])
    if name not in _known:
        _known[name] = FEATURES[spec][0](as_graph(value) if isinstance(value, frozenset) else value[0])
    return _known[name]


def check_search(db, state, rng, taken):
    """Search by every path, and count in `taken` the path that each search took."""
    stored = [value[0] for value in state.graphs.values() if not isinstance(value, frozenset)]
    query, below = rng.choice(stored or GRAPHS), rng.choice([None, 7]) if stored else None
    name, weights = rng.choice([(None, (1, 1)), (None, (1, 1)), ("tversky:0.75,0.5", (0.75, 0.5))])
    own, metric = features_of(state.features, (query,)), FEATURES[state.features][1]
    scores = {
        key: reference.score(own, features_of(state.features, value), metric, weights)
        for key, value in state.graphs.items()
        if below is None or (not isinstance(value, frozenset) and value[1]["n"] < below)
    }
    best = sorted(scores, key=lambda key: -scores[key])[:3]
    for path in PATHS:
        with pytest.MonkeyPatch.context() as patch:
            hits = db.search(query, 3, where=below and f"n < {below}", metric=name, **steer(patch, path))
        assert [(hit.key, hit.score) for hit in hits] == [(key, scores[key]) for key in best]
        taken[path] += hits.stats.method == method_of(path)


class Abort(Exception):
    pass


def run(path, seed, steps):
    """Returns counts of what happened, so that a caller can see that the history reached it."""
    rng, state, seen = random.Random(seed), State("paths:6", {}), Counter()
    drop_segment = writer.Writer._drop_segment
    with pytest.MonkeyPatch.context() as patch:
        shrink_limits(patch.setattr)
        patch.setattr(
            writer.Writer,
            "_drop_segment",
            lambda *given: seen.update(["segments merged"]) or drop_segment(*given),
        )
        db = graphdb.open(path, features=state.features, stream=graphdb.StreamSettings(rows=4, columns=64))
        for step in range(steps):
            write = random_write(rng, state)
            if rng.random() < 0.1:
                with pytest.raises(Abort), db.transaction():
                    perform(db, write)
                    check_search(db, state.after(write), rng, seen)
                    raise Abort
            else:
                perform(db, write)
                state = state.after(write)
            if rng.random() < 0.05:
                db.close()
                db = graphdb.open(path)
            assert list(db) == list(state.graphs)
            is_waiting = bool(db._store.read(waiting_rows.entries))
            seen["steps with waiting rows"] += is_waiting
            if step % 10 == 0:
                assert State.of(db) == state
                db.check()
            if step % 3 == 0:
                check_search(db, state, rng, seen)
        db.check()
        db.close()
    return seen
