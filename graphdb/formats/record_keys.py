"""Give each record a key of its own.

The key is the record's name. It is `<file stem>:<position>` instead, counted from 1, if the record has no
name, if an earlier record has that name, or if the names just count the records. `G`, which many tools call
every graph, is no name. An unused name goes to the metadata. Two files of one stem go by their paths.

In a table the name is in a column such as `key`, `id`, `compound_id`, `name` or `catalog_id`, in that order.
One that is empty or only counts the rows is passed over.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, count
from typing import TypeVar

from graphdb.errors import warn
from graphdb.formats.input.source import Source
from graphdb.formats.tables.splitting import header_rank
from graphdb.messages import counted
from graphdb.util.csv_values import MISSING

_Place = TypeVar("_Place")

# Each one that counts takes a pass over the file.
_MOST_RIVALS = 4
_THING = "(mol|molecule|compound|cmpd|drug|ligand)?"
#: The plain headers of columns and fields that name a record. Earlier patterns win.
KEY_HEADERS = (
    "key",
    _THING + "(chembl|zinc|pubchem)?(id|cid|idnumber|identifier)",
    _THING + "name|title",
    "(catalog|catalogue|cat|vendor|registry|reg)(id|no|number|code)",
)


class RecordKeys:
    """A record's key is its name. Without a name of its own, it is `<file stem>:<position>`.

    A name that an earlier record has, in this file or one read with it, is not its own, and neither
    is a number that just counts the records. `names` are read ahead only as far as they count.
    A blank name is none.
    """

    def __init__(self, source: Source, names: Iterable[str] = (), stem: str | None = None) -> None:
        self._source = source
        self._stem = stem or source.stem
        self._unused = source.numbered or (source.key_column is None and _only_count(names))
        self._repeats = 0
        self._example = ""

    def key(self, name: str, position: int) -> str:
        usable = bool(name) and not self._unused
        if usable and self._source.taken.take(name):
            return name
        key = f"{self._stem}:{position}"
        if not self._source.taken.take(key):  # as the name of a record that was exported
            key = next(filter(self._source.taken.take, (f"{key}-{copy}" for copy in count(2))))
        if usable:
            self._repeats += 1
            self._example = self._example or f"{name!r} became {key!r}"
        return key

    def warn_of_repeats(self) -> None:
        if self._repeats:
            warn(
                f"{self._source.path}: {counted(self._repeats, 'record')} with the name of an earlier one "
                f"got a key by position ({self._example})",
                remedy="the name is in the metadata",
            )


def key_headers(headers: list[str]) -> list[int]:
    """The positions of the headers that may name a record, best first."""
    ranks = [header_rank(header, KEY_HEADERS) for header in headers]
    return sorted((index for index, rank in enumerate(ranks) if rank), key=lambda index: -ranks[index])


def naming_place(places: Sequence[_Place], names: Callable[[_Place], Iterable[str]]) -> _Place | None:
    """The first column or field that has names, and not just a count of the records. Or else the first."""
    rivals = places[:_MOST_RIVALS] if len(places) > 1 else ()
    filled = (place for place in rivals if not all(name in MISSING for name in names(place)))
    return next((place for place in filled if not _only_count(names(place))), next(iter(places), None))


def _only_count(names: Iterable[str]) -> bool:
    remaining = iter(names)
    first = next(remaining, "")
    return first in ("0", "1") and all(
        name == str(number) for number, name in enumerate(chain([first], remaining), int(first))
    )
