"""Random histories, against a dict and brute force."""

import functools
import random
from collections import Counter

import pytest
import reference
from model import GRAPHS, State, as_graph, perform, random_write
from search_paths import PATHS, method_of, steer

import graphdb
from graphdb.storage import layout, writer

pytestmark = pytest.mark.slow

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


@pytest.mark.filterwarnings("ignore:.*no vertex label")
@pytest.mark.parametrize("seed", range(3))
def test_a_random_history(open_db, small_segments, monkeypatch, seed):
    merged, index = [], writer.Writer._drop_segment
    monkeypatch.setattr(writer.Writer, "_drop_segment", lambda *arguments: merged.append(index(*arguments)))
    monkeypatch.setattr(layout, "PART_GRAPHS", 100)
    rng, state = random.Random(seed), State("paths:6", {})
    db = open_db("db", features=state.features, stream=graphdb.StreamSettings(rows=4, columns=64))
    taken = Counter()
    for step in range(250):
        write = random_write(rng, state)
        if rng.random() < 0.1:
            with pytest.raises(Abort), db.transaction():
                perform(db, write)
                check_search(db, state.after(write), rng, taken)
                raise Abort
        else:
            perform(db, write)
            state = state.after(write)
        if rng.random() < 0.05:
            db.close()
            db = open_db("db")
        assert list(db) == list(state.graphs)
        if step % 10 == 0:
            assert State.of(db) == state
            db.check()
        if step % 3 == 0:
            check_search(db, state, rng, taken)
    assert len(merged) > 10
    assert all(taken[path] > 40 for path in PATHS), taken
