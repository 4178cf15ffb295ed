"""The text that nfdump prints. Each flow is an arc between two addresses, with their ports as attributes.

nfdump shortens IPv6 addresses unless it is run with `-6`, and a warning says so.
"""

import ipaddress
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from graphdb.errors import warn
from graphdb.formats.input.source import Source
from graphdb.formats.tables.typed import TypedTable
from graphdb.util.csv_values import cell_value

_HEADER = re.compile(r"^.{0,200}?\bSrc IP Addr:Port {1,80}Dst IP Addr:Port\b(.*)", re.MULTILINE)
_HEADER_WITHIN = 4000
_ARROWS = ("->", "<->")
_FOOTERS = ("Summary:", "Time window:", "Total flows", "Total records", "Sys:", "No matching flows")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# As in "1.2 M".
_SCALES = {"K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def looks_like_nfdump(head: str) -> bool:
    return _HEADER.search(head, 0, _HEADER_WITHIN) is not None


def nfdump_source(source: Source) -> Source:
    header = _HEADER.search(source.head(), 0, _HEADER_WITHIN)
    last_columns = re.sub(r"\b(In|Out) ", r"\1_", header[1]).lower().split() if header else []

    def rows(asker: Source) -> Iterator[Sequence[Any]]:
        yield ["first_seen", "proto", "src_addr", "src_port", "dst_addr", "dst_port", *last_columns, "other"]
        is_below_header, is_told = header is None, asker.quiet
        for number, line in enumerate(source.ahead().lines(), 1):
            words, is_header = line.split(), looks_like_nfdump(line)
            is_below_header |= is_header
            if is_header or not (is_below_header and words) or line.lstrip().startswith((*_FOOTERS, "#")):
                yield ()
            elif not (row := _flow(words, len(last_columns))):
                cause = "expected a flow, such as `192.0.2.1:5000 -> 192.0.2.2:80`"
                asker.bad_record(number + asker.added_lines, cause, "correct it, or use `nfdump -o csv`")
                yield ()
            else:
                if not is_told and ".." in row[2] + row[4]:
                    is_told = True
                    cause = "nfdump has shortened the IPv6 addresses, so several may count as one"
                    warn(f"{source.title}, line {number}: {cause}", remedy="run it with -6")
                yield row

    return replace(TypedTable(rows).as_source(source), added_lines=1)


def _flow(words: list[str], last_columns: int) -> list[Any] | None:
    arrow = next((place for place, word in enumerate(words) if word in _ARROWS), 0)
    ends = [_address_and_port(word) for word in words[arrow - 1 : arrow + 2 : 2]] if arrow else []
    if len(ends) != 2 or not all(address for address, _ in ends):
        return None
    rest: list[Any] = []
    for word in words[arrow + 2 :]:
        if word in _SCALES and rest and type(rest[-1]) is float and abs(rest[-1]) < 1e6:
            rest[-1] = round(rest[-1] * _SCALES[word])
        else:
            rest.append(cell_value(word))
    seen = " ".join(words[:2]) if _DATE.fullmatch(words[0]) else None
    # Other layouts have more words than their headers, and then it is not known which is which.
    rest = (
        [*rest, None] if len(rest) == last_columns else [*[None] * last_columns, " ".join(words[arrow + 2 :])]
    )
    return [seen, words[arrow - 2] if arrow > 1 else None, *ends[0], *ends[1], *rest]


def _address_and_port(word: str) -> tuple[str, Any]:
    """A point comes before the port of an IPv6 address. ICMP has a type and a code there, as in 8.0."""
    is_version_6 = word.count(":") > 1
    address, _, port = word.replace("..", "  ").partition("." if is_version_6 else ":")
    try:
        ipaddress.ip_address(address)
    except ValueError:
        return address.replace("  ", "..") if "  " in address else "", None
    return address, cell_value(port) if port.isdecimal() else port
