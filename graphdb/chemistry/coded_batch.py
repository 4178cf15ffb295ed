"""Molecules with a code for each atom and bond: from the kernel, and for the rest from RDKit.

RDKit takes any molecule, and is a hundred times as slow.
"""

import contextlib
import functools
from functools import partial

import numpy as np

from graphdb.chemistry.atom_codes import Chemistry
from graphdb.chemistry.from_rdkit import coded_molecules
from graphdb.chemistry.from_smiles import LABEL_BOND, PLAIN, UNREAD, read_atom_codes
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphArrays, GraphBatch
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.kept_smiles import has_stereo, smiles_in
from graphdb.graphs.labels import Label
from graphdb.util.arrays import Array, offsets_of
from graphdb.util.parallel import core_count, stop_if_abandoned
from graphdb.util.processes import in_processes

_MOLECULES_PER_TASK, _TASKS_WORTH_PROCESSES = 64, 8


def coded_batch(graphs: GraphBatch, chemistry: Chemistry) -> GraphArrays:
    """The graphs with int64 atom codes for `nodes`, and bond codes for the edges' labels."""
    coded, is_read = quickly_coded(graphs, chemistry)
    if is_read.all():
        return coded
    others = np.flatnonzero(~is_read)
    pieces = np.split(others, range(_MOLECULES_PER_TASK, len(others), _MOLECULES_PER_TASK))
    tasks = ((some.tolist(), batch.compact(batch.take(graphs, some))) for some in pieces)
    from_rdkit = []
    work = in_processes(
        partial(coded_molecules, chemistry), tasks, workers=core_count(), worth_it=_TASKS_WORTH_PROCESSES
    )
    with contextlib.closing(work):
        for part in work:
            stop_if_abandoned()
            from_rdkit.append(part)
    rows = np.arange(len(graphs))
    rows[others] = len(graphs) + np.arange(len(others))
    return batch.take_arrays(batch.join_arrays([coded, *from_rdkit]), rows)


def quickly_coded(graphs: GraphBatch, chemistry: Chemistry) -> tuple[GraphArrays, Array]:
    """The same by the kernel alone, and bool[graphs]: for which graphs the codes are right."""
    graphs = batch.compact(graphs)
    meanings, bonds = _meanings(tuple(graphs._vocabulary)), graphs._arrays.edges.copy()
    codes, statuses = _read(graphs, meanings, chemistry)
    bonds[:, 2] = meanings[bonds[:, 2], LABEL_BOND]
    return graphs._arrays._replace(nodes=codes, edges=bonds), statuses != UNREAD


def are_plain(graphs: GraphBatch) -> Array:
    """bool[graphs]: it is sure that the molecule has no charge, radical, isotope or hydrogen atom."""
    graphs = batch.compact(graphs)
    return _read(graphs, _meanings(tuple(graphs._vocabulary)), Chemistry())[1] == PLAIN  # type: ignore[no-any-return]


def _read(graphs: GraphBatch, meanings: Array, chemistry: Chemistry) -> tuple[Array, Array]:
    texts = [_ordinary_smiles(smiles_in(extras.attrs), chemistry) for extras in graphs._extras]
    text = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8)
    return read_atom_codes(graphs._arrays, meanings, text, offsets_of(list(map(len, texts))))


def _ordinary_smiles(text: str, chemistry: Chemistry) -> str:
    """The text, or "" if only RDKit can give what is asked."""
    needs_rdkit = chemistry.standardize or (chemistry.stereo and has_stereo(text))
    return "" if needs_rdkit or len(text) > molecules.LONGEST_TEXT else text


@functools.lru_cache(maxsize=256)
def _meanings(vocabulary: tuple[Label, ...]) -> Array:
    """int64[labels, 3]: what each label is as a symbol, as an element and as a type of bond."""
    elements, bonds = molecules.element_numbers(), molecules.bond_numbers()
    rows = []
    for label in vocabulary:
        symbol = int.from_bytes(str(label).encode(), "little") if label in elements else -1
        rows.append((symbol, elements.get(label, -1), bonds.get(label, -1)))
    return np.array(rows, np.int64).reshape(-1, 3)
