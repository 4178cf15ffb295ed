"""What the machine has."""

import functools
import os


@functools.cache
def memory_bytes() -> float:
    """The machine's memory, or infinity if the system does not say."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return float("inf")
