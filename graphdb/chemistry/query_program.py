"""A query as steps that a kernel can follow. Each step gives a row of answers for one molecule.

A pattern's atoms and bonds each name a row. The pattern of a `$(...)` comes before the step that asks where
it starts, and the query's own pattern comes last.
"""

import functools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from graphdb.chemistry import query_logic
from graphdb.chemistry.atom_facts import ATOM_TYPES, TYPES_OF_BOND
from graphdb.chemistry.molecule_query import MoleculeQuery
from graphdb.chemistry.query_logic import AND, MAYBE, NOT, RECURSION, Condition
from graphdb.errors import InvalidInputError
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.patterns import DEEPEST_RECURSION
from graphdb.util.arrays import (
    Int32Matrix,
    Int32Vector,
    Int64Matrix,
    Int64Vector,
    UInt8Matrix,
    offsets_of,
)

#: A step is one of these and two numbers: the place of some answers, one or two earlier rows, or a pattern.
ATOM_ANSWERS, BOND_ANSWERS, BOTH, EITHER, OPPOSITE, STARTS = range(6)

_SMALLEST_CYCLE, _MOST_BONDS_FOR_CYCLES = 3, 100
# Roughly, the aliphatic and aromatic atoms of each element in 10,000. The rarest atom is placed first.
_SHARES = np.ones((2, molecules.ELEMENTS), np.int64)
_SHARES[:, [6, 7, 8, 9, 16, 17]] = [[3400, 700, 1100, 200, 100, 100], [3900, 500, 40, 1, 50, 1]]


class Program(NamedTuple):
    steps: Int64Matrix  # [rows, 3]
    atom_answers: UInt8Matrix  # [conditions, types]
    bond_answers: UInt8Matrix  # [conditions, TYPES_OF_BOND]
    atom_offsets: Int64Vector  # [patterns + 1]
    atom_rows: Int32Vector  # [atoms]
    commonness: Int64Vector  # [atoms]
    bond_offsets: Int64Vector  # [patterns + 1]
    bonds: Int32Matrix  # [bonds, 3]: two atoms and a row
    #: A match is one for RDKit too. If not, it may be one.
    is_exact: bool


class CompiledQuery:
    def __init__(self, query: MoleculeQuery, *, stereo: bool) -> None:
        self.query, self.stereo = query, stereo
        self._rows: dict[tuple[int, int, int], int] = {}
        self._atom_conditions: dict[Condition, int] = {}
        self._bond_conditions: dict[Condition, int] = {}
        self._recursions: dict[str, int] = {}
        self._patterns: list[tuple[MoleculeQuery, list[int], list[tuple[int, int, int]]]] = []
        self._commonness: list[int] = []
        self._depth = 0
        self._add_pattern(query)
        self.counts_rings = any(condition.counts_rings for condition in self._atom_conditions)
        self._asks_for_stereo = stereo and any(pattern.has_stereo for pattern, _, _ in self._patterns)
        self._program: Program | None = None

    def _add_pattern(self, query: MoleculeQuery) -> int:
        conditions = _with_cycles(query)
        atoms = list(map(self._atom_row, conditions))
        self._commonness += map(_commonness, conditions)
        bonds = [
            (u, v, self._step(BOND_ANSWERS, _place(self._bond_conditions, own))) for u, v, own in query.bonds
        ]
        self._patterns.append((query, atoms, bonds))
        return len(self._patterns) - 1

    def _step(self, kind: int, first: int, second: int = 0) -> int:
        return self._rows.setdefault((kind, first, second), len(self._rows))

    def _atom_row(self, condition: Condition) -> int:
        if not condition.leaves(RECURSION):
            return self._step(ATOM_ANSWERS, _place(self._atom_conditions, condition))
        if condition.kind == RECURSION:
            return self._step(STARTS, self._recursion(condition.text))
        rows = list(map(self._atom_row, condition.parts))
        if condition.kind == NOT:
            return self._step(OPPOSITE, rows[0])
        for row in rows[1:]:
            rows[0] = self._step(BOTH if condition.kind == AND else EITHER, rows[0], row)
        return rows[0]

    def _recursion(self, smarts: str) -> int:
        if smarts not in self._recursions:
            self._depth += 1
            if self._depth > DEEPEST_RECURSION:
                raise InvalidInputError(f"a pattern can have $(...) nested {DEEPEST_RECURSION} deep at most")
            self._recursions[smarts] = self._add_pattern(MoleculeQuery.from_smarts(smarts))
            self._depth -= 1
        return self._recursions[smarts]

    def program(self) -> Program:
        """For the types that there are now."""
        count, known = len(ATOM_TYPES), self._program
        if known is not None and known.atom_answers.shape[1] == count:
            return known
        atoms = np.array([query_logic.for_atom_types(own, count) for own in self._atom_conditions])
        bonds = np.array(list(map(query_logic.for_bond_types, self._bond_conditions)), np.uint8)
        _, atom_rows, bond_rows = zip(*self._patterns)
        self._program = Program(
            np.array(list(self._rows)),
            atoms,
            bonds.reshape(-1, TYPES_OF_BOND),
            offsets_of(list(map(len, atom_rows))),
            np.array([row for own in atom_rows for row in own], np.int32),
            np.array(self._commonness),
            offsets_of(list(map(len, bond_rows))),
            np.array([bond for own in bond_rows for bond in own], np.int32).reshape(-1, 3),
            not (self._asks_for_stereo or MAYBE in atoms or MAYBE in bonds),
        )
        return self._program


def _with_cycles(query: MoleculeQuery) -> list[Condition]:
    """The atoms' conditions, and what the pattern's cycles imply. That lets the screen see small rings."""
    if not _SMALLEST_CYCLE <= len(query.bonds) <= _MOST_BONDS_FOR_CYCLES:
        return query.atoms
    chem, conditions = molecules.rdkit().Chem, list(query.atoms)
    shortest: dict[int, int] = {}
    neighbours: dict[int, set[int]] = defaultdict(set)
    for ring in map(tuple, chem.GetSSSR(chem.Mol(query.mol))):
        for place, atom in enumerate(ring):
            shortest[atom] = min(len(ring), shortest.get(atom, len(ring)))
            neighbours[atom] |= {ring[place - 1], ring[(place + 1) % len(ring)]}
    for atom, size in shortest.items():
        implied = Condition.described(f"ShortestCycle {size} >=\nBondsOnCycles {len(neighbours[atom])} <=")
        conditions[atom] = Condition.joined(AND, [conditions[atom], implied])
    return conditions


def _place(conditions: dict[Condition, int], condition: Condition) -> int:
    return conditions.setdefault(condition, len(conditions))


@functools.lru_cache(maxsize=4096)
def _commonness(atom: Condition) -> int:
    """Each further test is taken to halve the atoms that fit."""
    tests = len(atom.parts) if atom.kind == AND else 1
    return int(_SHARES[query_logic.possible_elements(atom)].sum()) * 64 >> min(tests, 6)
