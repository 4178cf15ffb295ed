"""Cut plain SMILES into the parts that RDKit's verdict depends on, and look the parts up.

Whether RDKit takes a molecule, and which bonds it calls aromatic, is decided locally: for an atom outside
rings by its neighbours, and for a *ring system* by its own atoms and by what hangs on them. So each atom and
each ring bond gets a *key*, a hash of that much of the molecule. A *table* has the label that RDKit gave each
key, as `key << 8 | code`. The grammar here is narrower than RDKit's, and the rest is left to RDKit.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import empty, int64, zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.graphs.batch import GraphArrays
from graphdb.graphs.interop.quick_smiles import AROMATIC, DOUBLE, LONGEST_TEXT, SINGLE, TRIPLE
from graphdb.util.arrays import Array, Int64Vector, UInt8Vector, UInt64Vector

#: The code of a key that is not in the table, or to which RDKit has given two labels.
UNSURE = 255
# In larger systems, the rings that RDKit perceives may depend on the rest of the molecule.
_MOST_RINGS = 5

# A character's class. Those of the bonds are their codes, and _SLASH is a single bond with a direction.
_SLASH, _ALIPHATIC, _AROMATIC_ATOM, _BRACKET, _DIGIT, _PERCENT, _OPEN, _CLOSE, _DOT = range(5, 14)
_MEMBERS = {
    SINGLE: b"-",
    DOUBLE: b"=",
    TRIPLE: b"#",
    _SLASH: b"/\\",
    _ALIPHATIC: b"BCNOPSFI",
    _AROMATIC_ATOM: b"bcnops",
    _BRACKET: b"[",
    _DIGIT: b"0123456789",
    _PERCENT: b"%",
    _OPEN: b"(",
    _CLOSE: b")",
    _DOT: b".",
}
_CLASSES = np.array([sum(own for own in _MEMBERS if byte in _MEMBERS[own]) for byte in range(256)], np.uint8)
_ZERO, _AT, _HYDROGEN, _END_OF_BRACKET, _LOWER_A = b"0@H]a"
_CHLORINE, _BROMINE = (int.from_bytes(text) for text in (b"Cl", b"Br"))
#: *Plain* atoms. To RDKit, a single bond to one of them is as good as one to another.
_PLAIN_ATOMS = tuple(map(int.from_bytes, b"C c N n O o S s F Cl Br I [C@H [C@ [nH".split()))
_HALOGENS = _CHLORINE, _BROMINE, int.from_bytes(b"I")

# The columns of _Spelling.atoms. SYSTEM is a ring system's first atom, and PLACE counts within that system.
_TOKEN, _IS_AROMATIC, _PARENT, _SYSTEM, _PLACE, _SIZE, _BONDS, _NEAR, _WIDE, _KEY = range(10)
# Those of _Spelling.bonds.
_U, _V, _WRITTEN, _IN_RING, _BOND_KEY = range(5)


class _Spelling(NamedTuple):
    atoms: Array  # int64[LONGEST_TEXT, _KEY + 1]
    bonds: Array  # int64[LONGEST_TEXT, _BOND_KEY + 1]
    branches: Array  # int64[LONGEST_TEXT]: the atoms at which the open branches start
    rings: Array  # int64[100, 2]: for each open ring number, its atom and its bond's class


@allocating
def _make_room() -> _Spelling:
    atoms, bonds = empty((LONGEST_TEXT, _KEY + 1), np.int64), empty((LONGEST_TEXT, _BOND_KEY + 1), np.int64)
    return _Spelling(atoms, bonds, empty(LONGEST_TEXT, np.int64), empty((100, 2), np.int64))


@helper
def _mixed(first: int, second: int) -> int:
    word = (np.uint64(first) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(second)) * np.uint64(
        0xD6E8FEB86659FD93
    )
    word = (word ^ word >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    return int64(word ^ word >> np.uint64(29))


@helper
def _read_atom(text: Array, at: int, atom: Array) -> int:
    """Fill an atom's token, which is its text as a number. Returns where the text goes on, or -1."""
    kind, token, stop = _CLASSES[text[at]], int64(text[at]), at + 1
    atom[_IS_AROMATIC] = kind == _AROMATIC_ATOM
    if kind != _BRACKET:
        pair = token << 8 | int64(text[stop]) if stop < len(text) else 0
        is_pair = pair in (_CHLORINE, _BROMINE)
        atom[_TOKEN] = pair if is_pair else token
        return stop + is_pair
    has_symbol = False
    while stop < len(text) and text[stop] != _END_OF_BRACKET:
        if not has_symbol and _CLASSES[text[stop]] != _DIGIT:
            atom[_IS_AROMATIC], has_symbol = text[stop] >= _LOWER_A, True
        # [C@@H] and [C@H] have the same labels. But before a class, as in @TH1, only one sign is allowed.
        is_second_sign = text[stop] == _AT and text[stop - 1] == _AT and text[stop - 2] != _AT
        if not (
            is_second_sign and stop + 1 < len(text) and int64(text[stop + 1]) in (_HYDROGEN, _END_OF_BRACKET)
        ):
            token = token << 8 | int64(text[stop]) if stop - at < 7 else _mixed(token, int64(text[stop]))
        stop += 1
    atom[_TOKEN] = token
    return stop + 1 if stop < len(text) else -1


