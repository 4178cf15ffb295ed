"""Show that the inner loops are vectorised, from the machine code that numba makes here."""

import inspect
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numba
import numpy as np

import graphdb
from graphdb.features.multisets import Multisets
from graphdb.graphs import batch
from graphdb.index import search
from graphdb.index.plan import make_plan
from graphdb.sketch.minhash import min_hashes
from graphdb.sketch.sketcher import packed_sketches
from tools import common

# x86-64, then 64-bit ARM.
PACKED_MINIMUM = r"\b(v?pminud)\b.*%([xyz]mm)|\b(umin)\s+v\d+\.(4s)"
PACKED_COMPARISON = r"\b(v?pcmp(?:eq|neq)b)\b.*%([xyz]mm)|\b(cmeq)\s+v\d+\.(16b)"
PACKED_LOGIC = r"\b(vpternlog[dq]|v?pand)\b.*%([xyz]mm)|\b(eor)\s+v\d+\.(16b)"
PACKED_COUNTER_SUM = r"\b(v?paddw)\b.*%([xyz]mm)|\b(u?addw?2?)\s+v\d+\.(8h)"
PACKED_COUNTER_MAXIMUM = r"\b(v?pmaxuw)\b.*%([xyz]mm)|\b(umax)\s+v\d+\.(8h)"


def _one_search() -> tuple[Any, ...]:
    """Arguments of the right types for the search kernel. They are only compiled for, and never used."""
    with common.scratch_database(features="wl") as db:
        db.add("a", graph := graphdb.Graph(["a"], []))
        settings, searchable = db._store.read(lambda snapshot: (snapshot.settings, snapshot.searchable()))
    query = batch.single(graph)
    ((queries, _),) = packed_sketches(query, batch.hashed(query), settings)
    plan = make_plan(1, settings)
    return searchable.tables, searchable.live, searchable.live.bitmap, queries, plan


def _assembly(kernel: Any, arguments: tuple[Any, ...]) -> str:
    """Compiled afresh, because a cached kernel keeps no assembly."""
    compiled = numba.njit(error_model="numpy")(inspect.unwrap(kernel))
    compiled.compile(tuple(map(numba.typeof, arguments)))
    (code,) = compiled.inspect_asm().values()
    return code


def run(data: Path, plots: Path) -> None:
    hashing = _assembly(min_hashes, (Multisets.empty(1), np.ones((2, 128), np.uint32)))
    searching = _assembly(search._search_with_segments, _one_search())
    common.print_header("Loop", "Vector instructions")
    for name, code, pattern in [
        ("Min-hashes", hashing, PACKED_MINIMUM),
        ("Signatures", searching, PACKED_COMPARISON),
        ("Adding bitmaps", searching, PACKED_LOGIC),
        ("Adding planes to counters", searching, PACKED_COUNTER_SUM),
        ("The highest counter", searching, PACKED_COUNTER_MAXIMUM),
    ]:
        found = Counter(" ".join(filter(None, match)) for match in re.findall(pattern, code))
        common.print_row(
            name, ", ".join(f"{count} × {instruction}" for instruction, count in found.most_common())
        )
        if not found:
            sys.exit(f"{name}: the loop is not vectorised")
