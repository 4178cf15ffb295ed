"""Move a database to the newest format, one format at a time, inside one transaction."""

from collections.abc import Callable

from graphdb.storage.versions import FORMATS, NEWEST
from graphdb.storage.writer import Writer

#: For each format but the first: what turns the format before it into this one.
_STEPS: dict[int, Callable[[Writer], None]] = {2: Writer.index_segments}


def upgrade(writer: Writer) -> bool:
    """Returns whether there was anything to do."""
    newer = range(writer.format.number + 1, NEWEST.number + 1)
    for number in newer:
        writer.set_format(FORMATS[number])
        _STEPS[number](writer)
    return bool(newer)
