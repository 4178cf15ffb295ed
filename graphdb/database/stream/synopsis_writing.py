"""Change the stored synopsis: take in rows or graphs, merge another, or recompute it."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from graphdb.errors import InvalidInputError
from graphdb.messages import ANY, call
from graphdb.storage.encoding import keys
from graphdb.storage.state import StoredState
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.streams import synopsis_cells as kernels
from graphdb.streams.edge_columns import FIELDS, ValueTable
from graphdb.streams.growing import Before, Grown, Rows, grow
from graphdb.streams.hashing import hash_graphs
from graphdb.streams.settings import TAG_BITS, StreamSettings, columns_per_block
from graphdb.streams.synopsis_cells import HashedRows
from graphdb.util.arrays import Array, lengths_of, offsets_of


def take_rows(stored: StoredSynopsis, parts: Sequence[HashedRows]) -> None:
    numbered = (np.array(list(map(stored.class_number, p.class_values)), np.uint32)[p.classes] for p in parts)
    classes = np.concatenate([np.empty(0, np.uint32), *numbered])
    if len(classes):
        graphs = np.concatenate([part.graphs for part in parts])
        items = np.concatenate([kernels.items_of(part.edges, stored.settings) for part in parts])
        _update_cells(stored, items, graphs, classes)
        _update_totals(stored, graphs, classes)


def _update_cells(stored: StoredSynopsis, items: Array, graphs: Array, classes: Array) -> None:
    """Enter hashed stream rows into the synopsis's cells.

    Rows are taken in column order, so each block is read and written once.
    """
    order = np.argsort(items)
    items = items[order]
    span = np.uint64(columns_per_block(stored.settings) << TAG_BITS)
    blocks = items // span
    starts = np.flatnonzero(np.append(True, blocks[1:] != blocks[:-1]))
    numbers, bounds = blocks[starts].tolist(), np.append(starts, len(items))
    multipliers = kernels.row_multipliers(stored.settings.rows)[0]
    for part in stored.in_slices(numbers):
        old = stored.blocks(numbers[part])
        new = old.copy()
        own = bounds[part.start : part.stop + 1]
        rows = slice(own[0], own[-1])
        columns = np.repeat(np.arange(len(old)) * old.shape[1], np.diff(own))
        columns += (items[rows] % span >> np.uint64(TAG_BITS)).astype(np.int64)
        kernels.update(
            new.reshape(-1, old.shape[2]),
            multipliers,
            columns,
            items[rows],
            graphs[order[rows]],
            classes[order[rows]],
        )
        stored.put_changed(keys.CELLS, numbers[part], old, new)


def _update_totals(stored: StoredSynopsis, graphs: Array, classes: Array) -> None:
    present = np.bincount(classes) > 0
    numbers = np.flatnonzero(present).tolist()
    old = stored.registers(numbers)
    new = old.copy()
    kernels.count_graphs(new, graphs, (present.cumsum() - 1).astype(np.uint32)[classes])
    stored.put_changed(keys.REGISTERS, numbers, old, new)


def enrol_graphs(stored: StoredSynopsis, before: Before, grown: Grown) -> HashedRows:
    """The graphs' rows that the synopsis lacks. A class that comes late must reach the earlier edges too."""
    classes = [meta.get("class") for meta in before.metas]
    needs_all = np.array(
        [stored.enrol(key, stored.class_number(own)) for key, own in zip(before.keys, classes)]
    )
    offsets = grown.graphs._arrays.edge_offsets
    is_lacking = grown.is_new | needs_all.repeat(lengths_of(offsets))
    lengths = lengths_of(offsets_of(is_lacking)[offsets])
    return hash_graphs(before.keys, classes, grown.edge_hashes[is_lacking], lengths)


def recompute(state: StoredState, settings: StreamSettings | None) -> None:
    """Start again from the stored graphs that were streamed, which forgets the deleted ones."""
    stored = StoredSynopsis(state)
    locations, new = stored.enrolled(), settings or stored.settings
    if stored.has_unstored:
        raise InvalidInputError(
            "the synopsis has rows that were not stored as graphs, and recomputing it would lose them",
            remedy="stream them into a new database instead",
        )
    if locations and new.directed != stored.settings.directed:
        raise InvalidInputError(
            "streamed graphs cannot change direction", remedy="stream them into a new database"
        )
    stored.clear()
    stored.settings = new
    parts = []
    for block_id, group in groupby(locations, key=lambda location: location[0]):
        block, positions = state.block(block_id), [position for _, position in group]
        graphs = block.some_graphs(np.array(positions), with_extras=True)
        before = Before(list(map(block.key, positions)), graphs, list(map(block.meta, positions)))
        no_rows = Rows(
            np.zeros(len(positions) + 1, np.int64), np.empty((0, FIELDS), np.int32), np.empty(0, np.int64)
        )
        parts.append(enrol_graphs(stored, before, grow(before, no_rows, ValueTable([None]), new.directed)))
    take_rows(stored, parts)
    stored.save()


class Copy(NamedTuple):
    """A whole synopsis, in memory."""

    settings: StreamSettings
    classes: list[Any]
    registers: Array
    numbers: list[int]
    blocks: Array

    @classmethod
    def of(cls, state: StoredState) -> "Copy":
        stored = StoredSynopsis(state)
        numbers = stored.numbers(keys.CELLS)
        return cls(stored.settings, stored.classes, stored.registers(), numbers, stored.blocks(numbers))


def merge(state: StoredState, other: Copy, *, unstored: bool) -> None:
    """Take in a copy of another synopsis.

    `unstored`: the other synopsis has rows whose graphs do not come with it.
    """
    stored = StoredSynopsis(state)
    if not other.numbers:
        return
    if not stored.exists:
        stored.settings = other.settings
    if stored.settings != other.settings:
        raise InvalidInputError(
            f"cannot merge a synopsis with {other.settings} into one with {stored.settings}",
            remedy=("give one of them the other's with " + call("rebuild", stream=ANY)),
        )
    classes = [stored.class_number(value) for value in other.classes]
    for part in stored.in_slices(other.numbers):
        old = stored.blocks(other.numbers[part])
        theirs = kernels.renumber_classes(other.blocks[part], np.array(classes))
        stored.put_changed(keys.CELLS, other.numbers[part], old, np.maximum(old, theirs))
    old = stored.registers(classes)
    stored.put_changed(keys.REGISTERS, classes, old, np.maximum(old, other.registers))
    stored.has_unstored |= unstored
    stored.save()
