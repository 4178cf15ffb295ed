"""Find two code patterns among the syntax trees of Python's standard library, or of any folder."""

import argparse
import sysconfig
import tempfile
from pathlib import Path

from near_duplicate_functions import functions

import graphdb

# Arcs lead from a node to its children. The vertex with no label is whatever the inner call measures.
# The trees hold no names, so this finds a loop over any call of a call.
LOOP_OVER_A_CALL_OF_A_CALL = graphdb.Graph(
    ["For", "Name", "Call", "Name", "Call", "Name", None],
    [(0, 1, "target"), (0, 2, "iter"), (2, 3, "func"), (2, 4, "args"), (4, 5, "func"), (4, 6, "args")],
    directed=True,
)
# An `except` with `pass` for its body, inside a loop.
SWALLOWED_IN_A_LOOP = graphdb.Graph(
    ["For", "Try", "ExceptHandler", "Pass"],
    [(0, 1, "body"), (1, 2, "handlers"), (2, 3, "body")],
    directed=True,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=sysconfig.get_path("stdlib"))
    folder = parser.parse_args().folder

    patterns = {
        "loop over a call of a call, such as range(len(x))": LOOP_OVER_A_CALL_OF_A_CALL,
        "swallow an error inside a loop": SWALLOWED_IN_A_LOOP,
    }
    with tempfile.TemporaryDirectory() as scratch, graphdb.open(f"{scratch}/code.db", features="wl:3") as db:
        db.add_many(dict(functions(folder, smallest=0)))
        for what, pattern in patterns.items():
            matches = db.containing(pattern)
            print(f"{len(matches):,} of {len(db):,} functions {what}. The first:")
            for match in matches[:5]:
                print(f"  {match.key}")


if __name__ == "__main__":
    main()
