"""`find` and `duplicates(identical=True)`: a digest picks the candidates, and a proof decides.

Two molecules are the same if their canonical SMILES are, at the level asked for. Other graphs must be
isomorphic, with their labels and with any values that the features count.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np

from graphdb.database import filtering
from graphdb.database.duplicates import LINK, Duplicates
from graphdb.database.results import Keys
from graphdb.database.verbs import options
from graphdb.database.verbs.self_search import number_by_first_appearance
from graphdb.database.verbs.verb import Request, Verb
from graphdb.errors import InvalidInputError, collecting_notices, give_notice
from graphdb.features.kind import FeatureSpec
from graphdb.features.views.scaling import SIDES, value_table
from graphdb.filters.terms import Filter
from graphdb.graphs import batch
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop.compounds import EXACT, LEVELS, PARENT, compound_key, compound_keys
from graphdb.graphs.interop.kept_smiles import smiles_in, smiles_of
from graphdb.graphs.labels import label_text
from graphdb.index.tables import BLOCK_ROWS
from graphdb.matching.isomorphism import OutOfStepsError, Structure, are_isomorphic
from graphdb.matching.skeletons import skeletons
from graphdb.messages import Notice, counted, option
from graphdb.sketch.settings import Settings
from graphdb.storage.digest_tables import Digester, stored_digests
from graphdb.storage.encoding.block import Block
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.util.arrays import Array, select_items
from graphdb.util.imports import LazyModule
from graphdb.util.parallel import core_count
from graphdb.util.processes import in_processes

colours = LazyModule("graphdb.features.wl_colours")

_MOLECULES_PER_TASK, _TASKS_WORTH_PROCESSES = 256, 16


def level_option() -> Any:
    description = "What counts as the same molecule: exact, no-stereo, or parent for the standardised form"
    return options.choice(EXACT, LEVELS, description)


def _skeleton_digests(block: Block) -> tuple[Array, Array]:
    return skeletons(batch.hashed(block.graphs()))[:2]


def _digester(level: str) -> Digester:
    return _skeleton_digests if level == PARENT else stored_digests


def _structure(graph: Graph, settings: Settings) -> Structure:
    structure = Structure.of(
        _with_tokens(graph, settings.spec) if settings.settled and settings.spec.tokens else graph
    )
    if not (settings.settled and settings.spec.has_values):
        return structure
    alone, names = batch.single(graph), [settings.spec.options[side.option] for side in SIDES]
    sizes = graph.num_nodes, graph.num_edges
    return structure.with_values(
        *(
            value_table(alone, side, name, None) if name else np.empty((size, 0))
            for side, name, size in zip(SIDES, names, sizes)
        )
    )


def _with_tokens(graph: Graph, spec: FeatureSpec) -> Graph:
    """Each vertex's label also has its tokens, in an order of their own."""
    from graphdb.features.views.tokens import tokens_of

    tokens = (sorted(str(label_text(token)) for token in own) for own in tokens_of(batch.single(graph), spec))
    return Graph(
        [(label, *own) for label, own in zip(graph.labels, tokens)], graph.edges, directed=graph.directed
    )


def _stored_smiles(block: Block, position: int, level: str) -> str:
    """At the looser levels, a graph whose labels are elements counts as a molecule too."""
    if (smiles := smiles_in(block.extras(position).attrs)) or level == EXACT:
        return smiles
    try:
        return smiles_of(block.graph(position))
    except InvalidInputError:
        return ""


