"""Evaluate RDKit's query for an atom or a bond on what is known of it. The answer is YES, NO or MAYBE.

A query is given as the text of `DescribeQuery`: a line for each test, indented under AtomAnd, AtomOr and the
like. A test that is not understood is a MAYBE, so a caller can always leave the last word to RDKit.
"""

import functools
import re
from collections.abc import Callable
from typing import NamedTuple

from graphdb.chemistry.atom_codes import AROMATIC, DOUBLE, SINGLE, Atom

NO, MAYBE, YES = range(3)
#: Added to an atom's code for `atom_fits`.
IS_AROMATIC = 1 << 61

_COMPARISON = re.compile(r"(\w+) (-?\d+) (!?=) val")
# In an AtomType, it is added to the element of an aromatic atom.
_AROMATIC_TYPE = 1000
_ANY_NUMBER = -1

#: From the name of a test and its number to the answer.
_Test = Callable[[str, int], int]


class _QueryTree(NamedTuple):
    line: str
    parts: list["_QueryTree"]


@functools.lru_cache(maxsize=4096)
def _parsed(description: str) -> _QueryTree:
    open_queries = [_QueryTree("AtomAnd", [])]
    for line in description.splitlines():
        depth = (len(line) - len(line.lstrip())) // 2
        del open_queries[depth + 1 :]
        open_queries[-1].parts.append(query := _QueryTree(line.strip(), []))
        open_queries.append(query)
    return open_queries[0]


def _answer(query: _QueryTree, test: _Test) -> int:
    if query.line in ("AtomAnd", "BondAnd"):
        return min((_answer(part, test) for part in query.parts), default=YES)
    if query.line in ("AtomOr", "BondOr"):
        return max((_answer(part, test) for part in query.parts), default=NO)
    if query.line in ("AtomNull", "BondNull"):
        return YES
    if comparison := _COMPARISON.fullmatch(query.line):
        answer = test(comparison[1], int(comparison[2]))
        return answer if comparison[3] == "=" else YES - answer
    return MAYBE


def _surely(holds: bool) -> int:
    return YES if holds else NO


@functools.lru_cache(maxsize=1 << 16)
def element_fits(description: str, element: int) -> int:
    """For an atom of which only the element is known."""

    def test(name: str, number: int) -> int:
        if name == "AtomAtomicNum":
            return _surely(number == element)
        return NO if name == "AtomType" and number % _AROMATIC_TYPE != element else MAYBE

    return _answer(_parsed(description), test)


@functools.lru_cache(maxsize=1 << 16)
def atom_fits(description: str, code: int) -> int:
    """For an atom of a molecule that has no hydrogen atoms of their own."""
    atom, is_aromatic = Atom.of(code & ~IS_AROMATIC), bool(code & IS_AROMATIC)
    values = {
        "AtomAtomicNum": atom.element,
        "AtomType": atom.element + _AROMATIC_TYPE * is_aromatic,
        "AtomIsAromatic": is_aromatic,
        "AtomIsAliphatic": not is_aromatic,
        "AtomFormalCharge": atom.charge,
        "AtomIsotope": atom.isotope,
        "AtomHCount": atom.hydrogens,
        "AtomExplicitDegree": atom.degree,
        "AtomTotalDegree": atom.degree + atom.hydrogens,
        "AtomInRing": atom.in_ring,
    }

    def test(name: str, number: int) -> int:
        if name == "AtomInNRings" and (number <= 0 or not atom.in_ring):
            return _surely(number == (_ANY_NUMBER if atom.in_ring else 0))
        return _surely(values[name] == number) if name in values else MAYBE

    return _answer(_parsed(description), test)


@functools.lru_cache(maxsize=4096)
def bond_fits(description: str, bond_type: int) -> int:
    either = {"SingleOrAromaticBond": (SINGLE, AROMATIC), "DoubleOrAromaticBond": (DOUBLE, AROMATIC)}

    def test(name: str, number: int) -> int:
        if name in either:
            return _surely(bond_type in either[name])
        return _surely(bond_type == number) if name == "BondOrder" else MAYBE

    return _answer(_parsed(description), test)
