"""Match a query's `Program` with molecules, on the types of their atoms and bonds.

A table has a row of addresses for each `TypedMolecules`, and a slot is as in `index/tables.py`. A molecule
gets a matrix of answers: a row for each step, and a column for each type of bond and then for each atom.
That matrix is the `choices` of an ordinary search, in which each atom has a type of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.chemistry.atom_facts import TYPES_OF_BOND
from graphdb.chemistry.query_logic import MAYBE, NO, YES
from graphdb.chemistry.query_program import (
    ATOM_ANSWERS,
    BOND_ANSWERS,
    BOTH,
    OPPOSITE,
    STARTS,
    Program,
)
from graphdb.chemistry.typed_molecules import TypedMolecules
from graphdb.compiling.intrinsics import array_at, empty, zeros
from graphdb.compiling.jit import allocating, fixed_kernel, helper
from graphdb.index.tables import POSITION_BITS, POSITION_MASK, address_of
from graphdb.matching.subgraphs import backtracking
from graphdb.matching.subgraphs.backtracking import (
    ABSENT,
    FIRST_CHOICE,
    FOUND,
    UNDECIDED,
    Order,
    Placing,
    Problem,
    choose_order,
    place,
    room_for_order,
    room_for_placing,
)
from graphdb.matching.working_graph import Room, WorkingGraph, link, room_for
from graphdb.util.arrays import Array, Int64Matrix, Int64Vector

ATOM_OFFSETS, TYPES, BOND_OFFSETS, BONDS, VERTICES = range(5)
#: The row of a block that has no types yet.
NO_ROW = [0] * 5

_MOST_BITS = 64
# A pattern that is hard for some molecules is hard for most. So once this many have run out of steps, the
# budget halves, and so on down to a 128th.
_UNDECIDED_A_HALVING, _MOST_HALVINGS = 4, 7


def table_row(molecules: TypedMolecules) -> list[int]:
    """The caller keeps them alive."""
    return list(map(address_of, molecules[:5]))


class _TypedMolecule(NamedTuple):
    types: Array  # uint16[atoms]
    bonds: Array  # uint16[3 × bonds]
    vertices: int


@helper
def _molecule_in(table: Array, slot: int) -> _TypedMolecule:
    row, position = table[slot >> POSITION_BITS], slot & POSITION_MASK
    atoms = array_at(row[ATOM_OFFSETS] + 8 * position, 2, np.int64)
    bonds = array_at(row[BOND_OFFSETS] + 8 * position, 2, np.int64)
    return _TypedMolecule(
        array_at(row[TYPES] + 2 * atoms[0], atoms[1] - atoms[0], np.uint16),
        array_at(row[BONDS] + 6 * bonds[0], 3 * (bonds[1] - bonds[0]), np.uint16),
        array_at(row[VERTICES] + 8 * position, 1, np.int64)[0],
    )


@helper
def _combine(answers: Array, row: int, step: Array, start: int, stop: int) -> None:
    """Follow a step that is BOTH, EITHER or OPPOSITE, for some columns."""
    own, first, second = answers[row], answers[step[1]], answers[step[2]]
    for column in range(np.uint64(start), np.uint64(stop)):
        if step[0] == OPPOSITE:
            own[column] = YES - first[column]
        else:
            own[column] = (
                min(first[column], second[column]) if step[0] == BOTH else max(first[column], second[column])
            )


@allocating
def _answers_by_type(program: Program) -> Array:
    """uint8[rows, types]: a recursion may hold wherever its first atom does."""
    types = program.atom_answers.shape[1]
    answers = zeros((len(program.steps), types), np.uint8)
    for row in range(len(program.steps)):
        step = program.steps[row]
        if step[0] == ATOM_ANSWERS:
            for own in range(types):
                answers[row, own] = program.atom_answers[step[1], own]
        elif step[0] == STARTS:
            first_atom = program.atom_rows[program.atom_offsets[step[1]]]
            for own in range(types):
                answers[row, own] = min(MAYBE, answers[first_atom, own])
        elif step[0] != BOND_ANSWERS:
            _combine(answers, row, step, 0, types)
    return answers


@helper
def _mark_fitting(masks: Array, answers: Array, bit: int) -> None:
    for own in range(len(masks)):
        masks[own] |= np.uint64(answers[own] != NO) << np.uint64(bit)


@fixed_kernel
def screened(program: Program, table: Int64Matrix, slots: Int64Vector) -> Array:
    """The slots that have an atom for each of the query's, and a bond between fitting atoms for each bond.

    Each of those is a bit, so a molecule takes a few look-ups for each atom and bond. A slot passes if its
    block has no types.
    """
    answers, kept, count = _answers_by_type(program), empty(len(slots), np.int64), 0
    atoms = program.atom_rows[program.atom_offsets[-2] :]
    bonds = program.bonds[program.bond_offsets[-2] :][:_MOST_BITS]
    by_type, by_bond = zeros((3, answers.shape[1]), np.uint64), zeros(TYPES_OF_BOND, np.uint64)
    alone, first, second = by_type[0], by_type[1], by_type[2]
    all_atoms = all_bonds = np.uint64(0)
    for bit in range(min(len(atoms), _MOST_BITS)):
        _mark_fitting(alone, answers[atoms[bit]], bit)
        all_atoms |= np.uint64(1) << np.uint64(bit)
    for bit in range(len(bonds)):
        _mark_fitting(first, answers[atoms[bonds[bit, 0]]], bit)
        _mark_fitting(second, answers[atoms[bonds[bit, 1]]], bit)
        _mark_fitting(by_bond, program.bond_answers[program.steps[bonds[bit, 2], 1]], bit)
        all_bonds |= np.uint64(1) << np.uint64(bit)
    for slot in slots:
        kept[count] = slot
        count += not table[slot >> POSITION_BITS, TYPES] or _has_parts(
            table, slot, by_type, by_bond, all_atoms, all_bonds
        )
    return kept[:count]


@helper
def _has_parts(
    table: Array, slot: int, by_type: Array, by_bond: Array, all_atoms: Any, all_bonds: Any
) -> bool:
    types, bonds, _ = _molecule_in(table, slot)
    alone, first, second, found = by_type[0], by_type[1], by_type[2], np.uint64(0)
    for atom in range(np.uint64(len(types))):
        found |= alone[types[atom]]
    if found != all_atoms:
        return False
    found = np.uint64(0)
    for at in range(np.uint64(0), np.uint64(len(bonds) * (all_bonds != 0)), np.uint64(3)):
        u, v = types[bonds[at]], types[bonds[at + np.uint64(1)]]
        found |= (first[u] & second[v] | first[v] & second[u]) & by_bond[bonds[at + np.uint64(2)]]
    return found == all_bonds  # type: ignore[no-any-return]


class SmartsRules(NamedTuple):
    induced: bool
    #: Go through every placing in the order of the text, which bounds the work that RDKit would do.
    as_rdkit: bool
    #: A molecule gets so many steps, and so many more for each atom and bond.
    steps: int
    steps_per_item: int
    #: The budget shrinks as molecules run out of steps.
    may_give_up: bool


class _SmartsScratch(NamedTuple):
    #: The patterns and their orders, end to end.
    patterns: Room
    orders: Order
    target: Room
    placing: Placing
    answers: Array  # uint8[rows, TYPES_OF_BOND + atoms]
    #: bool[rows]: some atom may fit.
    has_any: Array


@helper
def _pattern(program: Program, work: _SmartsScratch, number: int) -> tuple[WorkingGraph, Order]:
    start, stop = program.atom_offsets[number], program.atom_offsets[number + 1]
    first, last = 2 * program.bond_offsets[number], 2 * program.bond_offsets[number + 1]
    whole, orders = work.patterns.graph, work.orders
    # Each has two more offsets than atoms.
    graph = WorkingGraph(
        whole.types[start:stop],
        whole.offsets[start + 2 * number : stop + 2 * number + 2],
        whole.targets[first:last],
        whole.kinds[first:last],
        whole.edges[first:last],
    )
    return graph, Order(
        orders.vertices[start:],
        orders.depths[start:],
        orders.parents[start:],
        orders.parent_arcs[start:],
        orders.back_arcs[start:],
        orders.follows_twin[start:],
    )


@helper
def _prepare(program: Program, rules: SmartsRules, work: _SmartsScratch, commonness: Array) -> None:
    """List each pattern's arcs, choose its order, and fill in the answers for bonds."""
    patterns = len(program.atom_offsets) - 1
    for number in range(patterns):
        graph, order = _pattern(program, work, number)
        bonds = program.bonds[program.bond_offsets[number] : program.bond_offsets[number + 1]]
        triples, start = work.patterns.triples[: 3 * len(bonds)], program.atom_offsets[number]
        for bond in range(len(bonds)):
            triples[3 * bond], triples[3 * bond + 1] = bonds[bond, 0], bonds[bond, 1]
            triples[3 * bond + 2] = FIRST_CHOICE - bonds[bond, 2]
        for atom in range(len(graph.types)):
            graph.types[atom] = FIRST_CHOICE - program.atom_rows[start + atom]
            is_root = atom == 0 and number < patterns - 1
            commonness[atom] = backtracking.ROOT if is_root else program.commonness[start + atom]
        choose_order(link(graph, len(graph.types), triples, False), commonness, order, rules.as_rdkit)
    for row in range(len(program.steps)):
        for column in range(TYPES_OF_BOND * (program.steps[row, 0] == BOND_ANSWERS)):
            work.answers[row, column] = program.bond_answers[program.steps[row, 1], column]


