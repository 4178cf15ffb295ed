"""The formats that a database file can have. docs/format.md describes them.

A new format takes an entry here, a step in `Writer.upgrade` and fixtures in `tests/fixtures/`.
"""

from typing import NamedTuple

from graphdb.errors import DamagedError
from graphdb.messages import database
from graphdb.storage.lmdb_file.files import not_ours

_PREFIX = b"graphdb "


class Format(NamedTuple):
    number: int
    #: Segments have an inverted index, if the features are kept.
    has_inverted_index: bool
    #: A few new edges of a large graph may be kept apart from it.
    has_waiting_rows: bool

    @property
    def marker(self) -> bytes:
        """The value of the `#format` entry."""
        return b"%s%d" % (_PREFIX, self.number)


FORMATS = {
    1: Format(1, has_inverted_index=False, has_waiting_rows=False),
    2: Format(2, has_inverted_index=True, has_waiting_rows=True),
}
#: New databases get this one.
NEWEST = FORMATS[max(FORMATS)]


def format_marked(marker: bytes, path: str) -> Format:
    """The format that a file's `#format` entry names."""
    number = marker.removeprefix(_PREFIX)
    if number == marker or not number.isdigit():
        raise not_ours(path)
    if int(number) not in FORMATS:
        raise DamagedError(
            database(path)
            + f" has format {int(number)}, and this version of graphdb reads up to format {NEWEST.number}",
            remedy="upgrade graphdb",
        )
    return FORMATS[int(number)]


def gains_of_upgrade(number: int, *, keep_features: bool) -> str:
    """What the newest format would bring to a file of this one, or "" if nothing."""
    if FORMATS[number].has_inverted_index or not keep_features:
        return ""
    return (
        "an inverted index, which makes exact searches and those with no near neighbour many times faster, "
        "in a file that is about a quarter larger"
    )
