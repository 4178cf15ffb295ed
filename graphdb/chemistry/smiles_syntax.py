"""Read the atoms and bonds of an ordinary SMILES as they are written, in a kernel.

It perceives nothing, and gives up on whatever is unusual: isotopes, hydrogen atoms, wildcards, dative bonds.
"""

from typing import NamedTuple

import numpy as np

from graphdb.chemistry.atom_codes import AROMATIC, DOUBLE, SINGLE, TRIPLE
from graphdb.util.allocation import empty
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import int64
from graphdb.util.jit import allocating, helper

#: The columns of `Written.atoms`. A symbol is its first letter, in upper case, plus 256 times its second.
SYMBOL, IS_LOWER_CASE, HYDROGEN_COUNT, FORMAL_CHARGE, PREVIOUS = range(5)
#: The hydrogens of an atom outside brackets, which follow from its valence.
IMPLICIT = -1
GAVE_UP = -1

_RING_NUMBERS = 100
_NO_BOND, _NO_ATOM = 0, -1
_OPEN, _CLOSE, _OPEN_BRACKET, _CLOSE_BRACKET, _DOT, _PERCENT, _AT, _COLON = b"()[].%@:"
_PLUS, _MINUS, _EQUALS, _HASH, _SLASH, _BACKSLASH, _ZERO = b"+-=#/\\0"
_UPPER_A, _UPPER_B, _UPPER_C, _UPPER_H, _LOWER_A, _LOWER_L, _LOWER_R = b"ABCHalr"


class Written(NamedTuple):
    """Room for one SMILES."""

    atoms: Array  # int32[characters, 5]. PREVIOUS is the atom that it hangs on, or -1
    bonds: Array  # int32[characters, 3]: two atoms and the type as written
    branches: Array  # int32[characters]: the atoms of the open branches
    rings: Array  # int32[_RING_NUMBERS, 2]: the atom and the bond of each open ring


@allocating
def make_room(characters: int) -> Written:
    return Written(
        empty((characters, 5), np.int32),
        empty((characters, 3), np.int32),
        empty(characters, np.int32),
        empty((_RING_NUMBERS, 2), np.int32),
    )


@helper
def _peek(text: Array, at: int) -> int:
    return int64(text[at]) if at < len(text) else 0


@helper
def _is_digit(character: int) -> bool:
    return _ZERO <= character < _ZERO + 10


@helper
def _is_lower_case(character: int) -> bool:
    return _LOWER_A <= character < _LOWER_A + 26


@helper
def _is_letter(character: int) -> bool:
    return _is_lower_case(character) or _UPPER_A <= character < _UPPER_A + 26


@helper
def _bond_type(character: int) -> int:
    if character == _MINUS or character == _SLASH or character == _BACKSLASH:  # noqa: SIM109
        return SINGLE
    if character == _EQUALS:
        return DOUBLE
    return TRIPLE if character == _HASH else AROMATIC if character == _COLON else _NO_BOND


@helper
def _read_symbol(text: Array, at: int, atom: Array, in_brackets: bool) -> int:
    """Each `_read` function returns the position after what it has read."""
    first, second = _peek(text, at), _peek(text, at + 1)
    is_halogen = (first == _UPPER_C and second == _LOWER_L) or (first == _UPPER_B and second == _LOWER_R)
    has_second = _is_lower_case(second) if in_brackets else is_halogen
    atom[IS_LOWER_CASE] = _is_lower_case(first)
    atom[SYMBOL] = first - atom[IS_LOWER_CASE] * (_LOWER_A - _UPPER_A) + 256 * second * has_second
    return at + 1 + has_second


@helper
def _read_count(text: Array, at: int) -> tuple[int, int]:
    """One digit, or else 1."""
    return (at + 1, _peek(text, at) - _ZERO) if _is_digit(_peek(text, at)) else (at, 1)


@helper
def _read_brackets(text: Array, at: int, atom: Array) -> int:
    """From after the opening bracket."""
    if not _is_letter(_peek(text, at)):
        return GAVE_UP
    at = _read_symbol(text, at, atom, True)
    while _peek(text, at) == _AT:
        at += 1
    atom[HYDROGEN_COUNT] = 0
    if _peek(text, at) == _UPPER_H:
        at, atom[HYDROGEN_COUNT] = _read_count(text, at + 1)
    sign = _peek(text, at)
    if sign == _PLUS or sign == _MINUS:  # noqa: SIM109
        at, size = _read_count(text, at + 1)
        atom[FORMAL_CHARGE] = size if sign == _PLUS else -size
    return at + 1 if _peek(text, at) == _CLOSE_BRACKET and atom[SYMBOL] != _UPPER_H else GAVE_UP


@helper
def _read_atom(text: Array, at: int, atom: Array) -> int:
    atom[HYDROGEN_COUNT], atom[FORMAL_CHARGE] = IMPLICIT, 0
    if _peek(text, at) == _OPEN_BRACKET:
        return _read_brackets(text, at + 1, atom)
    return _read_symbol(text, at, atom, False) if _is_letter(_peek(text, at)) else GAVE_UP


@helper
def _read_ring_number(text: Array, at: int) -> tuple[int, int]:
    if _peek(text, at) != _PERCENT:
        return at + 1, _peek(text, at) - _ZERO
    tens, ones = _peek(text, at + 1), _peek(text, at + 2)
    return (
        (at + 3, 10 * (tens - _ZERO) + ones - _ZERO) if _is_digit(tens) and _is_digit(ones) else (GAVE_UP, 0)
    )


@helper
def _add_bond(written: Written, number: int, u: int, v: int, bond: int) -> None:
    if bond == _NO_BOND:
        bond = AROMATIC if written.atoms[u, IS_LOWER_CASE] and written.atoms[v, IS_LOWER_CASE] else SINGLE
    written.bonds[number, 0], written.bonds[number, 1], written.bonds[number, 2] = u, v, bond


@helper
def read_smiles(text: Array, written: Written) -> tuple[int, int]:
    """Fill `written` from uint8 text. Returns the numbers of atoms and bonds, or GAVE_UP for both."""
    rings = written.rings
    for ring in range(_RING_NUMBERS):
        rings[ring, 0] = _NO_ATOM
    at = atoms = bonds = depth = 0
    current, bond = _NO_ATOM, _NO_BOND
    while 0 <= at < len(text):
        character = _peek(text, at)
        if _bond_type(character) != _NO_BOND:
            at, bond = at + 1, _bond_type(character)
        elif character == _OPEN:
            written.branches[depth] = current
            at, depth = at + 1, depth + 1
        elif character == _CLOSE and depth:
            at, depth, current = at + 1, depth - 1, written.branches[depth - 1]
        elif character == _DOT:
            at, current = at + 1, _NO_ATOM
        elif (_is_digit(character) or character == _PERCENT) and current != _NO_ATOM:
            at, ring = _read_ring_number(text, at)
            if rings[ring, 0] == _NO_ATOM:
                rings[ring, 0], rings[ring, 1] = current, bond
            else:
                _add_bond(written, bonds, int64(rings[ring, 0]), current, max(bond, rings[ring, 1]))
                bonds, rings[ring, 0] = bonds + 1, _NO_ATOM
            bond = _NO_BOND
        else:
            at = _read_atom(text, at, written.atoms[atoms])
            written.atoms[atoms, PREVIOUS] = current
            if current != _NO_ATOM:
                _add_bond(written, bonds, current, atoms, bond)
                bonds += 1
            atoms, current, bond = atoms + 1, atoms, _NO_BOND
    return (GAVE_UP, GAVE_UP) if at == GAVE_UP else (atoms, bonds)
