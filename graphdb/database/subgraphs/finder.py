"""Screen, match in insertion order until the limit, and name the matches."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from graphdb.chemistry.query_program import CompiledQuery
from graphdb.database.matches import Matches
from graphdb.database.subgraphs.matching import Budget, Matching, Pattern, Verdicts
from graphdb.graphs import batch
from graphdb.graphs.interop.kept_smiles import smiles_in
from graphdb.index.tables import POSITION_BITS
from graphdb.util.arrays import Array
from graphdb.util.imports import LazyModule
from graphdb.util.parallel import NEVER_RAISED, StoppableThreads, core_count

if TYPE_CHECKING:
    from graphdb.database.subgraphs import molecules
else:
    molecules = LazyModule("graphdb.database.subgraphs.molecules")

# So few candidates are first tried on the calling thread, since other threads take longer to start. With so
# few steps each, they keep Ctrl-C waiting for a tenth of a second at most.
_FEW, _BRIEFLY = 2048, Budget(10_000, NEVER_RAISED)
_TASKS_PER_CORE, _MOST_PER_TASK = 2, 16_384


class Finder:
    def __init__(self, matching: Matching, allowed: Array) -> None:
        self._matching, self._request = matching, matching.request
        smarts = self._request.smarts
        self._pattern = Pattern.of(self._request.graph) if smarts is None else Pattern.of(*smarts.relaxation)
        self._slots, places = matching.candidates(self._pattern, allowed)
        #: The candidates that may have hydrogen atoms which their graphs lack, so that labels say too little.
        self._with_hydrogens = self._slots[:0]
        if smarts is None:
            return
        if smarts.may_match_hydrogens and (unsure := allowed & matching.structures.with_hydrogen_atoms).any():
            heavy = Pattern.of(*smarts.relaxation_without_hydrogens)
            self._with_hydrogens, their_places = matching.candidates(heavy, unsure)
            more = ~np.isin(their_places, places)
            at = np.searchsorted(places, their_places[more])
            self._slots = np.insert(self._slots, at, self._with_hydrogens[more])
        if len(self._slots) and (query := self._molecule_query):
            typed = molecules.TypedBlocks.of(matching.structures, query)
            typed.ask_for(self._slots if self._request.limit is None else self._slots[:_FEW])
            self._slots = molecules.screened(query, typed.table, self._slots)

    def run(self) -> Matches:
        matches, limit = Matches(), self._request.limit
        name = self._matching.structures.keys_and_metadata
        undecided: list[Array] = []
        if not len(self._slots):
            return matches
        with StoppableThreads() as workers:
            for verdicts in self._verdicts(workers):
                room = len(verdicts.slots) if limit is None else limit - len(matches)
                keys, metas = name(verdicts.slots[:room])
                matches._extend(keys, verdicts.vertices, metas)
                if len(verdicts.undecided):
                    undecided.append(verdicts.undecided)
                if len(matches) == limit:
                    undecided = self._before(verdicts.slots[room - 1], undecided)
                    break
        matches.undecided = tuple(key for slots in undecided for key in name(slots)[0])
        return matches

    def slots(self) -> tuple[Array, Array]:
        """int64: those of all the matches, and those of the graphs that are undecided."""
        if not len(self._slots):
            return self._slots, self._slots
        with StoppableThreads() as workers:
            found = [(verdicts.slots, verdicts.undecided) for verdicts in self._verdicts(workers)]
        matching, undecided = map(np.concatenate, zip(*found))
        return matching, undecided

    def _verdicts(self, workers: StoppableThreads) -> Iterator[Verdicts]:
        """In insertion order. Under a limit the first few come first, as they may be enough."""
        slots, done = self._slots, 0
        if len(slots) <= _FEW or self._request.limit is not None:
            briefly = self._decide(slots[:_FEW], _BRIEFLY)
            if not len(briefly.undecided):
                done = min(_FEW, len(slots))
                yield briefly
        decide = functools.partial(self._decide, budget=Budget(None, workers.stop))
        per_round = _TASKS_PER_CORE * core_count()
        per_task = min(_MOST_PER_TASK, 1 + (len(slots) - done) // per_round)
        tasks = [slots[start : start + per_task] for start in range(done, len(slots), per_task)]
        for start in range(0, len(tasks), per_round):
            # A round ends before its matches are named, since naming holds the GIL that the workers need.
            yield from list(workers.map(decide, tasks[start : start + per_round]))

    def _decide(self, slots: Array, budget: Budget) -> Verdicts:
        matching = self._matching
        if self._request.smarts is not None:
            return self._decide_molecules(slots, budget)
        verdicts = matching.match(self._pattern, slots, budget)
        if not len(verdicts.slots):
            return verdicts
        if self._request.query_is_target:
            return molecules.decide_patterns(matching, verdicts, budget)
        if (query := self._molecule_query) is None:
            return verdicts
        table = molecules.TypedBlocks.of(matching.structures, query).table
        decided: Verdicts = molecules.decide_targets(matching, query, table, verdicts.slots, budget)
        return decided._replace(undecided=np.concatenate((verdicts.undecided, decided.undecided)))

    def _decide_molecules(self, slots: Array, budget: Budget) -> Verdicts:
        """Labels rule a molecule out sooner than it gets its types, unless they take many steps."""
        matching, query = self._matching, self._molecule_query
        assert query is not None
        typed = molecules.TypedBlocks.of(matching.structures, query)
        table = typed.table
        if not typed.is_whole:
            is_kept = table[slots >> POSITION_BITS].any(axis=1) | np.isin(slots, self._with_hydrogens)
            by_labels = matching.match(self._pattern, slots[~is_kept], _BRIEFLY._replace(stop=budget.stop))
            slots = slots[is_kept | np.isin(slots, np.concatenate((by_labels.slots, by_labels.undecided)))]
        return molecules.decide_targets(matching, query, table, slots, budget)

    @functools.cached_property
    def _molecule_query(self) -> CompiledQuery | None:
        """None if the labels say all. For a graph, it is worked out only once one has matched by them."""
        graph, smarts, stereo = self._request.graph, self._request.smarts, self._request.stereo
        if smarts is not None:
            return CompiledQuery(smarts, stereo=stereo)
        if (stereo and smiles_in(graph._extras.attrs)) or molecules.may_ask_more_than_labels(
            batch.single(graph)
        )[0]:
            return molecules.as_query(graph, stereo=stereo)
        return None

    def _before(self, last: int, undecided: list[Array]) -> list[Array]:
        """Graphs after the last match could not have been among the first."""
        if not undecided:
            return undecided
        earlier = self._slots[: (self._slots == last).argmax()]
        return [slots[np.isin(slots, earlier)] for slots in undecided]
