"""Work out RDKit's query for an atom or a bond on what is known of some types: YES, NO or MAYBE for each.

A query comes as the text of `DescribeQuery`: a line for each test, indented under AtomAnd, AtomOr and the
like. A test that is not understood is a MAYBE, so a caller can always leave the last word to RDKit.
"""

import functools
import operator
import re
from typing import NamedTuple

import numpy as np

from graphdb.chemistry.atom_codes import AROMATIC, BOND_TYPES, DOUBLE, SINGLE
from graphdb.chemistry.atom_facts import ATOM_TYPES, TYPES_OF_BOND, Facts, element_facts
from graphdb.graphs.interop.molecules import ELEMENTS
from graphdb.util.arrays import Array

NO, MAYBE, YES = range(3)
AND, OR, NOT, TEST, RECURSION = "and", "or", "not", "test", "recursion"

_COMPARISON = re.compile(r"(?:less_|greater_)?(\w+) (-?\d+) (= val|!= val|<=|>=)")
_RANGE = re.compile(r"range_(\w+) (-?\d+) val (-?\d+)")
_HOLDS = {"= val": operator.eq, "!= val": operator.ne, "<=": operator.le, ">=": operator.ge}
_ANY_NUMBER = -1
#: The tests that need the atoms' rings to be counted.
_COUNTS_RINGS = re.compile(r"AtomInNRings (?!(?:-1|0) !?= val)")

_BOND_ORDERS = np.arange(TYPES_OF_BOND) % BOND_TYPES
_BOND_FACTS: Facts = {
    "BondInRing": np.arange(TYPES_OF_BOND) // BOND_TYPES,
    "BondOrder": _BOND_ORDERS,
    "SingleOrAromaticBond": np.isin(_BOND_ORDERS, (SINGLE, AROMATIC)),
    "DoubleOrAromaticBond": np.isin(_BOND_ORDERS, (DOUBLE, AROMATIC)),
    "SingleOrDoubleBond": np.isin(_BOND_ORDERS, (SINGLE, DOUBLE)),
    "SingleOrDoubleOrAromaticBond": np.isin(_BOND_ORDERS, (SINGLE, DOUBLE, AROMATIC)),
}
_ELEMENT_FACTS = element_facts(np.tile(np.arange(ELEMENTS), 2), np.repeat([0, 1], ELEMENTS))


class Condition(NamedTuple):
    #: AND, OR or NOT of the parts; a TEST, whose text is a line; or a RECURSION, whose text is a SMARTS.
    kind: str
    text: str = ""
    parts: tuple["Condition", ...] = ()

    @classmethod
    @functools.lru_cache(maxsize=4096)
    def described(cls, description: str, recursions: tuple[str, ...] = ()) -> "Condition":
        """`recursions` has the SMARTS of each `$(...)`, in the order of the description."""
        waiting = list(recursions) if description.count("RecursiveStructure") == len(recursions) else []
        # The lines that are still open: the depth of each, its line, and its parts so far.
        stack: list[tuple[int, str, list[Condition]]] = [(-1, "AtomAnd", [])]
        for line in [*description.splitlines(), ""]:
            depth = (len(line) - len(line.lstrip())) // 2
            while stack[-1][0] >= depth:
                _, own, parts = stack.pop()
                stack[-1][2].append(cls._of_line(own, parts, waiting))
            stack.append((depth, line.strip(), []))
        return cls.joined(AND, stack[0][2])

    @classmethod
    def _of_line(cls, line: str, parts: list["Condition"], recursions: list[str]) -> "Condition":
        is_negated, name = line.startswith("not "), line.removeprefix("not ")
        if name in ("AtomAnd", "BondAnd", "AtomNull", "BondNull"):
            plain = cls.joined(AND, parts)
        elif name in ("AtomOr", "BondOr"):
            plain = cls.joined(OR, parts)
        elif name.startswith("RecursiveStructure") and recursions:
            plain, is_negated = cls(RECURSION, recursions.pop(0)), "not in" in name
        else:
            return cls(TEST, line)
        return cls(NOT, "", (plain,)) if is_negated else plain

    @classmethod
    def joined(cls, kind: str, parts: list["Condition"]) -> "Condition":
        flat = [one for part in parts for one in (part.parts if part.kind == kind else [part])]
        return flat[0] if len(flat) == 1 else cls(kind, "", tuple(flat))

    def leaves(self, kind: str) -> list[str]:
        return (
            [self.text] if self.kind == kind else [text for part in self.parts for text in part.leaves(kind)]
        )

    @property
    def counts_rings(self) -> bool:
        return any(map(_COUNTS_RINGS.search, self.leaves(TEST)))


def _answers(condition: Condition, facts: Facts, count: int) -> Array:
    """uint8[count]"""
    if condition.kind in (TEST, RECURSION):
        holds = _tested(condition.text, facts) if condition.kind == TEST else None
        return np.full(count, MAYBE, np.uint8) if holds is None else holds.view(np.uint8) * np.uint8(YES)
    parts = [_answers(part, facts, count) for part in condition.parts]
    if condition.kind == NOT:
        return YES - parts[0]
    combine, start = (np.minimum, YES) if condition.kind == AND else (np.maximum, NO)
    return functools.reduce(combine, parts, np.full(count, start, np.uint8))


def _tested(line: str, facts: Facts) -> Array | None:
    if (found := _RANGE.fullmatch(line)) and found[1] in facts:
        return (int(found[2]) <= facts[found[1]]) & (facts[found[1]] <= int(found[3]))
    if not (found := _COMPARISON.fullmatch(line)):
        return None
    name, number, holds = found[1], int(found[2]), _HOLDS[found[3]]
    if name == "AtomInNRings" and number in (_ANY_NUMBER, 0) and found[3].endswith("val"):
        name, number = "AtomInRing", -number
    # RDKit leaves a placeholder for a count that a molfile takes from the drawing.
    return holds(number, facts[name]) if name in facts and abs(number) < 1 << 20 else None


@functools.lru_cache(maxsize=4096)
def possible_elements(condition: Condition) -> Array:
    """bool[2, ELEMENTS]: for an aliphatic and an aromatic atom, of which no more is known."""
    return _answers(condition, _ELEMENT_FACTS, 2 * ELEMENTS).reshape(2, ELEMENTS).astype(bool)


@functools.lru_cache(maxsize=4096)
def for_atom_types(condition: Condition, count: int) -> Array:
    """uint8[count]: for the first types."""
    facts = ATOM_TYPES.facts
    return _answers(condition, facts, len(facts["AtomType"]))[:count]


@functools.lru_cache(maxsize=4096)
def for_bond_types(condition: Condition) -> Array:
    """uint8[TYPES_OF_BOND]"""
    return _answers(condition, _BOND_FACTS, TYPES_OF_BOND)