@helper
def _load(molecule: _TypedMolecule, room: Room) -> WorkingGraph:
    triples = room.triples[: len(molecule.bonds)]
    for at in range(len(triples)):
        triples[at] = molecule.bonds[at]
    return link(room.graph, len(molecule.types), triples, False)


@helper
def _match_one(
    program: Program,
    molecule: _TypedMolecule,
    rules: SmartsRules,
    work: _SmartsScratch,
    steps: int,
    stop: Array,
) -> int:
    """Follow the steps, and then search for the query's own pattern as one more."""
    target, answers, rows = _load(molecule, work.target), work.answers, len(program.steps)
    start, end, verdict = TYPES_OF_BOND, TYPES_OF_BOND + len(molecule.types), ABSENT
    for row in range(rows + 1):
        kind, number = (
            (program.steps[row, 0], program.steps[row, 1])
            if row < rows
            else (STARTS, len(program.atom_offsets) - 2)
        )
        own = answers[row, start:end]
        if kind == ATOM_ANSWERS:
            by_type = program.atom_answers[number]
            for atom in range(np.uint64(len(own))):
                own[atom] = by_type[molecule.types[atom]]
        elif kind == STARTS:
            verdict, steps = _search(program, number, target, rules, work, row, steps, stop)
            if verdict == UNDECIDED:
                return UNDECIDED
        elif kind != BOND_ANSWERS:
            _combine(answers, row, program.steps[row], start, end)
        anything = np.uint8(0)
        for atom in range(np.uint64(len(own))):
            anything |= own[atom]
        work.has_any[row] = anything != 0
    return verdict


