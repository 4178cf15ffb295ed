"""Run this checkout and an earlier commit side by side, each in processes of its own."""

import argparse
import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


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
    return subprocess.Popen(
        command, cwd=version, env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def run_python(version: Path, *arguments: object, **environment: str) -> str:
    """Returns what it printed."""
    with start_python(version, *arguments, **environment) as process:
        printed, errors = process.communicate()
    if process.returncode:
        sys.exit(errors)
    return printed
