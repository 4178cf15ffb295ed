"""Show that the min-hash and signature loops are vectorised, from the machine code that numba makes here."""

import inspect
import re
import sys
from collections import Counter
from pathlib import Path

import numba
import numpy as np

from graphdb.features.multisets import Multisets
from graphdb.matrix.kernels import estimated_rows
from graphdb.scoring.metrics import JACCARD
from graphdb.sketch.minhash import min_hashes
from tools import common

# x86-64, then 64-bit ARM.
PACKED_MINIMUM = r"\b(v?pminud)\b.*%([xyz]mm)|\b(umin)\s+v\d+\.(4s)"
PACKED_COMPARISON = r"\b(v?pcmp(?:eq|neq)b)\b.*%([xyz]mm)|\b(cmeq)\s+v\d+\.(16b)"


def run(data: Path, plots: Path) -> None:
    ones, signatures = np.ones(1, np.int64), np.zeros((1, 128), np.uint8)
    common.print_header("Loop", "Vector instructions")
    for name, kernel, arguments, pattern in [
        ("Min-hashes", min_hashes, (Multisets.empty(1), np.ones((2, 128), np.uint32)), PACKED_MINIMUM),
        (
            "Signatures",
            estimated_rows,
            (JACCARD, signatures, ones, signatures, ones, np.zeros((1, 1), np.float32)),
            PACKED_COMPARISON,
        ),
    ]:
        # Compiled afresh, because a cached kernel keeps no assembly.
        compiled = numba.njit(error_model="numpy")(inspect.unwrap(kernel))
        compiled(*arguments)
        (code,) = compiled.inspect_asm().values()
        found = Counter(" ".join(filter(None, match)) for match in re.findall(pattern, code))
        common.print_row(
            name, ", ".join(f"{count} × {instruction}" for instruction, count in found.most_common())
        )
        if not found:
            sys.exit(f"the loop over {name.lower()} is not vectorised")
