"""The formats that a database file can have. docs/file-format.md describes them.

A new format takes an entry here, and fixtures in `tests/fixtures/`.
"""

from typing import NamedTuple

from graphdb.errors import DamagedError
from graphdb.messages import database
from graphdb.storage.lmdb_file.files import not_ours

_PREFIX = b"graphdb "


class Format(NamedTuple):
    number: int
    #: The exact index that segments have if the features are kept: "inverted", "groups" or none.
    exact_index: str
    #: A few new edges of a large graph may be kept apart from it.
    has_waiting_rows: bool
    #: Blocks have codes, summaries and narrow numbers, and keep their metadata in a value of its own.
    has_compact_blocks: bool
    #: The bytes of a posting in an LSH band.
    posting_bytes: int

    @property
    def marker(self) -> bytes:
        """The value of the `#format` entry."""
        return b"%s%d" % (_PREFIX, self.number)


FORMATS = {
    1: Format(1, exact_index="", has_waiting_rows=False, has_compact_blocks=False, posting_bytes=6),
    2: Format(2, exact_index="inverted", has_waiting_rows=True, has_compact_blocks=False, posting_bytes=6),
    3: Format(3, exact_index="groups", has_waiting_rows=True, has_compact_blocks=True, posting_bytes=5),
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
    if number == NEWEST.number:
        return ""
    if not keep_features:
        return "faster searches for what contains a pattern"
    if FORMATS[number].exact_index:
        return "graphs that take less room, and faster exact searches among those with near neighbours"
    return "many times faster exact searches"
