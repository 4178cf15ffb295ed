"""The budgets of the edit-distance kernels.

A *step* is about one cost that is read, and takes a nanosecond or two.
"""

from typing import NamedTuple

#: Larger graphs are only aligned. At this size a search takes up to 220 MB.
MOST_SEARCHED = 3000
#: The upper bound when no mapping has been found, and the limit that any mapping is within.
NOT_FOUND = 1 << 29
NO_LIMIT = NOT_FOUND - 1
#: The default `effort` of `edit_distance`, and of a whole `search_by_edits`, in steps.
PAIR_EFFORT, SEARCH_EFFORT = 1_000_000_000, 120_000_000


class Attempt(NamedTuple):
    #: For each pair.
    steps: int
    #: The passes with 0, 1, 2 and so on discrepancies that come before the full one.
    limited_passes: int = 0
    #: Start from `alignment.align`, so that there is a mapping whatever the limit and the steps.
    aligns: bool = False
