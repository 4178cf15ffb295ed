"""A program written against a release keeps working: its names, options, routes and pickles."""

import copy
import gzip
import json
import pickle
from pathlib import Path

import pickles
import pytest
import surface

RELEASES = sorted((Path(__file__).parent.parent / "fixtures").glob("release-*"))


@pytest.fixture(scope="module")
def current():
    return json.loads(json.dumps(surface.describe()))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def test_nothing_released_is_removed_or_changed(release, current):
    assert surface.breaks(json.loads((release / "surface.json").read_text()), current) == []


SEARCH = ["python", "graphdb.Database", "members", "search", "parameters"]


@pytest.mark.parametrize(
    ("place", "name", "value", "is_a_break"),
    [
        (["python"], "graphdb.read", None, True),
        ([*SEARCH, "k"], "default", "20", True),
        ([*SEARCH, "k"], "position", 3, True),
        (SEARCH, "depth", {"default": surface.REQUIRED}, True),
        (SEARCH, "depth", {"default": "None"}, False),
        (["commands", "search", "parameters"], "--exact", None, True),
        (["routes"], "POST /search", None, True),
        (["routes", "POST /search", "body", "recall"], "default", 0.9, True),
        (["routes"], "POST /new", {"body": {}}, False),
    ],
)
def test_the_comparison_tells_breaks_from_additions(current, place, name, value, is_a_break):
    changed = part = copy.deepcopy(current)
    for step in place:
        part = part[step]
    if value is None:
        del part[name]
    else:
        part[name] = value
    assert bool(surface.breaks(current, changed)) == is_a_break


def test_released_pickles_load_and_answer_as_they_did(release):
    things = pickle.loads(gzip.decompress((release / "objects.pickle.gz").read_bytes()))
    expected = json.loads(gzip.decompress((release / "objects.json.gz").read_bytes()))
    assert {name: pickles.answer(thing) for name, thing in things.items()} == expected