class Find(Verb[Keys]):
    """List the stored graphs that are the same as the query, in insertion order."""

    name, answer, uses_features = "find", "keys", False
    graph: Graph = options.graph()
    level: str = level_option()
    where: Filter | None = options.where()

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        self._smiles = smiles_in(self.graph._extras.attrs)
        if self.level != EXACT:
            try:
                self._smiles = smiles_of(self.graph)
            except InvalidInputError as error:
                remedy = option("level", self.level) + " is for molecules, so leave it out"
                raise InvalidInputError(error.cause, remedy=remedy) from None

    def run(self, snapshot: Snapshot) -> Keys:
        allowed, blocks = filtering.passing(snapshot, self.where), snapshot.searchable().blocks
        slots = snapshot.digest_tables(_digester(self.level)).slots_with(self._digest) if allowed.size else []
        found, undecided = [], []
        for slot in set(filter(allowed.has, slots)):
            block, position = blocks[slot // BLOCK_ROWS], slot % BLOCK_ROWS
            try:
                if self._is_same(block, position, snapshot.settings):
                    found.append((block.array("order")[position], block.key(position)))
            except OutOfStepsError:
                undecided.append(block.key(position))
        if undecided:
            give_notice(Unproved(len(undecided), f"the query and {min(undecided)!r}"))
        return Keys(key for _, key in sorted(found))

    @cached_property
    def _digest(self) -> Any:
        if self.level != PARENT:
            return colours.digests(batch.hashed(batch.single(self.graph)))[0]
        # Whatever has this parent has all its skeletons, and the largest is the rarest.
        parent = compound_key(self._smiles, PARENT)
        with collecting_notices():  # which the query has had
            graph = self.graph if parent is None else Graph.from_smiles(parent.partition("\t")[0])
        digests, _, sizes = skeletons(batch.hashed(batch.single(graph)))
        return digests[sizes.argmax()]

    def _is_same(self, block: Block, position: int, settings: Settings) -> bool:
        if self._smiles and (smiles := _stored_smiles(block, position, self.level)):
            if smiles == self._smiles and not settings.spec.has_values:
                return True
            own, other = compound_key(self._smiles, self.level), compound_key(smiles, self.level)
            if own and other and (own != other or self.level != EXACT or not settings.spec.has_values):
                return own == other
        return are_isomorphic(_structure(self.graph, settings), _structure(block.graph(position), settings))


class _Digested(NamedTuple):
    keys: list[str]
    #: uint64, and for each the number of its key.
    digests: Array
    owners: Array


class Digests(Request[_Digested]):
    uses_features = False
    where: Filter | None = options.where()
    level: str = level_option()

    def run(self, snapshot: Snapshot) -> _Digested:
        if self.level != EXACT:
            filtering.require_molecules(snapshot, option("level", self.level), "leave it out")
        graphs = filtering.gathered(snapshot, self.where)
        graphs.verify()
        number_of = np.full((len(graphs.parts), BLOCK_ROWS), -1)
        number_of.flat[graphs.slots()] = np.arange(len(graphs.arrangement))
        digests, owners = [np.empty(0, np.uint64)], [np.empty(0, np.int64)]
        for numbers, (block, positions) in zip(number_of, graphs.parts):
            if len(positions):
                own, rows = _digester(self.level)(block)
                digests.append(own[numbers[rows] >= 0])
                owners.append(numbers[rows][numbers[rows] >= 0])
        return _Digested(graphs.keys(), np.concatenate(digests), np.concatenate(owners))


def sharing_digests(parts: list[_Digested]) -> list[str]:
    """The keys that have a digest in common with another, in the order of the parts."""
    starts = np.cumsum([0, *(len(part.keys) for part in parts)])
    owners = np.concatenate([part.owners + start for part, start in zip(parts, starts)])
    digests = np.concatenate([part.digests for part in parts])
    _, group_of, sizes = np.unique(digests, return_inverse=True, return_counts=True)
    return select_items([key for part in parts for key in part.keys], np.unique(owners[sizes[group_of] > 1]))


def groups(snapshot: Snapshot, where: Filter | None, level: str, progress: ProgressCallback) -> Duplicates:
    digested = Digests(where=where, level=level).run(snapshot)
    keys, in_all = sharing_digests([digested]), len(digested.keys)
    texts = [_stored_smiles(*row, level) for row in snapshot.rows(keys)]
    tasks = (texts[start : start + _MOLECULES_PER_TASK] for start in range(0, len(keys), _MOLECULES_PER_TASK))
    workers = core_count() if any(texts) else 1
    compounds = in_processes(
        partial(compound_keys, level), tasks, workers=workers, worth_it=_TASKS_WORTH_PROCESSES
    )
    sorter, first_equal = _Sorter(snapshot, level), []
    for number, compound in enumerate(chain.from_iterable(compounds)):
        first_equal.append(sorter.first_equal(number, keys[number], compound))
        if number % _MOLECULES_PER_TASK == 1:
            progress(in_all - len(keys) + number, in_all)
    if in_all:
        progress(in_all, in_all)
    if sorter.undecided:
        a, b = select_items(keys, np.array(sorter.undecided[0]))
        give_notice(Unproved(len(sorter.undecided), f"{a!r} and {b!r}"))
    return Duplicates(keys, number_by_first_appearance(np.array(first_equal, np.int64))[1], np.empty(0, LINK))


class _Sorter:
    """Sorts stored graphs into classes."""

    def __init__(self, snapshot: Snapshot, level: str) -> None:
        self._snapshot, self._level = snapshot, level
        self._compounds: dict[str, int] = {}
        self._structures: dict[tuple[int, str | None], list[tuple[int, Structure]]] = defaultdict(list)
        self.undecided: list[tuple[int, int]] = []

    def first_equal(self, number: int, key: str, compound: str | None) -> int:
        """The number of the first graph that is the same as this one, which may be its own."""
        settings = self._snapshot.settings
        if compound and (self._level != EXACT or not settings.spec.has_values):
            return self._compounds.setdefault(compound, number)
        block, position = self._snapshot.row(key)
        structure = _structure(block.graph(position), settings)
        rivals = self._structures[block.digests.item(position), compound]
        for earlier, other in rivals:
            try:
                if are_isomorphic(structure, other):
                    return earlier
            except OutOfStepsError:
                self.undecided.append((earlier, number))
        rivals.append((number, structure))
        return number


@dataclass
class Unproved(Notice):
    pairs: int
    example: str

    remedy = ""

    def __post_init__(self) -> None:
        self.cause = (
            f"the isomorphism test ran out of steps for {counted(self.pairs, 'pair')}, such as "
            f"{self.example}; they are listed as different"
        )

    @property
    def topic(self) -> object:
        return Unproved

    def for_same_input(self, other: Self) -> Self:
        return replace(self, pairs=self.pairs + other.pairs)
