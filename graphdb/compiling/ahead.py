"""Compile every kernel before its first use, on all cores. The build of a wheel runs this module."""

import gc
import importlib
import sys
from collections.abc import Callable
from concurrent.futures import as_completed
from pathlib import Path

from graphdb.compiling.kernel_files import KernelFiles, all_kernels, source_files
from graphdb.compiling.processors import Processor, usable_processors
from graphdb.util.parallel import core_count
from graphdb.util.processes import WorkerProcesses

#: More would only wait for the longest kernel, and each takes some hundred megabytes.
_MOST_WORKERS = 8


def compile_all(folder: Path, processor: Processor, progress: Callable[[int, int], None]) -> int:
    """Write the kernels that the folder lacks, and return their number.

    `progress` gets the work that is done, and the work in all.
    """
    missing = [kernel for kernel in all_kernels() if kernel.read(folder, processor) is None]
    if not missing:
        return 0
    work = {kernel: _estimated_work(kernel) for kernel in missing}
    done, in_all = 0, sum(work.values())
    progress(done, in_all)
    with WorkerProcesses(min(core_count(), _MOST_WORKERS)) as pool:
        # The largest first, so that the workers finish together.
        missing.sort(key=work.__getitem__, reverse=True)
        running = {pool.submit(_build, one.module, one.name, processor): one for one in missing}
        for future in as_completed(running):
            running[future].write(folder, processor, future.result())
            done += work[running[future]]
            progress(done, in_all)
    return len(missing)


def _estimated_work(kernel: KernelFiles) -> int:
    """The helpers that it could call."""
    sources = b"".join(path.read_bytes() for path in source_files(kernel.module))
    return 1 + sum(map(sources.count, (b"@helper", b"@inlined", b"@allocating")))


def _build(module: str, name: str, processor: Processor) -> bytes:
    # Nearly all of the compiler's objects stay, so frequent searches for garbage find little.
    gc.set_threshold(200_000)
    contents: bytes = getattr(importlib.import_module(module), name).__wrapped__.build(processor)
    return contents


if __name__ == "__main__":
    # Under its own name, by which the workers can find `_build`.
    module = importlib.import_module("graphdb.compiling.ahead")
    module.compile_all(Path(sys.argv[1]), usable_processors()[-1], lambda done, in_all: None)
