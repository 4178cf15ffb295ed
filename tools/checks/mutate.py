"""Put small faults into the source, one at a time, and list those that no test catches.

Each fault goes into a copy of the checkout. A survivor needs reading: it may change nothing but the speed.
"""

import argparse
import ast
import contextlib
import copy
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).parents[2]
#: The tests for each part of the package, the likeliest to fail first. A path's first match counts.
TESTS = {
    "index/inverted/intersection.py": ["matching/test_containment.py", "storage/test_damage.py"],
    "index": ["search", "compatibility", "storage/test_damage.py", "storage/test_stateful.py"],
    "scoring": ["features/test_scores.py", "search", "learning/test_matrix.py"],
    "matching/isomorphism.py": ["search/test_identical.py"],
    "matching/edits": ["matching/test_edit_distance.py", "compatibility", "storage/test_damage.py"],
    "matching": ["matching", "storage/test_damage.py"],
    "storage": ["compatibility", "storage", "streams", "search", "matching"],
}
_SWAPPED = [
    *((ast.Lt, ast.LtE), (ast.Gt, ast.GtE), (ast.Eq, ast.NotEq), (ast.Is, ast.IsNot), (ast.In, ast.NotIn)),
    *((ast.Add, ast.Sub), (ast.LShift, ast.RShift), (ast.BitAnd, ast.BitOr), (ast.And, ast.Or)),
]
_OTHER_OPERATOR = {ast.Mult: ast.Add, ast.FloorDiv: ast.Mult, ast.Div: ast.Mult}
_OTHER_OPERATOR |= dict(_SWAPPED) | {second: first for first, second in _SWAPPED}
_OTHER_FUNCTION = {"min": "max", "max": "min", "any": "all", "all": "any"}
# A fault can make a loop endless, or make it fill the memory or the disk.
_SECONDS_A_TEST, _MOST_BYTES = 150, 6 << 30


class Mutation(NamedTuple):
    path: str
    node: ast.AST
    changed: str

    def __str__(self) -> str:
        return f"{self.path}:{self.node.lineno}: {ast.unparse(self.node)[:90]}  ->  {self.changed[:90]}"

    def applied_to(self, source: bytes) -> bytes:
        lines, node = source.splitlines(keepends=True), self.node
        start = sum(map(len, lines[: node.lineno - 1])) + node.col_offset
        stop = sum(map(len, lines[: node.end_lineno - 1])) + node.end_col_offset
        text = f"({self.changed})" if isinstance(node, ast.expr) else self.changed
        return source[:start] + text.encode() + source[stop:]


def faulty(node: ast.AST) -> str | None:
    """The node's text with one fault in it, if there is a fault for its kind."""
    changed = copy.copy(node)
    match node:
        case ast.Compare(ops=[first, *others]):
            changed.ops = [_OTHER_OPERATOR[type(first)](), *others]
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in _OTHER_OPERATOR:
            changed.op = _OTHER_OPERATOR[type(op)]()
        case ast.UnaryOp(op=ast.Not()):
            changed = node.operand
        case ast.Constant(value=bool()):
            changed.value = not node.value
        case ast.Constant(value=int()):
            changed.value = node.value + 1
        case ast.Call(func=ast.Name(id=name)) if name in _OTHER_FUNCTION:
            changed.func = ast.Name(_OTHER_FUNCTION[name])
        case ast.Expr(value=ast.Call()) | ast.Break() | ast.Continue():
            changed = ast.Pass()
        case _:
            return None
    return ast.unparse(changed)


def nodes_that_run(node: ast.AST) -> Iterator[ast.AST]:
    """All but annotations, and the insides of f-strings, whose positions Python 3.11 does not give."""
    yield node
    for name, value in ast.iter_fields(node):
        if name not in ("annotation", "returns") and not isinstance(node, ast.JoinedStr):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from nodes_that_run(child)


def all_mutations(package: Path) -> list[Mutation]:
    paths = sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py"))
    return [
        Mutation(path, node, changed)
        for path in paths
        if path.startswith(tuple(TESTS))
        for node in nodes_that_run(ast.parse((package / path).read_bytes()))
        if (changed := faulty(node))
    ]


def first_failure(checkout: Path, tests: list[str]) -> str | None:
    """Run the tests under bounds checks, as `make test-bounds` does. None if all pass."""

    def limit() -> None:
        # A job in the background ignores Ctrl-C, which some tests send.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        for kind in (resource.RLIMIT_DATA, resource.RLIMIT_FSIZE):
            resource.setrlimit(kind, (_MOST_BYTES, _MOST_BYTES))

    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", f"--timeout={_SECONDS_A_TEST}"]
    command += [f"--basetemp={checkout / 'scratch'}", *(f"tests/{name}" for name in tests)]
    env = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_BOUNDSCHECK": "1", "GRAPHDB_DATA": ""}
    with open(checkout / "log", "w+", errors="replace") as log:
        process = subprocess.Popen(
            command, cwd=checkout, env=env, stdout=log, stderr=log, preexec_fn=limit, start_new_session=True
        )
        try:
            status = process.wait()
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        log.seek(0)
        failures = (line.split()[1] for line in log if line.startswith(("FAILED ", "ERROR ")))
        return next(failures, "a crash or a hang") if status else None


def trial(original: Path, mutation: Mutation) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        checkout = shutil.copytree(original, Path(folder, "checkout"))
        file = checkout / "graphdb" / mutation.path
        file.write_bytes(mutation.applied_to(file.read_bytes()))
        return first_failure(checkout, next(TESTS[part] for part in TESTS if mutation.path.startswith(part)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", nargs="+", metavar="TEXT", help="no sample, but those that are listed so")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        original = Path(folder)
        for name in ("graphdb", "tests"):
            shutil.copytree(CHECKOUT / name, original / name)
        shutil.copy(CHECKOUT / "pyproject.toml", original)
        mutations = all_mutations(original / "graphdb")
        if arguments.only:
            sample = [one for one in mutations if any(text in str(one) for text in arguments.only)]
        else:
            sample = random.Random(arguments.seed).sample(mutations, arguments.count)
        # This also compiles the kernels, so that a trial compiles only those that its fault reaches.
        needed = {name for names in TESTS.values() for name in names}
        if first_failure(original, sorted(name for name in needed if name.rpartition("/")[0] not in needed)):
            sys.exit(f"{(original / 'log').read_text()[-3000:]}\nThe tests fail with no fault put in.")
        shutil.rmtree(original / "scratch")
        survivors = 0
        with ThreadPoolExecutor(arguments.jobs) as pool:
            for mutation, failure in zip(sample, pool.map(lambda one: trial(original, one), sample)):
                survivors += failure is None
                print(f"caught   {mutation}  by {failure}" if failure else f"SURVIVED {mutation}", flush=True)
    print(f"{len(sample) - survivors} of {len(sample)} caught, from {len(mutations):,} possible")


if __name__ == "__main__":
    main()
