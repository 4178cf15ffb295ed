"""Find the stored graphs that are the same: isomorphic or, for molecules, of one canonical SMILES."""

import numpy as np

from graphdb.database.duplicates import LINK, Duplicates
from graphdb.database.query.equal_graphs import number_by_first_appearance
from graphdb.errors import warn
from graphdb.filters.terms import Filter
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop.kept_smiles import canonical_smiles, smiles_in
from graphdb.matching.isomorphism import OutOfStepsError, Structure, are_isomorphic
from graphdb.messages import counted
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.util.arrays import Array


def find_identical(store: Store, where: Filter | None) -> Duplicates:
    found, undecided = store.read(lambda snapshot: _group(snapshot, where))
    if undecided:
        a, b = undecided[0]
        warn(
            f"the isomorphism test ran out of steps for {counted(len(undecided), 'pair')}, such as {a!r} and "
            f"{b!r}; they are listed as different"
        )
    return found


def keys_and_digests(snapshot: Snapshot, where: Filter | None) -> tuple[list[str], Array]:
    graphs = Gathered.passing(snapshot, where)
    graphs.verify()
    return graphs.keys(), graphs.column(lambda block: block.sketches.digests)


def _group(snapshot: Snapshot, where: Filter | None) -> tuple[Duplicates, list[tuple[str, str]]]:
    """Isomorphic graphs have the same digest, so only those that share one are read."""
    keys, digests = keys_and_digests(snapshot, where)
    _, group_of, sizes = np.unique(digests, return_inverse=True, return_counts=True)
    first_equal, undecided = np.arange(len(keys)), []
    candidates = np.flatnonzero(sizes[group_of] > 1)
    candidates = candidates[group_of[candidates].argsort(kind="stable")]
    for group in np.split(candidates, np.flatnonzero(np.diff(group_of[candidates])) + 1):
        sorter = _Sorter()
        for number in group.tolist():
            block, position = snapshot.row(keys[number])
            first_equal[number] = sorter.first_equal(number, block.graph(position))
        undecided += [(keys[a], keys[b]) for a, b in sorter.undecided]
    return Duplicates(keys, number_by_first_appearance(first_equal)[1], np.empty(0, LINK)), undecided


class _Sorter:
    """Sorts the graphs of one digest into classes."""

    def __init__(self) -> None:
        self._compounds: dict[str, int] = {}
        self._structures: list[tuple[int, Structure]] = []
        self.undecided: list[tuple[int, int]] = []

    def first_equal(self, number: int, graph: Graph) -> int:
        """The number of the first graph that is the same as this one, which may be its own."""
        smiles = smiles_in(graph._extras.attrs)
        if smiles and (compound := canonical_smiles(smiles)):
            return self._compounds.setdefault(compound, number)
        structure = Structure.of(graph)
        for earlier, other in self._structures:
            try:
                if are_isomorphic(structure, other):
                    return earlier
            except OutOfStepsError:
                self.undecided.append((earlier, number))
        self._structures.append((number, structure))
        return number
