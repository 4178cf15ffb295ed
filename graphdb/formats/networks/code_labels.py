"""Label the graphs of Joern and LLVM by the kind of each vertex.

Their own labels hold line numbers and the names of registers, so no two functions would share one.
"""

import html
import re

from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import Network

#: The attribute that keeps the whole label.
TEXT = "text"
# `METHOD, 20<BR/>f`, or in older versions `(METHOD,f)<SUB>20</SUB>`.
_JOERN = re.compile(r"([^,]+?)(?:, ?[0-9]+)?<BR/>|\(([^,]+),")
_JOERN_EDGE = re.compile(r"([A-Z_]+):")
_LLVM_NAME = re.compile(r"CFG for '.*' function")
_LLVM_OPCODE = re.compile(r"""\s+(?:%(?:"[^"]*"|\S+) = )?(?:(?:must|no)?tail )?([a-z][a-z_]*)\b""")
# These carry on the instruction above them.
_LLVM_CONTINUATIONS = re.compile(r"to|cleanup|catch|filter")


def relabel_code(network: Network) -> None:
    """Any other network stays as it is."""
    labelled = [data for data in network.vertices.values() if LABEL in data]
    if _LLVM_NAME.fullmatch(network.name):
        for data in labelled:
            data[TEXT], data[LABEL] = data[LABEL], _opcodes(data[LABEL])
        return
    kinds = [_JOERN.match(data[LABEL]) for data in labelled]
    types = [html.unescape(kind[1] or kind[2]) for kind in kinds if kind]
    if len(types) == len(kinds) and any(name == "METHOD" or name.startswith("<operator>.") for name in types):
        network.name = html.unescape(network.name)
        for data, name in zip(labelled, types):
            data[TEXT], data[LABEL] = html.unescape(data[LABEL].replace("<BR/>", "\n")), name
        for *_, data in network.edges:
            if kind := _JOERN_EDGE.match(data.get(LABEL, "")):
                data[TEXT], data[LABEL] = html.unescape(data[LABEL]), kind[1]


def _opcodes(block: str) -> str:
    """From a record such as `{entry:\\l  %1 = load i32, ptr %x\\l  ret i32 %1\\l}`."""
    lines = (line.removeprefix("|") for line in block.replace("\\l...", "").split("\\l")[1:])
    found = (_LLVM_OPCODE.match(line) for line in lines if "@llvm.dbg." not in line)
    return " ".join(one[1] for one in found if one and not _LLVM_CONTINUATIONS.fullmatch(one[1]))
