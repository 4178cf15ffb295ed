"""Every front end takes the options of a search under the same names, with the same defaults."""

import inspect

import pytest

import graphdb
from graphdb import cli, cluster
from graphdb.search_options import SEARCH_OPTIONS, SearchOptions
from graphdb.server import models

DEFAULTS = {name: option.default for name, option in SEARCH_OPTIONS.items()}


@pytest.mark.parametrize(
    "method", [graphdb.Database.search, graphdb.Database.search_many, cluster.Collection.search_many]
)
def test_python(method):
    _, _, *options = inspect.signature(method).parameters.values()
    assert {option.name: option.default for option in options} == DEFAULTS


def test_the_checked_options():
    assert SearchOptions.checked(**DEFAULTS)._asdict() == DEFAULTS


def test_the_command_line():
    assert DEFAULTS.keys() <= {parameter.name for parameter in cli.gdb.commands["search"].params}


def test_http():
    assert models.Search(key="a").model_dump(exclude={"graph", "smiles", "key"}) == DEFAULTS
    assert models.BatchSearch(queries=[]).model_dump(exclude={"queries"}) == DEFAULTS
