"""An atom or a bond as one number. Feature ids are made from these, so they belong to the on-disk format.

An atom's code has a field of bits for each property. A bond's is RDKit's number for its type, plus its
stereo.
"""

from typing import NamedTuple

from graphdb.graphs.interop import molecules

#: Where each field starts. Charges and mass shifts are bytes in two's complement.
ELEMENT, CHIRALITY, DEGREE, HYDROGENS, CHARGE, MASS_SHIFT, ISOTOPE, IN_RING = 0, 8, 16, 24, 32, 40, 48, 60
#: The fields that count without `atoms=detailed`.
PLAIN_FIELDS = (1 << DEGREE) - 1
#: With & it is in a racemic group, and with "or" in one of unknown kind. One that is alone there has no hand.
CHIRALITIES = ("", "R", "S", "r", "s", "&", "&R", "&S", "&r", "&s", "or", "orR", "orS", "orr", "ors")
_LARGEST_ISOTOPE = (1 << IN_RING - ISOTOPE) - 1

SINGLE, DOUBLE, TRIPLE, AROMATIC = 1, 2, 3, 12
BOND_TYPES = 32
BOND_STEREO = ("", "E", "Z", "M", "P", "&", "&M", "&P", "or", "orM", "orP")
BOND_CODES = BOND_TYPES * len(BOND_STEREO)

FIRST_RULES, NEWEST_RULES = 1, 2


class Chemistry(NamedTuple):
    """What the features see of a molecule."""

    #: Hydrogens, charges, isotopes and rings count. Deuterium and tritium are then atoms of their own.
    detailed: bool = False
    stereo: bool = False
    standardize: bool = False
    #: Release 0.2 had the FIRST_RULES: no stereo groups or atropisomers, and the largest fragment as parent.
    rules: int = NEWEST_RULES


class Atom(NamedTuple):
    element: int
    #: A position in CHIRALITIES.
    chirality: int
    #: The neighbours, of which deuterium and tritium are some. Plain hydrogens are counted apart.
    degree: int
    hydrogens: int
    charge: int
    #: The isotope's mass less the element's mean, cut to a whole number. It is all that Morgan's method sees.
    mass_shift: int
    isotope: int
    in_ring: int

    @classmethod
    def of(cls, code: int) -> "Atom":
        element, chirality, degree, hydrogens = (code & 0xFFFFFFFF).to_bytes(4, "little")
        charge, mass_shift = (((code >> start) + 128) % 256 - 128 for start in (CHARGE, MASS_SHIFT))
        isotope = code >> ISOTOPE & _LARGEST_ISOTOPE
        return cls(element, chirality, degree, hydrogens, charge, mass_shift, isotope, code >> IN_RING)

    @property
    def code(self) -> int:
        small_fields = int.from_bytes(bytes(value % 256 for value in self[:6]), "little")
        return small_fields | min(self.isotope, _LARGEST_ISOTOPE) << ISOTOPE | self.in_ring << IN_RING

    def text(self, *, detailed: bool) -> str:
        """Much as in SMARTS: [NH3+;D1] is a charged nitrogen with three hydrogens and one neighbour."""
        symbol = molecules.rdkit().Chem.GetPeriodicTable().GetElementSymbol(self.element)
        chirality = f";({CHIRALITIES[self.chirality]})" if self.chirality else ""
        if not detailed:
            return f"[{symbol}{chirality}]" if chirality else str(symbol)
        hydrogens = {0: "", 1: "H"}.get(self.hydrogens, f"H{self.hydrogens}")
        charge = {0: "", 1: "+", -1: "-"}.get(self.charge, f"{self.charge:+}")
        ring = ";ring" if self.in_ring else ""
        return f"[{self.isotope or ''}{symbol}{hydrogens}{charge};D{self.degree}{ring}{chirality}]"


def bond_label(code: int) -> str:
    stereo, number = divmod(code, BOND_TYPES)
    return f"{molecules.rdkit().Chem.BondType.values[number].name} {BOND_STEREO[stereo]}".strip()
