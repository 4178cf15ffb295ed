"""Work out the atom codes of ordinary molecules from their graphs and kept SMILES, without RDKit.

The graph has the bonds as RDKit perceived them, and the SMILES has the hydrogens and charges. So the kernel
reads the atoms and bonds as they are written, and finds which atom of the text is which vertex. It perceives
nothing. It leaves a molecule to RDKit where the two disagree, or where the text has anything unusual:
isotopes, hydrogen atoms, wildcards or dative bonds.
"""

from typing import NamedTuple

import numpy as np

from graphdb.chemistry import atom_codes
from graphdb.chemistry.atom_codes import AROMATIC, DOUBLE, SINGLE, TRIPLE
from graphdb.compiling.intrinsics import empty, int64, zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.graphs.batch import GraphArrays
from graphdb.graphs.neighbours import Neighbours, neighbours_of
from graphdb.util.arrays import Array, Int64Matrix, Int64Vector, UInt8Vector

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

#: The columns of the table that says what each label code means. A label that is no such thing has -1.
LABEL_SYMBOL, LABEL_ELEMENT, LABEL_BOND = range(3)

#: What became of a graph. One that is PLAIN has been read, and has neither charges nor radicals.
UNREAD, READ, PLAIN = range(3)

_BORON, _CARBON, _NITROGEN, _OXYGEN, _PHOSPHORUS, _SULFUR = 5, 6, 7, 8, 15, 16
_TRIES_PER_ATOM = 50
_FREE = -1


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


class _BothForms(NamedTuple):
    """One molecule as written and as stored."""

    atoms: Array  # int32[atoms, 5]: as in `Written`
    bonds: Array  # int32[bonds, 3]
    around_atoms: Neighbours
    nodes: Array
    edges: Array
    around_vertices: Neighbours
    is_ring_edge: Array  # bool[edges]
    meanings: Array  # int64[labels, 3]
    vertex_of: Array  # int64[atoms]
    is_taken: Array  # bool[vertices]


@allocating
def ring_edges(edges: Array, around: Neighbours) -> Array:
    """bool[edges].

    An edge is in a ring if it closes a cycle of a spanning forest, or lies on such a cycle.
    """
    n = len(around.offsets) - 1
    depth, parent_edge, queue = zeros(n, np.int64), empty(n, np.int64), empty(n, np.int64)
    done = queued = 0
    for root in range(n):
        if not depth[root]:
            depth[root], parent_edge[root], queue[queued] = 1, -1, root
            queued += 1
        while done < queued:
            u = queue[done]
            done += 1
            for arc in range(around.offsets[u], around.offsets[u + 1]):
                v = around.vertices[arc]
                if not depth[v]:
                    depth[v], parent_edge[v], queue[queued] = depth[u] + 1, around.edges[arc], v
                    queued += 1
    in_ring = zeros(len(edges), np.bool_)
    for edge in range(len(edges)):
        u, v = int64(edges[edge, 0]), int64(edges[edge, 1])
        if parent_edge[u] != edge and parent_edge[v] != edge:
            in_ring[edge] = True
            while u != v:
                u, v = (u, v) if depth[u] >= depth[v] else (v, u)
                in_ring[parent_edge[u]] = True
                u = edges[parent_edge[u], 0] + edges[parent_edge[u], 1] - u
    return in_ring


@helper
def _degree(around: Neighbours, u: int) -> int:
    return around.offsets[u + 1] - around.offsets[u]  # type: ignore[no-any-return]


@helper
def _has_bond(pair: _BothForms, u: int, v: int, written: int) -> bool:
    """Whether the graph joins u and v by a bond that RDKit could have made of the written one."""
    around = pair.around_vertices
    for arc in range(around.offsets[u], around.offsets[u + 1]):
        if around.vertices[arc] == v:
            edge = around.edges[arc]
            stored = pair.meanings[pair.edges[edge, 2], LABEL_BOND]
            was_kekulised = stored == AROMATIC and written <= DOUBLE
            joins_two_rings = stored == SINGLE and written == AROMATIC and not pair.is_ring_edge[edge]
            return stored == written or was_kekulised or joins_two_rings
    return False


@helper
def _fits(pair: _BothForms, atom: int, vertex: int) -> bool:
    """Whether an atom can be this vertex, given the vertices of the atoms before it."""
    around = pair.around_atoms
    if pair.is_taken[vertex] or pair.atoms[atom, SYMBOL] != pair.meanings[pair.nodes[vertex], LABEL_SYMBOL]:
        return False
    if _degree(around, atom) != _degree(pair.around_vertices, vertex):
        return False
    for arc in range(around.offsets[atom], around.offsets[atom + 1]):
        other, written = around.vertices[arc], int64(pair.bonds[around.edges[arc], 2])
        if other < atom and not _has_bond(pair, vertex, pair.vertex_of[other], written):
            return False
    return True


@helper
def _map_in_order(pair: _BothForms) -> bool:
    """A graph that was read from the SMILES has its order."""
    for atom in range(len(pair.atoms)):
        if not _fits(pair, atom, atom):
            return False
        pair.vertex_of[atom] = atom
    return True


@helper
def _candidate(pair: _BothForms, atom: int, number: int) -> int:
    """One of the vertices that an atom could be, or _FREE after the last."""
    previous, around = pair.atoms[atom, PREVIOUS], pair.around_vertices
    if previous < 0:
        return number if number < len(pair.nodes) else _FREE
    u = pair.vertex_of[previous]
    return around.vertices[around.offsets[u] + number] if number < _degree(around, u) else _FREE


