"""Match the functions of a C program's -O2 build with those of its -O1 build. It needs gcc, clang and opt.

A function counts if both builds have it. All the functions of -O1 are candidates, in a random order.
"""

import argparse
import random
import subprocess
import tempfile
import warnings
from pathlib import Path

import graphdb
from tools import common

FEATURES = "wl:1,tokens=tokens", "wl:3,tokens=tokens", "wl:1"
COMMANDS = {
    "Clang": [
        ["clang", "-w", "{level}", "-S", "-emit-llvm", "-o", "code.ll", "{source}"],
        ["opt", "-passes=dot-cfg", "-disable-output", "code.ll"],
    ],
    "GCC": [["gcc", "-w", "{level}", "-fdump-tree-optimized-graph", "-c", "{source}"]],
}


def functions(sources: list[Path], compiler: str, level: str) -> dict[str, graphdb.Graph]:
    found = []
    for source in sources:
        with tempfile.TemporaryDirectory() as folder:
            for command in COMMANDS[compiler]:
                words = [word.format(level=level, source=source.resolve()) for word in command]
                subprocess.run(words, cwd=folder, check=True, capture_output=True)
            for file in sorted(Path(folder).glob("*.dot")):
                found += [(f"{source.name}:{record.key}", record.graph) for record in graphdb.read(file)]
    # Equal scores go by insertion order, which would otherwise be the same in both builds.
    random.Random(level).shuffle(found)
    return dict(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", type=Path)
    sources = parser.parse_args().sources
    warnings.simplefilter("ignore", graphdb.GraphDBWarning)
    common.print_header("Compiler", "Functions", *(f"`{spec}`: first, one to one" for spec in FEATURES))
    for compiler in COMMANDS:
        old, new = (functions(sources, compiler, level) for level in ("-O1", "-O2"))
        in_both, cells = len(old.keys() & new.keys()), []
        for spec in FEATURES:
            with common.scratch_database(features=spec) as db:
                db.add_many(new)
                results = db.join(old), db.join(old, k=10, one_to_one=True)
            cells.append(", ".join(f"{sum(p.a == p.b for p in pairs) / in_both:.1%}" for pairs in results))
        common.print_row(compiler, f"{in_both:,}", *cells)


if __name__ == "__main__":
    main()
