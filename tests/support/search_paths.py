"""Steer the planner, so that a small database takes the search paths that a large one does."""

from unittest import mock

import graphdb
from graphdb.index import plan
from graphdb.index.groups import trial
from graphdb.storage import versions, writer
from graphdb.storage.encoding import block_codecs, codebook

_DEAR, _FREE = 1e12, 1e-9
_NO_INDEX = {"counter": _DEAR, "group": _DEAR}
#: By `stats.method`: the planner's costs, and the options of the search.
PATHS = {
    "buckets": ({"posting": _FREE, "candidate": _FREE, "scoring_share": _DEAR}, {"recall": 0.9999}),
    "scan": ({"posting": _DEAR, **_NO_INDEX}, {"recall": 0.9999}),
    "exact": (_NO_INDEX, {"exact": True}),
    "index": ({"graph": _DEAR}, {"exact": True}),
    # The buckets have found some hits, and screened out others, before the index takes over.
    "buckets, then index": ({"signature": _DEAR, "scoring_share": _FREE}, {"recall": 0.9999}),
}


def steer(monkeypatch, path):
    """Returns the options to search with. At that recall, a miss is too rare for a test to meet."""
    costs, options = PATHS[path]
    monkeypatch.setattr(plan, "COSTS", plan.Costs(negligible=-1.0)._replace(**costs))
    return dict(options)


def method_of(path):
    return path.rpartition(" ")[2]


def assert_taken(path, results):
    """Every search took the path. On the mixed one, a search that the first buckets settle ends there."""
    methods = {hits.stats.method for hits in results}
    if path == "buckets, then index":
        assert methods <= {"buckets", "index"} and all(hits.stats.signatures_compared for hits in results)
        assert "index" in methods or min(hits[-1].score for hits in results if hits) > 0.6
    else:
        assert methods == {path}


def create_in_format(number, path, **settings):
    """Make an empty database as the release with that format would, and open it."""
    with mock.patch.object(writer, "NEWEST", versions.FORMATS[number]):
        return graphdb.open(path, **settings)


def use_groups_of(monkeypatch, rows, head_words=8):
    """Make the group index take this shape, whatever its trial says."""
    for name in ("_SHAPES_FOR_SMALL", "_SHAPES_FOR_LARGE"):
        monkeypatch.setattr(trial, name, [(rows, head_words)])


def compact_small_blocks(set_attribute=setattr):
    """Give even small blocks codes, summaries and a screen."""
    set_attribute(codebook, "LEAST_WORTH_CODING", 300)
    set_attribute(codebook, "_LEAST_A_LESSON", 8)
    set_attribute(block_codecs, "LEAST_WORTH_SURVEYING", 8)
