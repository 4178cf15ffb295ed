"""The graphs of code that LLVM, GCC and Joern write as DOT.

Their own labels hold line numbers and the names of registers, so no two functions would share one. Each
vertex gets its opcodes or its kind as its label instead, and *tokens* for `wl,tokens=tokens`: what it does,
with its constants and the fields that it uses. No token has the name of a function or a variable.

The whole text goes to the attribute `text`. A dump of GCC's gives a graph for each function, without the
edges that only serve the layout.
"""

import html
import re
from collections.abc import Iterable

from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import Attributes, Network

#: The attributes for the whole label, and for the tokens.
TEXT, TOKENS = "text", "tokens"

#: An instruction's opcode, and the details that tell it from others with that opcode.
_Instruction = tuple[str, list[str]]

_NUMBER = re.compile(r"(?<![\w.%@#!$])-?\d+(?:\.\d+(?:e[-+]?\d+)?)?(?=B?\b)")
_STRING = re.compile(r""""(?:[^"\\]|\\.)*+"?""")
_ESCAPED = re.compile(r"\\(.)")

_LLVM_NAME = re.compile(r"CFG for '.*' function")
_LLVM_OPCODE = re.compile(r"""\s+(?:%(?:"[^"]*"|\S+) = )?(?:(?:must|no)?tail )?([a-z][a-z_]*)\b""")
# These carry on the instruction above them.
_LLVM_CONTINUATIONS = re.compile(r"to|cleanup|catch|filter")
_LLVM_NO_CONSTANTS = re.compile(r"align \d+|dereferenceable\w*\(\d+\)|\d+ x |;.*")
_LLVM_DETAIL = re.compile(r"cmp (?:fast )?(\w+)|%\"?(?:struct|union|class)\.([\w:]+)")

_GCC_BLOCK = re.compile(r"(fn_\d+)_basic_block_\d+")
_GCC_PIECE = re.compile(r"(?:[^\\|]|\\.)++")
_GCC_NO_STATEMENT = re.compile(r"# (?!\S+ = PHI)|goto |else\b|//|\S*:$|[{}]$|$")
_GCC_PLACE = re.compile(r"^(?:\[[^][]*:\d+:\d+[^][]*\] )+|<bb \d+>|\[[\d.]+%\]|(?<=\w)\((?:\d+|D|ab)\)")
_GCC_FIELD = re.compile(r"(?:->|(?<=[\w\])])\.)([A-Za-z_]\w*)")
_GCC_MEMORY = re.compile(r"^\*|->|\[|\.[A-Za-z]")
#: The first that fits the right side of an assignment names it. An empty name stands for what was found.
_GCC_VALUES = [
    (re.compile(pattern), name)
    for pattern, name in (
        (r"^PHI <", "phi"),
        (r"^(\w+_EXPR|BIT_FIELD_REF) ?<", ""),
        (r"^MEM\b", "load"),
        (r"^[^ (*&][^ ]* \(.*\)", "call"),
        (r"^\(.*\) \S+$", "cast"),
        (r"^&", "address"),
        (r"^\S+ (\?|r?[-+*/%&|^<>=!]+\S*) \S", ""),
        (r"^([-~])\D", ""),
        (_GCC_MEMORY.pattern, "load"),
    )
]

# `METHOD, 20<BR/>f`, or in older versions `(METHOD,f)<SUB>20</SUB>`.
_JOERN = re.compile(r"([^,]*?)(?:, ?[0-9]+)?<BR/>|\(([^,]*),")
_JOERN_EDGE = re.compile(r"([A-Z_]+):")
_JOERN_KIND = re.compile(r"[A-Z_]+|<operators?>\..*")


def as_code(network: Network, clusters: dict[str, str]) -> list[Network]:
    """The network's functions. Any other network stays as it is. `clusters` names each vertex's subgraph."""
    if network.vertices and all(map(_GCC_BLOCK.fullmatch, network.vertices)):
        return _gcc_functions(network, clusters)
    labelled = [data for data in network.vertices.values() if LABEL in data]
    if _LLVM_NAME.fullmatch(network.name):
        network.is_code = True
        for data in labelled:
            _describe(data, _llvm_instructions(data[LABEL]))
    else:
        _relabel_joern(network, labelled)
    return [network]


def _describe(block: Attributes, instructions: Iterable[_Instruction]) -> None:
    listed = list(instructions)
    block[TEXT], block[LABEL] = block[LABEL], " ".join(opcode for opcode, _ in listed)
    block[TOKENS] = [
        token for opcode, details in listed for token in (opcode, *(f"{opcode} {own}" for own in details))
    ]


