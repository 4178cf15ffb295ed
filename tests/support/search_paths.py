"""Steer the planner, so that a small database takes the search paths that a large one does."""

from graphdb.index import plan

#: By `stats.method`: the planner's constants, and the options of the search.
PATHS = {
    "buckets": ({"FEW_FEATURES": 0, "POSTING_COST": 1e-9}, {"recall": 0.9999}),
    "scan": ({"FEW_FEATURES": 0, "POSTING_COST": 1e9}, {"recall": 0.9999}),
    "exact": ({}, {"exact": True}),
}


def steer(monkeypatch, path):
    """Returns the options to search with. At that recall, a miss is too rare for a test to meet."""
    constants, options = PATHS[path]
    for name, value in constants.items():
        monkeypatch.setattr(plan, name, value)
    return options
