"""Run this checkout and an earlier commit side by side, each in processes of its own."""

import argparse
import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).parents[2]

_INTERPRETER = """
import sys, time, graphdb

for line in sys.stdin:
    statement = compile(line, "statement", "exec")
    started = time.perf_counter()
    exec(statement)
    print(time.perf_counter() - started, flush=True)
"""


def add_commit_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--commit", default="974a918", help="by default release 0.1")


@contextlib.contextmanager
def versions(commit: str) -> Iterator[tuple[Path, Path]]:
    """The folders of the earlier commit and of this checkout."""
    archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder), CHECKOUT


def start_python(version: Path, *arguments: object, **environment: str) -> subprocess.Popen[str]:
    command = [sys.executable, *map(str, arguments)]
    env = os.environ | {"PYTHONPATH": str(version)} | environment
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, cwd=version, env=env, text=True, **pipes)


def run_python(version: Path, *arguments: object, **environment: str) -> str:
    """Returns what it printed."""
    with start_python(version, *arguments, **environment) as process:
        printed, errors = process.communicate()
    if process.returncode:
        sys.exit(errors)
    return printed


@contextlib.contextmanager
def interpreter(version: Path, **environment: str) -> Iterator[Callable[[str], float]]:
    """A process that stays. Yields a function that runs one line of Python there, and gives its seconds."""

    def run(statement: str) -> float:
        print(statement, file=process.stdin, flush=True)
        return float(process.stdout.readline() or sys.exit(process.stderr.read()))

    with start_python(version, "-c", _INTERPRETER, **environment) as process:
        yield run


def in_turns(timers: Sequence[Callable[[Any], float]], pieces: Sequence[Any]) -> list[float]:
    """Each timer's seconds for all the pieces of a job. They take turns at each piece, and at going first.

    A shared machine's speed drifts by a fifth within seconds, so only short turns can show a few percent.
    """
    totals, order = [0.0] * len(timers), list(enumerate(timers))
    for piece in pieces:
        for number, timer in order:
            totals[number] += timer(piece)
        order.reverse()
    return totals