def _llvm_instructions(block: str) -> Iterable[_Instruction]:
    """From a record such as `{entry:\\l  %1 = load i32, ptr %x\\l  ret i32 %1\\l}`."""
    for line in block.replace("\\l...", "").split("\\l")[1:]:
        found = _LLVM_OPCODE.match(line := line.removeprefix("|"))
        if found and "@llvm.dbg." not in line and not _LLVM_CONTINUATIONS.fullmatch(found[1]):
            details = (own[1] or own[2] for own in _LLVM_DETAIL.finditer(line))
            operands = _LLVM_NO_CONSTANTS.sub("", _STRING.sub("", line[found.end() :]))
            yield found[1], [*dict.fromkeys(details), *_NUMBER.findall(operands)]


def _gcc_functions(dump: Network, clusters: dict[str, str]) -> list[Network]:
    functions: dict[str, Network] = {}
    for name, data in dump.vertices.items():
        if (number := name.partition("_basic")[0]) not in functions:
            title = clusters.get(name, "").removeprefix("cluster_")
            functions[number] = Network(
                dump.line, title, is_code=True, directed=dump.directed, fault=dump.fault
            )
        functions[number].vertices[name] = data
        if data.get(LABEL, "").startswith("{"):
            _describe(data, _gcc_instructions(data[LABEL]))
        elif LABEL in data:
            data[TOKENS] = [data[LABEL]]
    for edge in dump.edges:
        if (data := edge[4]).get("style") != "invis":
            # The label is a guess at how often the edge is taken, and the weight is for the layout.
            data.pop("weight", None)
            data |= {TEXT: data.pop(LABEL)} if LABEL in data else {}
            functions[edge[1].partition("_basic")[0]].edges.append(edge)
    return list(functions.values())


def _gcc_instructions(block: str) -> Iterable[_Instruction]:
    """From a record such as `{\\<bb\\ 2\\>:\\l|_1\\ =\\ x\\ +\\ 1;\\l|return\\ _1;\\l}`."""
    for piece in _GCC_PIECE.findall(block[1:-1]):
        text = _ESCAPED.sub(lambda escape: "\n" if escape[1] == "l" else escape[1], piece)
        for line in text.split("\n"):
            statement = _GCC_PLACE.sub("", _STRING.sub('""', line).strip())
            if not _GCC_NO_STATEMENT.match(statement):
                yield _gcc_instruction(statement.removeprefix("# ").partition(";")[0])


def _gcc_instruction(statement: str) -> _Instruction:
    words = statement.split() or [""]
    target, _, value = re.sub(r" =\{\w+\} ", " = ", statement).rpartition(" = ")
    fits = ((name or found[1]) for pattern, name in _GCC_VALUES if (found := pattern.search(value)))
    opcode = words[0] if words[0] in ("if", "switch", "return", "resx") else next(fits, "copy")
    if opcode != "call" and _GCC_MEMORY.search(target):
        opcode = "store"
    operands = value.partition(" (")[2] if opcode == "call" else statement
    details = _GCC_FIELD.findall(operands) + _NUMBER.findall(operands)
    if opcode == "call":
        details.append(f"({operands.count(',') + (not operands.startswith(')'))} arguments)")
    return opcode, details + (words[2:3] if opcode == "if" else [])


def _relabel_joern(network: Network, labelled: list[Attributes]) -> None:
    found = list(filter(None, (_JOERN.match(data[LABEL]) for data in labelled)))
    # A call through a pointer has no name.
    kinds = [html.unescape(start[1] or start[2] or "CALL") for start in found]
    if len(found) < len(labelled) or not any(
        name == "METHOD" or name.startswith("<operator>.") for name in kinds
    ):
        return
    network.name = html.unescape(network.name)
    for data, kind, start in zip(labelled, kinds, found):
        code = _STRING.sub("", html.unescape(data[LABEL][start.end() :].partition("<SUB>")[0]))
        opcode = kind if _JOERN_KIND.fullmatch(kind) else "CALL"
        numbers = [] if kind in ("METHOD", "BLOCK") else _NUMBER.findall(code)
        data[TEXT], data[LABEL] = html.unescape(data[LABEL].replace("<BR/>", "\n")), kind
        data[TOKENS] = [opcode, *(f"{opcode} {number}" for number in numbers)]
    for *_, data in network.edges:
        if edge_kind := _JOERN_EDGE.match(data.get(LABEL, "")):
            data[TEXT], data[LABEL] = html.unescape(data[LABEL]), edge_kind[1]
