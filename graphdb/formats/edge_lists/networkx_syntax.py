"""What networkx writes on the rows of an edge list: tuples as names, and a dict of attributes."""

import ast
import re

from graphdb.errors import InvalidInputError
from graphdb.formats.networks.network import Attributes
from graphdb.messages import sentence

BLANKS_IN_NAMES = sentence(
    "seems to have blanks inside its names, so it is unclear where each ends",
    "separate the cells with tabs, "
    "as nx.write_edgelist(g, path, delimiter='\\t') does, or put quotes around the names. Otherwise ",
)

_WITH_DICT = re.compile(r"(?:\s*+\S++\s++\S++\s++|[^{,;\t]*+(?<= ))\{.*\}\s*+")
_OPENS_TUPLE = re.compile(r"\w*+\(")
_CONSTANTS = {"nan": float("nan"), "inf": float("inf"), "True_": True, "False_": False}


def ends_with_dict(line: str) -> bool:
    return _WITH_DICT.fullmatch(line) is not None


def has_tuple_names(line: str) -> bool:
    """Whether blanks separate the names on a line whose commas are inside tuples."""
    if "(" not in line or "\t" in line:
        return False
    names = joined_tuples(line.split())[:2]
    with_comma = [name for name in names if "," in name]
    return (
        len(names) == 2
        and bool(with_comma)
        and all(_OPENS_TUPLE.match(n) and n[-1] == ")" for n in with_comma)
    )


def joined_tuples(words: list[str]) -> list[str]:
    """The words of a row, with each of its first two names in one piece."""
    names: list[str] = []
    start = 0
    while len(names) < 2 and start < len(words):
        end = _end_of_name(words, start)
        names.append(" ".join(words[start:end]))
        start = end
    return names + words[start:]


def _end_of_name(words: list[str], start: int) -> int:
    depth = 0
    if _OPENS_TUPLE.match(words[start]):
        for index in range(start, len(words)):
            depth += words[index].count("(") - words[index].count(")")
            if depth <= 0:
                return index + 1
    return start + 1


class _PlainValues(ast.NodeTransformer):
    """numpy 2 writes its numbers as np.float64(0.5), and Python has no literal for nan."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        is_numpy = isinstance(node.func, ast.Attribute) and getattr(node.func.value, "id", "") == "np"
        return self.visit(node.args[0]) if is_numpy and len(node.args) == 1 else node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return _constant(node.id, node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        return _constant(node.attr, node)


def _constant(name: str, otherwise: ast.AST) -> ast.AST:
    return ast.Constant(_CONSTANTS[name]) if name in _CONSTANTS else otherwise


def python_dict(text: str) -> Attributes:
    """Parse the text of a dict of plain values. Nothing is run. Raises ValueError."""
    if text == "{}":
        return {}
    try:
        tree = ast.parse(text, mode="eval")
        needs_help = "np." in text or "nan" in text or "inf" in text
        return dict(ast.literal_eval(_PlainValues().visit(tree) if needs_help else tree))
    except (ArithmeticError, MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
        raise InvalidInputError(f"{text[:60]!r} is not a dict of plain values", remedy="correct it") from None
