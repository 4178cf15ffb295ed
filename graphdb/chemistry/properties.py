"""The properties that `add_properties` stores, as RDKit computes them."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

from graphdb.errors import InvalidInputError, add_context
from graphdb.graphs.interop import molecules

#: The module of RDKit's function for each, and its name.
PROPERTIES = {
    "mw": ("Descriptors", "MolWt"),
    "logp": ("Crippen", "MolLogP"),
    "tpsa": ("rdMolDescriptors", "CalcTPSA"),
    "hbd": ("rdMolDescriptors", "CalcNumHBD"),
    "hba": ("rdMolDescriptors", "CalcNumHBA"),
    "rotatable": ("rdMolDescriptors", "CalcNumRotatableBonds"),
    "rings": ("rdMolDescriptors", "CalcNumRings"),
    "scaffold": ("Scaffolds.MurckoScaffold", "GetScaffoldForMol"),
    "inchikey": ("inchi", "MolToInchiKey"),
}


@functools.cache
def _function(name: str) -> Callable[[Any], Any]:
    module, function = PROPERTIES[name]
    return getattr(importlib.import_module(f"rdkit.Chem.{module}"), function)  # type: ignore[no-any-return]


def properties_of(names: tuple[str, ...], smiles_by_key: dict[str, str]) -> dict[str, dict[str, Any]]:
    """By key and name. One that RDKit cannot compute for a molecule is None."""
    found = {}
    with molecules.rdkit().rdBase.BlockLogs():
        for key, smiles in smiles_by_key.items():
            try:
                mol = molecules.parse_smiles(smiles).mol
            except InvalidInputError as error:
                add_context(error, repr(key))
                raise
            found[key] = {name: _value(name, mol) for name in names}
    return found


def _value(name: str, mol: Any) -> Any:
    try:
        value = _function(name)(mol)
        # A molecule with no ring has the empty scaffold.
        return (
            molecules.rdkit().Chem.MolToSmiles(value)
            if name == "scaffold"
            else None
            if value == ""
            else value
        )
    except molecules.RDKIT_ERRORS:
        return None
