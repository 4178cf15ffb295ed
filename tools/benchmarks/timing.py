"""Timing that is fair on a machine whose speed drifts."""

import functools
import gc
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any

from tools import common

K = 10
GDB = [sys.executable, "-m", "graphdb"]


def race(*runners: Callable[[], object], count: int = 1, rounds: int = 5) -> list[float]:
    """Microseconds for each of `count` items: the median of some rounds in which the runners take turns."""
    gc.collect()
    gc.freeze()  # so that no one pays for collecting another's objects
    times = [[common.seconds(runner) for runner in runners] for _ in range(rounds)]
    return [median(own) / count * 1e6 for own in zip(*times)]


def each(function: Callable[..., Any], items: Sequence[Any], **options: Any) -> Callable[[], object]:
    """A runner that calls the function on one item after another. As a server would, it keeps no result."""
    return lambda: deque(map(functools.partial(function, **options), items), 0)


def command(*words: object) -> Callable[[], object]:
    return lambda: subprocess.run(list(map(str, words)), check=True, capture_output=True)


def print_ratio(work: str, peer: str, theirs: float, ours: float) -> None:
    common.print_row(
        work, peer, f"{theirs:,.0f}", f"{ours:,.0f}" if ours >= 100 else f"{ours:.1f}", f"{theirs / ours:.2f}"
    )


def print_ratio_header(title: str) -> None:
    common.print_header(title, "Peer", "Peer, µs", "graphdb, µs", "Peer / graphdb")
