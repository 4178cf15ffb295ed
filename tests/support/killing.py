"""Kill a writer with SIGKILL at a random moment, and see what is left.

tools/checks/kill_writers.py runs many rounds.
"""

import os
import random
import shutil
import signal
import time
from collections import Counter
from pathlib import Path

from model import State, Write, perform, random_write, shrink_limits
from samples import families, keyed
from search_paths import create_in_format

import graphdb
from graphdb.database.write import loading
from graphdb.storage import writer
from graphdb.storage.versions import NEWEST

_CHUNK = 32
_WRITES_PLANNED = 150
_DONE, _MERGING, _MERGED = b"+", b"[", b"]"


def plan(rng, state):
    writes = []
    for _ in range(_WRITES_PLANNED):
        writes.append(random_write(rng, state))
        state = state.after(writes[-1])
    return writes


def _write_until_killed(path, writes, pipe):
    index = writer.Writer._index

    def reporting(*arguments):
        os.write(pipe, _MERGING)
        index(*arguments)
        os.write(pipe, _MERGED)

    writer.Writer._index = reporting
    with graphdb.open(path) as db:
        for write in writes:
            perform(db, write)
            os.write(pipe, _DONE)


def one_round(path, state, rng):
    """Returns the state afterwards, and what the writer was doing."""
    writes, (receiving, sending) = plan(rng, state), os.pipe()
    # A fork has the kernels loaded already. No database is open here at this moment.
    if not (child := os.fork()):
        try:
            _write_until_killed(path, writes, sending)
        finally:
            os._exit(1)
    os.close(sending)
    time.sleep(rng.uniform(0, 0.25))
    os.kill(child, signal.SIGKILL)
    _, status = os.waitpid(child, 0)
    with open(receiving, "rb") as pipe:
        report = pipe.read()
    acknowledged = report.count(_DONE)
    assert os.WIFSIGNALED(status) or acknowledged == len(writes), "the writer failed by itself"
    found = check_survivor(path, state, writes, acknowledged)
    pending = writes[acknowledged].verb if acknowledged < len(writes) else "nothing"
    return found, "segment merge" if report.endswith(_MERGING) else pending


def check_survivor(path, state, writes, acknowledged):
    """The acknowledged writes must be there, and the next one whole or not at all. Returns what is there."""
    state, pending = state.after(Write("transaction", writes[:acknowledged])), writes[acknowledged:][:1]
    allowed = [state, *map(state.after, pending)]
    for verb, argument in pending:
        # A load commits whole chunks as it goes.
        chunks = range(_CHUNK, len(argument), _CHUNK) if verb == "load" else ()
        allowed += (state.after(Write(verb, argument[:count])) for count in chunks)
    with graphdb.open(path) as db:
        db.check()
        found = State.of(db)
        assert any(found == one for one in allowed), (
            f"after {acknowledged} writes, a write is lost or in part"
        )
        for key, value in list(found.graphs.items())[-5:]:
            assert db.search(db[key], 1)[0].score == 1
            assert not key.startswith("stream") or db.synopsis.coherence([tuple(min(value))]) == 1
    return found


def use_small_limits():
    shrink_limits()
    loading.CHUNK_GRAPHS = _CHUNK


def create(path, version=NEWEST.number):
    """Make an empty database, and return its state."""
    create_in_format(
        version, path, features="paths:6", stream=graphdb.StreamSettings(rows=4, columns=64)
    ).close()
    return State("paths:6", {})


def run(folder, seed, rounds):
    use_small_limits()
    rng, state, kills = random.Random(seed), create(Path(folder, "warm-up")), Counter()
    with graphdb.open(Path(folder, "warm-up")) as db:
        for write in [*plan(rng, state)[:60], Write("rebuild", "wl:2")]:
            perform(db, write)
    state = create(Path(folder, "killed"))
    for _ in range(rounds):
        state, doing = one_round(Path(folder, "killed"), state, rng)
        kills[doing] += 1
    return kills


def run_upgrades(folder, seed, rounds, version):
    """Kill the upgrade of a file of some format. Returns how often each format was left."""
    rng, graphs, left = random.Random(seed), families(6000), Counter()
    original, path = Path(folder, f"format {version}"), Path(folder, "upgraded")
    with create_in_format(version, original, features="paths") as db:
        db.add_many(keyed(graphs))
        expected = db.search_many(graphs[::200], exact=True)
    shutil.copyfile(original, path)
    with graphdb.open(path) as db:
        db.upgrade()  # which loads the kernels
    shutil.copyfile(original, path)
    started = time.perf_counter()
    os.waitpid(_start_upgrade(path), 0)
    duration = time.perf_counter() - started
    for _ in range(rounds):
        shutil.copyfile(original, path)
        child = _start_upgrade(path)
        time.sleep(rng.uniform(0, 1.2 * duration))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        with graphdb.open(path) as db:
            db.check()
            assert db.search_many(graphs[::200], exact=True) == expected
            left[f"an upgrade from format {version}, which left {db.info().format_version}"] += 1
            db.upgrade()
            assert not db.info().unindexed
    return left


def _start_upgrade(path):
    if not (child := os.fork()):
        try:
            graphdb.open(path).upgrade()
        finally:
            os._exit(0)
    return child