@helper
def _add_bond(molecule: _Spelling, count: int, u: int, v: int, kind: int) -> bool:
    """Add a bond, with u < v, where its ends sort. False if it is there already, or needs RDKit."""
    bonds, place = molecule.bonds, count
    while place and bonds[place - 1, _U] * LONGEST_TEXT + bonds[place - 1, _V] > u * LONGEST_TEXT + v:
        for column in range(_IN_RING + 1):
            bonds[place, column] = bonds[place - 1, column]
        place -= 1
    is_between_aromatic = molecule.atoms[u, _IS_AROMATIC] and molecule.atoms[v, _IS_AROMATIC]
    implied = AROMATIC if is_between_aromatic else SINGLE
    bonds[place, _U], bonds[place, _V], bonds[place, _IN_RING] = u, v, False
    bonds[place, _WRITTEN] = implied if kind == 0 or kind == _SLASH else kind
    is_repeated = place and bonds[place - 1, _U] == u and bonds[place - 1, _V] == v
    return not (u == v or is_repeated or (kind == _SLASH and is_between_aromatic))


@helper
def _parse(text: Array, molecule: _Spelling) -> tuple[int, int]:
    """The atoms and bonds of a uint8 text, or no atoms if it is left to RDKit."""
    atoms, branches, rings = molecule.atoms, molecule.branches, molecule.rings
    for number in range(len(rings)):
        rings[number, 0] = -1
    n = m = at = depth = open_rings = bond = 0
    # `after` is the class of the last character that was no bond, with _DIGIT for an atom too.
    previous, after = -1, _DOT
    while at < len(text):
        kind, is_sound = int64(_CLASSES[text[at]]), True
        if kind in (_ALIPHATIC, _AROMATIC_ATOM, _BRACKET):
            at, atoms[n, _PARENT] = _read_atom(text, at, atoms[n]), previous
            is_sound = at >= 0 and (previous < 0 or _add_bond(molecule, m, previous, n, bond))
            previous, n, m, bond, after = n, n + 1, m + (previous >= 0), 0, _DIGIT
        elif kind in (_DIGIT, _PERCENT):
            number, at = _ring_number(text, at)
            is_sound = number >= 0 and after == _DIGIT
            if is_sound and rings[number, 0] < 0:
                rings[number, 0], rings[number, 1], open_rings = previous, bond, open_rings + 1
            elif is_sound:
                first = rings[number, 1]
                agree = not first or not bond or first == bond
                is_sound = agree and _add_bond(molecule, m, rings[number, 0], previous, max(first, bond))
                rings[number, 0], m, open_rings = -1, m + 1, open_rings - 1
            bond = 0
        elif 0 < kind <= _SLASH:
            is_sound, bond, at = not bond and after != _DOT, kind, at + 1
        else:
            is_sound = kind != 0 and not bond and after in (_DIGIT, _CLOSE)
            if kind == _OPEN:
                branches[depth], depth = previous, depth + 1
            elif kind == _CLOSE and depth:
                previous, depth = branches[depth - 1], depth - 1
            else:
                is_sound, previous = is_sound and kind == _DOT and not (depth or open_rings), -1
            after, at = kind, at + 1
        if not is_sound:
            return 0, 0
    is_complete = not (bond or depth or open_rings) and after in (_DIGIT, _CLOSE)
    return n * is_complete, m


