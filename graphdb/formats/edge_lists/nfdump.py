"""The text that nfdump prints. Each flow is an arc between two addresses, with their ports as attributes.

Flows that `-A` has summed must keep both addresses. nfdump shortens IPv6 addresses unless it is run with
`-6`, and a warning says so.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from graphdb.errors import FormatError, warn
from graphdb.formats.edge_lists.column_roles import is_address
from graphdb.formats.input.source import Source
from graphdb.formats.tables.typed import TypedTable
from graphdb.util.csv_values import cell_value

# Its titles are between blanks. The same ones between commas or tabs head an ordinary table.
_HEADER = re.compile(
    r"^(?![#%])(?=[^\n,;\t|]{0,1000}+$)"
    r"(?: *+Date (?:first seen|flow start) .*\bIP Addr|.*?\b(?:Src|Dst) IP Addr.* (?:Src|Dst) IP Addr).*",
    re.MULTILINE,
)
_HEADER_WITHIN = 4000
_ENDS = re.compile(r"Src IP Addr:Port +Dst IP Addr:Port\b(.*)")
_TITLE = re.compile(r"Date \w+ \w+|X-late \w+ \w+|\w+ IP Addr\S*|(?:Src|Dst|In|Out) \S+|\S+")
_NAMES = {
    "date_first_seen": "first_seen",
    "date_flow_start": "first_seen",
    "src_ip_addr": "src_addr",
    "dst_ip_addr": "dst_addr",
    "src_pt": "src_port",
    "dst_pt": "dst_port",
}
_ARROWS = ("->", "<->")
_FOOTERS = ("Summary:", "Time window:", "Total flows", "Total records", "Sys:", "No matching flows")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# As in "1.2 M".
_SCALES = {"K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_USE_CSV = "print the flows with `nfdump -o csv`"


def looks_like_nfdump(head: str) -> bool:
    """`nfdump -q` leaves out the header. Its first line then has a time, and two addresses with ports."""
    if _HEADER.search(head, 0, _HEADER_WITHIN):
        return True
    flow = _arrow_flow(head[:_HEADER_WITHIN].partition("\n")[0].split(), 0)
    return flow is not None and all(value not in (None, "") for value in flow[:6])


def nfdump_source(source: Source) -> Source:
    header = _HEADER.search(source.head(), 0, _HEADER_WITHIN)
    names, flow = _layout(source, header[0] if header else "")
    ends = names.index("src_addr"), names.index("dst_addr")

    def rows(asker: Source) -> Iterator[Sequence[Any]]:
        yield names
        is_below_header, is_told = header is None, asker.quiet
        for number, line in enumerate(source.ahead().lines(), 1):
            words, is_header = line.split(), _HEADER.match(line) is not None
            is_below_header |= is_header
            if is_header or not (is_below_header and words) or line.lstrip().startswith((*_FOOTERS, "#")):
                yield ()
            elif not (row := flow(words)):
                cause = "expected a flow, such as `192.0.2.1:5000 -> 192.0.2.2:80`"
                asker.bad_record(number + asker.added_lines, cause, f"correct it, or {_USE_CSV}")
                yield ()
            else:
                if not is_told and any(".." in row[end] for end in ends):
                    is_told = True
                    cause = "nfdump has shortened the IPv6 addresses, so several may count as one"
                    warn(f"{source.title}, line {number}: {cause}", remedy="run it with -6")
                yield row

    return replace(TypedTable(rows).as_source(source), added_lines=1)


def _layout(source: Source, header: str) -> tuple[list[str], Callable[[list[str]], list[Any] | None]]:
    """The names of the columns, and what makes a row of a line's words. It gives None for a bad line."""
    if (ends := _ENDS.search(header)) or not header:
        last = _names(ends[1]) if ends else []
        names = ["first_seen", "proto", "src_addr", "src_port", "dst_addr", "dst_port", *last, "other"]
        return names, partial(_arrow_flow, last_columns=len(last))
    if not {"src_addr", "dst_addr"} <= set(names := _names(header)):
        raise FormatError(
            f"{source.title} is a table of nfdump's that lacks the column Src IP Addr or Dst IP Addr",
            remedy=_USE_CSV,
        )
    return names, partial(_plain_flow, names=names)


def _names(header: str) -> list[str]:
    names = (title.lower().replace(" ", "_") for title in _TITLE.findall(header))
    return [_NAMES.get(name, name) for name in names]


def _values(words: list[str]) -> list[Any]:
    """A date and its time are one value, and so are a number and its scale."""
    values: list[Any] = []
    for word in words:
        last = values[-1] if values else None
        if word in _SCALES and type(last) is float and abs(last) < 1e6:
            values[-1] = round(last * _SCALES[word])
        elif type(last) is str and _DATE.fullmatch(last):
            values[-1] = f"{last} {word}"
        else:
            values.append(cell_value(word))
    return values


def _plain_flow(words: list[str], names: list[str]) -> list[Any] | None:
    """As `nfdump -A` prints it: a value under each title."""
    values = _values([word for word in words if word not in _ARROWS])
    addresses = (str(value) for name, value in zip(names, values) if name in ("src_addr", "dst_addr"))
    return (
        values if len(values) == len(names) and all(map(_is_whole_or_shortened_address, addresses)) else None
    )


def _arrow_flow(words: list[str], last_columns: int) -> list[Any] | None:
    arrow = next((place for place, word in enumerate(words) if word in _ARROWS), 0)
    ends = [_address_and_port(word) for word in words[arrow - 1 : arrow + 2 : 2]] if arrow else []
    if len(ends) != 2 or not all(address for address, _ in ends):
        return None
    rest = _values(words[arrow + 2 :])
    seen = " ".join(words[:2]) if _DATE.fullmatch(words[0]) else None
    # Other layouts have more words than their headers, and then it is not known which is which.
    rest = (
        [*rest, None] if len(rest) == last_columns else [*[None] * last_columns, " ".join(words[arrow + 2 :])]
    )
    return [seen, words[arrow - 2] if arrow > 1 else None, *ends[0], *ends[1], *rest]


def _is_whole_or_shortened_address(text: str) -> bool:
    return ".." in text or is_address(text)


def _address_and_port(word: str) -> tuple[str, Any]:
    """A point comes before the port of an IPv6 address. ICMP has a type and a code there, as in 8.0."""
    is_version_6 = word.count(":") > 1
    address, _, port = word.replace("..", "  ").partition("." if is_version_6 else ":")
    if not _is_whole_or_shortened_address(address := address.replace("  ", "..")):
        return "", None
    return address, cell_value(port) if port.isdecimal() else port
