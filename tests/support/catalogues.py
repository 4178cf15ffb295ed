"""The patterns that RDKit ships: its filter catalogues and its functional groups."""

import functools
import re
from pathlib import Path

from rdkit import Chem, RDConfig
from rdkit.Chem.FilterCatalog import FilterCatalog, FilterCatalogParams

# An entry gives its pattern only as a pickle, after the pickle's length.
_PICKLE = re.compile(rb"(\d+) (?=\xef\xbe\xad\xde)")
#: Each file, and the column of its SMARTS between tabs.
_GROUPS = {"FunctionalGroups.txt": 1, "Functional_Group_Hierarchy.txt": 1, "FragmentDescriptors.csv": 2}


def catalogue(name):
    entries = FilterCatalog(FilterCatalogParams.FilterCatalogs.names[name])
    for data in (entries.GetEntryWithIdx(number).Serialize() for number in range(entries.GetNumEntries())):
        for found in _PICKLE.finditer(data):
            yield Chem.MolToSmarts(Chem.Mol(data[found.end() : found.end() + int(found[1])]))


def functional_groups():
    for name, column in _GROUPS.items():
        for line in Path(RDConfig.RDDataDir, name).read_text().splitlines():
            cells = re.split(r"\t+", line.strip())
            if len(cells) > column and not line.startswith(("#", "//")):
                yield cells[column].strip()


@functools.cache
def shipped_smarts():
    """By the name of their source, each pattern once."""
    sources = {name: catalogue(name) for name in ("PAINS", "BRENK", "NIH", "ZINC", "CHEMBL")}
    sources["functional groups"], seen = functional_groups(), set()
    return {
        name: [text for text in texts if not (text in seen or seen.add(text)) and Chem.MolFromSmarts(text)]
        for name, texts in sources.items()
    }