@helper
def _ring_number(text: Array, at: int) -> tuple[int, int]:
    """The number of `7` or `%17`, or -1; and where the text goes on."""
    if _CLASSES[text[at]] == _DIGIT:
        return int64(text[at]) - _ZERO, at + 1
    if at + 2 >= len(text) or _CLASSES[text[at + 1]] != _DIGIT or _CLASSES[text[at + 2]] != _DIGIT:
        return -1, at + 1
    number = 10 * (int64(text[at + 1]) - _ZERO) + int64(text[at + 2]) - _ZERO
    return (number if number >= 10 else -1), at + 3


@helper
def _system_of(atoms: Array, atom: int) -> int:
    while atoms[atom, _SYSTEM] != atom:
        atom = atoms[atom, _SYSTEM]
    return atom


@helper
def _find_ring_systems(atoms: Array, bonds: Array) -> None:
    """A bond that closes a ring joins all the atoms between its ends, in the tree that the text spells."""
    for atom in range(len(atoms)):
        atoms[atom, _SYSTEM], atoms[atom, _SIZE], atoms[atom, _BONDS] = atom, 0, 0
    for bond in bonds:
        u, v = _system_of(atoms, bond[_U]), _system_of(atoms, bond[_V])
        while u != v and atoms[bond[_V], _PARENT] != bond[_U]:
            atoms[max(u, v), _SYSTEM] = above = _system_of(atoms, atoms[max(u, v), _PARENT])
            u, v = min(u, v), above
    for atom in range(len(atoms)):
        atoms[atom, _SYSTEM] = system = _system_of(atoms, atom)
        atoms[atom, _PLACE] = atoms[system, _SIZE]
        atoms[system, _SIZE] += 1
    for bond in bonds:
        bond[_IN_RING] = atoms[bond[_U], _SYSTEM] == atoms[bond[_V], _SYSTEM]
        atoms[atoms[bond[_U], _SYSTEM], _BONDS] += bond[_IN_RING]


@helper
def _describe_atoms(atoms: Array, bonds: Array) -> None:
    """Hash each atom's bonds and neighbours: all of them into _NEAR, and what counts for it into _WIDE.

    A plain atom is not told which plain neighbour it has on a single bond. But RDKit redraws some groups
    around halogens and rarer atoms, so those are told more: at a double bond, its neighbour's bonds too.
    """
    for atom in atoms:
        atom[_NEAR] = atom[_WIDE] = _mixed(atom[_TOKEN], 0)
    for bond in bonds:
        for end in range(2):
            atoms[bond[end], _NEAR] += _mixed(atoms[bond[1 - end], _TOKEN], bond[_WRITTEN])
    for bond in bonds:
        for end in range(2):
            own, other = atoms[bond[end]], atoms[bond[1 - end]]
            told = other[_TOKEN]
            if own[_TOKEN] not in _PLAIN_ATOMS:
                told = other[_NEAR] if bond[_WRITTEN] == DOUBLE else told
            elif bond[_WRITTEN] == SINGLE and told in _PLAIN_ATOMS and own[_TOKEN] not in _HALOGENS:
                told = 0
            own[_WIDE] += _mixed(told, bond[_WRITTEN])


@helper
def _find_keys(text: Array, molecule: _Spelling) -> tuple[int, int]:
    """Parse a text, and set the keys. Returns the atoms and the bonds, or no atoms if it is left to RDKit."""
    n, m = _parse(text, molecule) if len(text) <= LONGEST_TEXT else (0, 0)
    atoms, bonds = molecule.atoms[:n], molecule.bonds[: m * (n > 0)]
    _find_ring_systems(atoms, bonds)
    _describe_atoms(atoms, bonds)
    # _NEAR of a system's first atom becomes the hash of the whole system.
    for atom in atoms:
        first = atoms[atom[_SYSTEM]]
        first[_NEAR] = _mixed(first[_NEAR] * (atom[_PLACE] > 0), atom[_WIDE])
        if first[_BONDS] - first[_SIZE] >= _MOST_RINGS:
            return 0, 0
    for bond in bonds:
        bond[_BOND_KEY] = (atoms[bond[_U], _PLACE] * LONGEST_TEXT + atoms[bond[_V], _PLACE]) * 8 + bond[
            _WRITTEN
        ]
        first = atoms[atoms[bond[_U], _SYSTEM]]
        if bond[_IN_RING]:
            first[_NEAR] = _mixed(first[_NEAR], bond[_BOND_KEY])
        elif bond[_WRITTEN] == AROMATIC:
            return 0, 0
    for atom in atoms:
        atom[_KEY] = _mixed(atoms[atom[_SYSTEM], _NEAR], ~atom[_PLACE])
    for bond in bonds:
        bond[_BOND_KEY] = _mixed(atoms[atoms[bond[_U], _SYSTEM], _NEAR], bond[_BOND_KEY])
    return n, m