@helper
def _search(
    program: Program,
    number: int,
    target: WorkingGraph,
    rules: SmartsRules,
    work: _SmartsScratch,
    row: int,
    steps: int,
    stop: Array,
) -> tuple[int, int]:
    """Fill a row with the atoms at which a pattern starts. Returns what `place` does."""
    (pattern, order), is_query = _pattern(program, work, number), row == len(program.steps)
    own = work.answers[row, TYPES_OF_BOND : TYPES_OF_BOND + len(target.types)]
    for atom in range(len(own)):
        own[atom] = NO
    for wanted in pattern.types:
        if not (work.has_any[FIRST_CHOICE - wanted] or rules.as_rdkit):
            return ABSENT, steps
    goal = (
        backtracking.EVERY if rules.as_rdkit else backtracking.FIRST if is_query else backtracking.EACH_ROOT
    )
    problem = Problem(pattern, order, target, work.answers, rules.induced and is_query, work.placing)
    verdict, steps = place(problem, goal, own, steps, stop)
    for atom in range(len(own)):
        own[atom] *= YES if program.is_exact else MAYBE
    return verdict, steps


@helper
def _match_each(
    program: Program,
    table: Array,
    slots: Array,
    rules: SmartsRules,
    work: _SmartsScratch,
    stop: Array,
    verdicts: Array,
    images: Array,
) -> int:
    """Fill the last two, and return the number of matches."""
    found = undecided = 0
    for i in range(len(slots)):
        molecule = _molecule_in(table, slots[i])
        steps = rules.steps + rules.steps_per_item * (len(molecule.types) + len(molecule.bonds) // 3)
        steps >>= min(undecided // _UNDECIDED_A_HALVING, _MOST_HALVINGS) * rules.may_give_up
        is_too_small = len(molecule.types) < images.shape[1]
        verdicts[i] = ABSENT if is_too_small else _match_one(program, molecule, rules, work, steps, stop)
        undecided += verdicts[i] == UNDECIDED
        if verdicts[i] == FOUND:
            for atom in range(images.shape[1]):
                image = work.placing.images[atom]
                images[found, atom] = image if image < molecule.vertices else backtracking.NONE
            found += 1
    return found


@fixed_kernel
def match(
    program: Program, table: Int64Matrix, slots: Int64Vector, rules: SmartsRules, stop: Int64Vector
) -> tuple[Array, Array]:
    """uint8[slots] verdicts, and int32[matches, atoms]: the vertex of each atom, or NONE for a hydrogen."""
    most_atoms = most_bonds = 0
    for slot in slots:
        molecule = _molecule_in(table, slot)
        most_atoms, most_bonds = (
            max(most_atoms, len(molecule.types)),
            max(most_bonds, len(molecule.bonds) // 3),
        )
    atoms, bonds, rows = len(program.atom_rows), len(program.bonds), len(program.steps) + 1
    work = _SmartsScratch(
        room_for(atoms + 2 * len(program.atom_offsets), bonds),
        room_for_order(atoms),
        room_for(most_atoms, most_bonds),
        room_for_placing(atoms, bonds, most_atoms),
        zeros((rows, TYPES_OF_BOND + most_atoms), np.uint8),
        zeros(rows, np.bool_),
    )
    for atom in range(most_atoms):
        work.target.graph.types[atom] = TYPES_OF_BOND + atom
    _prepare(program, rules, work, empty(atoms, np.int64))
    verdicts, images = (
        empty(len(slots), np.uint8),
        empty((len(slots), atoms - program.atom_offsets[-2]), np.int32),
    )
    return verdicts, images[: _match_each(program, table, slots, rules, work, stop, verdicts, images)]
