"""Show that the inner loops are vectorised, from the machine code that numba makes here."""

import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from graphdb.compiling.machine_code import optimised
from graphdb.compiling.processors import this_processor
from graphdb.index import search
from graphdb.sketch.minhash import min_hashes
from tools import common

# x86-64, then 64-bit ARM.
PACKED_MINIMUM = r"\b(v?pminud)\b.*%([xyz]mm)|\b(umin)\s+v\d+\.(4s)"
PACKED_COMPARISON = r"\b(v?pcmp(?:eq|neq)b)\b.*%([xyz]mm)|\b(cmeq)\s+v\d+\.(16b)"
PACKED_LOGIC = r"\b(vpternlog[dq]|v?pand)\b.*%([xyz]mm)|\b(eor)\s+v\d+\.(16b)"
PACKED_COUNTER_SUM = r"\b(v?paddw)\b.*%([xyz]mm)|\b(u?addw?2?)\s+v\d+\.(8h)"
PACKED_DIVISION = r"\b(v?divps)\b.*%([xyz]mm)|\b(fdiv)\s+v\d+\.(4s)"
PACKED_COUNTER_MAXIMUM = r"\b(v?pmaxuw)\b.*%([xyz]mm)|\b(umax)\s+v\d+\.(8h)"


def _assembly(kernel: Any) -> str:
    """Compiled afresh, because a kernel's file keeps no assembly."""
    machine, module = optimised(kernel.__wrapped__.lowered(), this_processor())
    return machine.emit_assembly(module)


def run(data: Path, plots: Path) -> None:
    hashing, searching = _assembly(min_hashes), _assembly(search._search_each)
    common.print_header("Loop", "Vector instructions")
    for name, code, pattern in [
        ("Min-hashes", hashing, PACKED_MINIMUM),
        ("Signatures", searching, PACKED_COMPARISON),
        ("Adding bitmaps", searching, PACKED_LOGIC),
        ("Adding planes to counters", searching, PACKED_COUNTER_SUM),
        ("The levels of groups", searching, PACKED_DIVISION),
        ("The highest level", searching, PACKED_COUNTER_MAXIMUM),
    ]:
        found = Counter(" ".join(filter(None, match)) for match in re.findall(pattern, code))
        common.print_row(
            name, ", ".join(f"{count} × {instruction}" for instruction, count in found.most_common())
        )
        if not found:
            sys.exit(f"{name}: the loop is not vectorised")
