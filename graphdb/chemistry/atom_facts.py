"""All that a SMARTS can ask about an atom, as one number. None of this is stored.

Each distinct number that a process meets becomes a *type*, so a query is worked out once for each type.
"""

import threading
from typing import Any

import numpy as np

from graphdb.chemistry.atom_codes import BOND_TYPES
from graphdb.util.arrays import Array

#: Where each field starts. A larger value than its field holds is cut to the largest.
ELEMENT, IS_AROMATIC, DEGREE, HYDROGENS, IMPLICIT_HYDROGENS, CHARGE, ISOTOPE = 0, 7, 8, 14, 18, 22, 27
VALENCE, RING_BONDS, RINGS, SMALLEST_RING, IN_COMPLEX, _END = 37, 42, 47, 52, 62, 63
_STARTS = [
    *(ELEMENT, IS_AROMATIC, DEGREE, HYDROGENS, IMPLICIT_HYDROGENS, CHARGE, ISOTOPE),
    *(VALENCE, RING_BONDS, RINGS, SMALLEST_RING, IN_COMPLEX),
]
_LARGEST = [(1 << stop - start) - 1 for start, stop in zip(_STARTS, [*_STARTS[1:], _END])]
#: Added to a charge, so that its field is not negative.
NEUTRAL = 16

#: A bond's type is RDKit's number for it, plus BOND_TYPES if it is in a ring.
TYPES_OF_BOND = 2 * BOND_TYPES
MOST_TYPES = 1 << 16

#: By the name of one of RDKit's queries: the value that it compares, for each of some types.
Facts = dict[str, Array]


def facts_of_rdkit_atom(atom: Any, ring_sizes: list[int], in_complex: bool) -> int:
    """`ring_sizes` are those of its rings. A *complex* has bonds, such as dative ones, that close no ring."""
    implicit = atom.GetTotalNumHs()
    values = (
        *(atom.GetAtomicNum(), atom.GetIsAromatic(), atom.GetDegree(), atom.GetTotalNumHs(True), implicit),
        *(atom.GetFormalCharge() + NEUTRAL, atom.GetIsotope(), atom.GetTotalValence()),
        sum(bond.IsInRing() for bond in atom.GetBonds()) if ring_sizes else 0,
        *(len(ring_sizes), min(ring_sizes, default=0), in_complex),
    )
    return sum(max(0, min(value, most)) << start for value, start, most in zip(values, _STARTS, _LARGEST))


def element_facts(elements: Array, is_aromatic: Array) -> Facts:
    return {
        "AtomAtomicNum": elements,
        "AtomType": elements + 1000 * is_aromatic,
        "AtomIsAromatic": is_aromatic,
        "AtomIsAliphatic": 1 - is_aromatic,
    }


def _atom_facts(numbers: Array) -> Facts:
    of = {start: numbers >> start & most for start, most in zip(_STARTS, _LARGEST)}
    neighbours, in_ring = of[DEGREE] + of[IMPLICIT_HYDROGENS], np.sign(of[RING_BONDS])
    return element_facts(of[ELEMENT], of[IS_AROMATIC]) | {
        "AtomFormalCharge": of[CHARGE] - NEUTRAL,
        "AtomNegativeFormalCharge": NEUTRAL - of[CHARGE],
        "AtomIsotope": of[ISOTOPE],
        "AtomHCount": of[HYDROGENS],
        "AtomImplicitHCount": of[IMPLICIT_HYDROGENS],
        "AtomHasImplicitH": np.sign(of[HYDROGENS]),
        "AtomExplicitDegree": of[DEGREE],
        "AtomTotalDegree": neighbours,
        "AtomTotalValence": of[VALENCE],
        "AtomUnsaturated": (neighbours < of[VALENCE]).astype(np.int64),
        "AtomInRing": in_ring,
        "AtomHasRingBond": in_ring,
        "AtomRingBondCount": of[RING_BONDS],
        "AtomInNRings": of[RINGS],
        "AtomMinRingSize": of[SMALLEST_RING],
        # Ours, for what the cycles of a pattern imply.
        "ShortestCycle": np.where(of[IN_COMPLEX], 0, np.where(in_ring, of[SMALLEST_RING], 1 << 16)),
        "BondsOnCycles": np.where(of[IN_COMPLEX], of[DEGREE], of[RING_BONDS]),
    }


class AtomTypes:
    """The types of one process. They only grow. ChEMBL has some hundreds, and the table holds 65,536."""

    def __init__(self) -> None:
        self._types: dict[int, int] = {}
        self._lock = threading.Lock()
        self.facts = _atom_facts(np.empty(0, np.int64))

    def __len__(self) -> int:
        return len(self.facts["AtomType"])

    def of(self, numbers: Array) -> Array:
        """int64: the type of each, or -1 if it has none."""
        distinct, places = np.unique(numbers, return_inverse=True)
        with self._lock:
            known = self._types
            for number in distinct.tolist():
                if len(known) < MOST_TYPES:
                    known.setdefault(number, len(known))
            if len(known) > len(self):
                self.facts = _atom_facts(np.array(list(known)))
        return np.array([known.get(number, -1) for number in distinct.tolist()], np.int64)[places]


ATOM_TYPES = AtomTypes()
