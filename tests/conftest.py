import os
import signal
from pathlib import Path

import pytest

import graphdb
from graphdb.compiling.jit import Kernel
from graphdb.storage import layout


@pytest.fixture(scope="session", autouse=True)
def only_declared_types():
    """A kernel that is given other types would compile, even when it was installed from a wheel."""
    load = Kernel._load

    def checked(kernel, signature, undeclared):
        if undeclared:
            pytest.fail(f"{kernel.__name__} is not declared for {undeclared}")
        return load(kernel, signature, undeclared)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "_load", checked)
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell's background job starts with Ctrl-C ignored, and the tests of it would then never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def open_db(tmp_path):
    """Opens databases in a scratch folder. Each is checked and closed when the test ends."""
    opened = []

    def open_(name=None, **settings):
        opened.append(graphdb.open(tmp_path / (name or f"{len(opened)}.db"), **settings))
        return opened[-1]

    yield open_
    for db in opened:
        db.close()
    for path in {db._store.path for db in opened}:
        with graphdb.open(path, readonly=True) as db:
            db.check()


@pytest.fixture
def read(tmp_path):
    """Writes a file and reads its records."""

    def read_(name, contents, **options):
        (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return list(graphdb.read(tmp_path / name, **options))

    return read_


@pytest.fixture
def db(open_db):
    return open_db(features="paths")


@pytest.fixture
def small_segments(monkeypatch):
    """Makes a few dozen graphs enough for segments to form and merge."""
    monkeypatch.setattr(layout, "TAIL_ROWS", 16)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("GRAPHDB_DATA")
    if not folder:
        pytest.skip("GRAPHDB_DATA does not name the folder of public data")
    return Path(folder)