@helper
def _map_by_search(pair: _BothForms, tried: Array) -> bool:
    """Backtrack along the SMILES, for a limited number of tries. `tried` is zeroed int64[atoms]."""
    atom = 0
    for _ in range(_TRIES_PER_ATOM * len(pair.atoms)):
        vertex = _candidate(pair, atom, tried[atom])
        tried[atom] += 1
        if vertex == _FREE:
            if atom == 0:
                return False
            tried[atom] = 0
            atom -= 1
            pair.is_taken[pair.vertex_of[atom]] = False
        elif _fits(pair, atom, vertex):
            pair.vertex_of[atom], pair.is_taken[vertex] = vertex, True
            atom += 1
            if atom == len(pair.atoms):
                return True
    return False


@helper
def _implicit_hydrogens(element: int, is_lower_case: bool, valence: int) -> int:
    """By the rules of SMILES, with an aromatic bond counted as single. Negative for an unusual atom."""
    if is_lower_case:
        if element == _CARBON:
            return max(0, 3 - valence)
        return GAVE_UP if element == _BORON or element == _PHOSPHORUS else 0  # noqa: SIM109
    if element == _CARBON:
        return 4 - valence
    if element == _BORON or element == _NITROGEN:  # noqa: SIM109
        return 3 - valence
    if element == _PHOSPHORUS:
        return (3 if valence <= 3 else 5) - valence
    if element == _SULFUR:
        return (2 if valence <= 2 else 4 if valence <= 4 else 6) - valence
    return (2 if element == _OXYGEN else 1) - valence


@helper
def _usual_hydrogens(pair: _BothForms, atom: int, element: int) -> int:
    """Those that the atom would have outside brackets."""
    valence, is_lower_case = 0, pair.atoms[atom, IS_LOWER_CASE] != 0
    for arc in range(pair.around_atoms.offsets[atom], pair.around_atoms.offsets[atom + 1]):
        written = pair.bonds[pair.around_atoms.edges[arc], 2]
        if written == AROMATIC and not is_lower_case:
            return GAVE_UP
        valence += SINGLE if written == AROMATIC else written
    return _implicit_hydrogens(element, is_lower_case, valence)


@helper
def _is_plain(atom: Array, element: int, usual_hydrogens: int) -> bool:
    """Of the atoms in brackets, only such as [C@H] and [nH] are taken to be."""
    if atom[HYDROGEN_COUNT] == IMPLICIT:
        return True
    is_full = atom[HYDROGEN_COUNT] == (1 if atom[IS_LOWER_CASE] else usual_hydrogens)
    return is_full and not atom[FORMAL_CHARGE] and _CARBON <= element <= _NITROGEN


@helper
def _write_codes(pair: _BothForms, codes: Array) -> int:
    around, status = pair.around_vertices, PLAIN
    for atom in range(len(pair.atoms)):
        vertex = pair.vertex_of[atom]
        element = pair.meanings[pair.nodes[vertex], LABEL_ELEMENT]
        usual, given, in_ring = _usual_hydrogens(pair, atom, element), pair.atoms[atom, HYDROGEN_COUNT], 0
        hydrogens = usual if given == IMPLICIT else given
        if hydrogens < 0 or _degree(around, vertex) > 0xFF:
            return UNREAD
        if not _is_plain(pair.atoms[atom], element, usual):
            status = READ
        for arc in range(around.offsets[vertex], around.offsets[vertex + 1]):
            in_ring |= pair.is_ring_edge[around.edges[arc]]
        codes[vertex] = (
            element << atom_codes.ELEMENT
            | _degree(around, vertex) << atom_codes.DEGREE
            | hydrogens << atom_codes.HYDROGENS
            | (pair.atoms[atom, FORMAL_CHARGE] & 0xFF) << atom_codes.CHARGE
            | in_ring << atom_codes.IN_RING
        )
    return status


@kernel
def read_atom_codes(
    graphs: GraphArrays, meanings: Int64Matrix, text: UInt8Vector, text_offsets: Int64Vector
) -> tuple[Array, Array]:
    """int64[vertices] atom codes, and uint8[graphs]: UNREAD, READ or PLAIN.

    `text` is uint8: the graphs' SMILES, which `text_offsets` cuts apart.
    """
    codes, statuses = zeros(len(graphs.nodes), np.int64), zeros(len(graphs.directed), np.uint8)
    longest = 0
    for graph in range(len(statuses)):
        longest = max(longest, text_offsets[graph + 1] - text_offsets[graph])
    written = make_room(longest)
    for graph in range(len(statuses)):
        start, stop = graphs.node_offsets[graph], graphs.node_offsets[graph + 1]
        edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
        n, m = read_smiles(text[text_offsets[graph] : text_offsets[graph + 1]], written)
        if n != stop - start or m != len(edges) or graphs.directed[graph]:
            continue
        around = neighbours_of(n, edges)
        pair = _BothForms(
            written.atoms[:n],
            written.bonds[:m],
            neighbours_of(n, written.bonds[:m]),
            graphs.nodes[start:stop],
            edges,
            around,
            ring_edges(edges, around),
            meanings,
            empty(n, np.int64),
            zeros(n, np.bool_),
        )
        is_mapped = _map_in_order(pair) or _map_by_search(pair, zeros(n, np.int64))
        statuses[graph] = _write_codes(pair, codes[start:stop]) if is_mapped else UNREAD
    return codes, statuses
