"""SDF and MOL files, V2000 and V3000. RDKit reads each molecule, and the data fields become metadata.

The atoms keep the file's order, and coordinates are dropped. `graph.attrs["smiles"]` has RDKit's SMILES with
any stereo groups and atropisomers, and `graph.attrs["query"]` a query's whole molfile. The key is the title
line. If the titles are blank, all alike or mere numbering, it is a field such as `ID`.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

from graphdb.errors import FormatError, InvalidInputError
from graphdb.formats.input.source import Source
from graphdb.formats.molecules.parallel_parsing import Entry, parse_molecules
from graphdb.formats.record_keys import RecordKeys, key_headers, naming_place
from graphdb.formats.tables.decimal_marks import is_decimal, is_measure, with_point
from graphdb.formats.tables.splitting import listed_names, plain_header
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.patterns import query_text
from graphdb.graphs.record import Record
from graphdb.messages import sentence
from graphdb.util.csv_values import cell_value

_HEADING_LINES = 3
_SAMPLE_RECORDS = 50
_COUNTS = re.compile(r"[ 0-9]{6}.*V[23]000\s*$", re.IGNORECASE)
_V3000_COUNTS = re.compile(r"M  V30 \s*+COUNTS\s++\+?([0-9]++)\s++\+?([0-9]++)", re.IGNORECASE)
_FIELD = re.compile(r">[^<]*<(.*)>")
_COUNTING_TITLE = re.compile(
    r"(compound|cmpd|molecule|mol|structure|record|untitled)[ _#-]*[0-9]+", re.IGNORECASE
)
_END = "M  END"
#: It starts the second line of each record that graphdb writes. There the title is the key, and a line that
#: starts with a blank has been given that blank.
OWN_PROGRAM = "  graphdb"


class _Details(NamedTuple):
    title: str
    fields: dict[str, str]
    is_own: bool = False

    def name(self, key_field: str | None) -> str:
        return self.title if key_field == "" else self.fields.get(key_field or "", "")


def looks_like_sdf(lines: list[str]) -> bool:
    return any(map(_COUNTS.match, lines[:10]))


def read_sdf(source: Source) -> Iterator[Record]:
    sample: list[_Details] = [entry.details for entry in islice(_entries(source.ahead()), _SAMPLE_RECORDS)]
    field = _key_field(source, sample)

    @cache
    def holds_quantities(name: str) -> bool:
        return is_measure(name, [details.fields.get(name, "") for details in sample])

    def value(name: str, text: str) -> Any:
        text = with_point(text, source.decimal)
        return float(text) if is_decimal(text) and holds_quantities(name) else cell_value(text)

    keys = RecordKeys(source, () if sample and sample[0].is_own else _names(source, field))
    for position, details, graph in parse_molecules(source, _entries(source), _parse):
        key = keys.key(details.name(field), position)
        yield Record(key, graph, _meta(details, key, field, value))
    keys.warn_of_repeats()


def _names(source: Source, field: str | None) -> Iterator[str]:
    return (entry.details.name(field) for entry in _entries(source.ahead()))


def _meta(
    details: _Details, key: str, key_field: str | None, value: Callable[[str, str], Any]
) -> dict[str, Any]:
    meta: dict[str, Any] = {}
    for name, text in details.fields.items():
        if plain_header(name) == "class":
            meta["class"] = text
        elif (name, text) != (key_field, key):
            meta[name] = value(name, text)
    if details.title not in ("", key):
        meta.setdefault("title" if "name" in meta else "name", cell_value(details.title))
    return meta


def _key_field(source: Source, sample: list[_Details]) -> str | None:
    """The field that names the records: "" for their title lines, and None if nothing does."""
    fields = list(dict.fromkeys(name for details in sample for name in details.fields))
    if source.key_column is not None:
        for name in fields:
            if plain_header(name) == plain_header(str(source.key_column)):
                return name
        raise FormatError(
            f"{source.path} has no field named {source.key_column!r}", remedy=f"it has {listed_names(fields)}"
        )
    if sample and sample[0].is_own:
        return ""
    # Drawing programs leave the title blank, or give every record the same one.
    titles = {details.title for details in sample} - {""}
    by_title = [""] * (len(titles) >= min(2, len(sample)))
    by_field = [fields[index] for index in key_headers(fields)]
    places = by_field + by_title if all(map(_COUNTING_TITLE.fullmatch, titles)) else by_title + by_field
    if places:
        return naming_place(places, partial(_names, source))
    return None if all(details.title for details in sample) else ""


def _entries(source: Source) -> Iterator[Entry]:
    lines: list[str] = []
    start = 1
    for number, line in enumerate(source.lines(), 1):
        if not line.startswith("$$$$"):
            lines.append(line.rstrip("\r\n"))
            continue
        if any(map(str.strip, lines)):
            yield _entry(start, lines)
        lines, start = [], number + 1
    if any(map(str.strip, lines)):
        yield _entry(start, lines)


def _entry(start: int, lines: list[str]) -> Entry:
    # Editors add and drop blank lines, so the heading is found from the counts line where that is marked.
    counts = next((index for index, line in enumerate(lines) if _COUNTS.match(line)), _HEADING_LINES)
    ends = [index for index, line in enumerate(lines) if line.startswith(_END)]
    # The second line says whether the coordinates are 3D, which decides the stereo in the SMILES.
    program = ["", "", *lines[:counts]][-2].encode("ascii", "replace").decode()
    title = next((line.strip() for line in lines[: max(0, counts - 2)] if line.strip()), "")
    if not ends:
        return Entry(
            start,
            "",
            sentence(f"the molecule has no {_END!r} line", "is the file cut short?"),
            _Details(title, {}),
        )
    table = "\n".join(["", program, "", *lines[counts : ends[0] + 1], ""])
    problem = ""
    if any(map(_COUNTS.match, lines[ends[0] :])) and len(ends) > 1:
        problem = sentence("another molecule follows with no '$$$$' line between them", "add one")
    if program.startswith(OWN_PROGRAM) and counts == _HEADING_LINES:
        details = _Details(lines[0].removeprefix(" "), _own_fields(lines[ends[0] + 1 :]), is_own=True)
    else:
        details = _Details(title, _fields(lines[ends[0] + 1 :]))
    return Entry(start, table, problem, details)


def _own_fields(lines: list[str]) -> dict[str, str]:
    values: dict[str, list[str]] = {}
    value: list[str] = []
    for line in filter(None, lines):
        if header := _FIELD.match(line):
            value = values.setdefault(header[1], [])
        else:
            value.append(line.removeprefix(" "))
    return {name: "\n".join(value) for name, value in values.items() if value}


def _fields(lines: list[str]) -> dict[str, str]:
    values: dict[str, list[str]] = {}
    value: list[str] = []
    in_field = False
    for line, following in zip(lines, [*lines[1:], ""]):
        header = _FIELD.match(line)
        # A blank line ends a field. Some programs leave it out, so "> <10>" is told by what it lacks.
        if header and in_field and not (following.strip() and any(map(str.isalpha, header[1]))):
            header = None
        in_field = bool(header or (in_field and line.strip()))
        if header:
            value = values.setdefault(header[1].strip(), [])
        elif line.strip():
            value.append(line.strip())
    return {name: "\n".join(value) for name, value in values.items() if value}


def _parse(table: str) -> tuple[molecules.Molecule, str]:
    # RDKit sets memory aside for as many atoms as the counts line claims.
    lines = table.count("\n")
    for counts in _V3000_COUNTS.finditer(table.replace(molecules.V3000_CONTINUED, "")):
        if float(counts[1]) + float(counts[2]) > lines:
            raise InvalidInputError(
                "the COUNTS line claims more atoms and bonds than follow it", remedy="correct it"
            )
    molecule = molecules.parse_mol_block(table)
    return molecule._replace(query=query_text(molecule.mol, table)), molecules.write_smiles(molecule.mol)