@helper
def _place_of(table: Array, key: int) -> Any:
    """Where a key is, or else the empty place where it belongs. The table's length is a power of two."""
    last = np.uint64(len(table) - 1)
    place = np.uint64(key) & last
    while table[place] and table[place] >> np.uint64(8) != np.uint64(key) >> np.uint64(8):
        place = (place + np.uint64(1)) & last
    return place


@helper
def _code_of(table: Array, key: int) -> int:
    return int64(np.uint8(table[_place_of(table, key)])) or UNSURE


@kernel
def recall(texts: UInt8Vector, offsets: Int64Vector, table: UInt64Vector) -> tuple[Array, ...]:
    """The int64 numbers of the texts whose parts are all known, and the first four of their GraphArrays."""
    molecule, known, found = _make_room(), empty(len(offsets), np.int64), 0
    node_offsets, edge_offsets = zeros(len(offsets), np.int64), zeros(len(offsets), np.int64)
    nodes, edges = empty(len(texts), np.int32), empty((len(texts), 3), np.int32)
    for number in range(len(offsets) - 1):
        n, m = _find_keys(texts[offsets[number] : offsets[number + 1]], molecule)
        first_node, first_edge, is_known = node_offsets[found], edge_offsets[found], n > 0
        for i in range(n):
            nodes[first_node + i] = code = _code_of(table, molecule.atoms[i, _KEY])
            is_known &= code != UNSURE
        for i in range(m * is_known):
            bond = molecule.bonds[i]
            code = _code_of(table, bond[_BOND_KEY]) if bond[_IN_RING] else bond[_WRITTEN]
            edges[first_edge + i, 0] = bond[_U]
            edges[first_edge + i, 1] = bond[_V]
            edges[first_edge + i, 2] = code
            is_known &= code != UNSURE
        known[found] = number
        node_offsets[found + 1] = first_node + n
        edge_offsets[found + 1] = first_edge + m
        found += is_known
    used_nodes, used_edges = nodes[: node_offsets[found]], edges[: edge_offsets[found]]
    return known[:found], node_offsets[: found + 1], used_nodes, edge_offsets[: found + 1], used_edges


@helper
def _enter(table: Array, key: int, code: int) -> bool:
    """Returns whether the key is new."""
    place = _place_of(table, key)
    earlier = int64(np.uint8(table[place]))
    code = UNSURE if earlier and earlier != code else code
    table[place] = np.uint64(key) & ~np.uint64(0xFF) | np.uint64(code)
    return earlier == 0


@helper
def _is_local(bonds: Array, edges: Array) -> bool:
    """Whether RDKit found these bonds, and changed none but to call it aromatic.

    Which bonds it makes double in a ring that is only written as aromatic can depend on the whole molecule.
    """
    for i in range(len(bonds)):
        is_as_written = edges[i, 2] == bonds[i, _WRITTEN] or (edges[i, 2] == AROMATIC and bonds[i, _IN_RING])
        if edges[i, 0] != bonds[i, _U] or edges[i, 1] != bonds[i, _V] or not is_as_written:
            return False
    return True


@kernel
def learn(
    texts: UInt8Vector, offsets: Int64Vector, graphs: GraphArrays, table: UInt64Vector, room: int
) -> int:
    """Enter the parts of the graphs that RDKit made of some texts. Returns the room that is left."""
    molecule = _make_room()
    for number in range(len(offsets) - 1):
        n, m = _find_keys(texts[offsets[number] : offsets[number + 1]], molecule)
        nodes = graphs.nodes[graphs.node_offsets[number] : graphs.node_offsets[number + 1]]
        edges = graphs.edges[graphs.edge_offsets[number] : graphs.edge_offsets[number + 1]]
        if n + m <= room and (n, m) == (len(nodes), len(edges)) and _is_local(molecule.bonds[:m], edges):
            for i in range(n):
                room -= _enter(table, molecule.atoms[i, _KEY], int64(nodes[i]))
            for i in range(m):
                if molecule.bonds[i, _IN_RING]:
                    room -= _enter(table, molecule.bonds[i, _BOND_KEY], int64(edges[i, 2]))
    return room
