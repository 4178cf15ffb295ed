"""Record a writer's writes and syncs, and check the file as a power loss could leave it at many moments.

A disk keeps what was synced. Of the writes since, it keeps any sectors, in any order.
tools/checks/lose_power.py runs many.
"""

import os
import random
import struct
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import killing
from model import GRAPHS, Write, perform

import graphdb

# The first three are those of record_writes.c.
_WRITE, _DURABLE_WRITE, _SYNC, _ACKNOWLEDGED = range(4)
_HEADER = struct.Struct("=3q")
_SECTOR = 512
_WRITES = 60


class Event(NamedTuple):
    kind: int
    offset: int
    data: bytes


def _writes(seed, state):
    """The file starts in format 2, and is upgraded as soon as it has a segment."""
    rng, load = random.Random(seed), Write("load", [(f"g{n}", GRAPHS[n], {"n": 0}) for n in range(100)])
    return [load, Write("upgrade", None), *killing.plan(rng, state.after(load))][:_WRITES]


def _be_the_writer(path, seed):
    killing.use_small_limits()
    with graphdb.open(path) as db, open(os.environ["RECORDING"], "ab", buffering=0) as log:
        for write in _writes(seed, killing.State.of(db)):
            perform(db, write)
            log.write(_HEADER.pack(_ACKNOWLEDGED, 0, 0))


def _record(path, seed):
    library, log, here = path.with_name("record_writes.so"), path.with_name("log"), Path(__file__)
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-o", library, here.with_name("record_writes.c"), "-ldl"], check=True
    )
    recording = {"LD_PRELOAD": str(library), "RECORDED_FILE": str(path), "RECORDING": str(log)}
    subprocess.run([sys.executable, here, path, str(seed)], env=os.environ | recording, check=True)
    with log.open("rb") as file:
        headers = map(_HEADER.unpack, iter(lambda: file.read(_HEADER.size), b""))
        return [Event(kind, offset, file.read(length)) for kind, offset, length in headers]


def _apply(image, write):
    image.extend(bytes(max(0, write.offset - len(image))))
    image[write.offset : write.offset + len(write.data)] = write.data


def _after_power_loss(durable, unsynced, rng):
    sectors = [
        Event(_WRITE, write.offset + start, write.data[start : start + _SECTOR])
        for write in unsynced
        for start in range(0, len(write.data), _SECTOR)
    ]
    image, share = bytearray(durable), rng.choice([0, 0.1, 0.5, 0.9, 1])
    for sector in rng.sample(sectors, round(share * len(sectors))):
        _apply(image, sector)
    return image


def run(folder, seed, losses, *, disk_obeys_syncs=True):
    """Returns how many losses fell in each kind of write."""
    rng, path, left = random.Random(seed), Path(folder, "recorded"), Path(folder, "left")
    state = killing.create(path, 2)
    durable, writes = bytearray(path.read_bytes()), _writes(seed, state)
    events, everything = _record(path, seed), bytearray(durable)
    for event in events:
        if event.kind in (_WRITE, _DURABLE_WRITE):
            _apply(everything, event)
    assert everything == path.read_bytes(), "the recording lacks some writes"

    # Most events are pages. Half of the losses come at the others, around the moment of a commit.
    commits = [number for number, event in enumerate(events) if event.kind != _WRITE]
    moments = Counter(
        rng.choices(range(len(events)), k=losses // 2) + rng.choices(commits, k=losses - losses // 2)
    )
    unsynced, acknowledged, fell_in = [], 0, Counter()
    for number, event in enumerate(events):
        acknowledged += event.kind == _ACKNOWLEDGED
        if event.kind in (_WRITE, _DURABLE_WRITE):
            unsynced.append(event)
        for _ in range(moments[number]):
            left.write_bytes(_after_power_loss(durable, unsynced if disk_obeys_syncs else [], rng))
            killing.check_survivor(left, state, writes, acknowledged)
            fell_in[writes[acknowledged].verb if acknowledged < len(writes) else "nothing"] += 1
        if disk_obeys_syncs and event.kind == _DURABLE_WRITE:
            _apply(durable, unsynced.pop())
        elif disk_obeys_syncs and event.kind == _SYNC:
            while unsynced:
                _apply(durable, unsynced.pop(0))
    return fell_in


if __name__ == "__main__":
    _be_the_writer(sys.argv[1], int(sys.argv[2]))
