"""Which kernels a process would use, in words. Nothing here imports numba."""

from collections import Counter

from graphdb.compiling.kernel_files import WHEEL_FOLDER, all_kernels
from graphdb.compiling.processors import this_processor

_TO_COMPILE = "to be compiled on first use"


def kernels_in_use() -> str:
    origins: Counter[str] = Counter()
    for kernel in all_kernels():
        if (found := kernel.find()) is None:
            origins[_TO_COMPILE] += 1
        elif found.folder == WHEEL_FOLDER:
            origins[f"from the wheel, for {found.processor.name}"] += 1
        else:
            origins[f"compiled for this processor, {this_processor().name}"] += 1
    text = "; ".join(f"{count} {origin}" for origin, count in sorted(origins.items()))
    if _TO_COMPILE not in origins:
        return text
    text += ", or now by `gdb compile`"
    if WHEEL_FOLDER.is_dir():
        text += ". The wheel's are damaged, or for another Python, numba or processor"
    return text
