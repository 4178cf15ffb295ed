"""Sketch graphs on all cores. numba is imported on first use."""

import functools
from types import ModuleType

import numpy as np

from graphdb.errors import warn
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.parallel import core_count, ordered_map
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches


@functools.cache
def _sketcher() -> ModuleType:
    from graphdb.sketch import sketcher

    return sketcher


def sketch_chunk(graphs: HashedGraphs, settings: Settings) -> Sketches:
    return _sketcher().sketch(graphs, settings)  # type: ignore[no-any-return]


def sketch_all(graphs: GraphBatch, settings: Settings) -> Sketches:
    """There must be at least one graph."""
    per_task = min(512, max(32, len(graphs) // (4 * core_count())))
    chunks = (batch.hashed(graphs[rows]) for rows in batch.chunk_slices(graphs, per_task))
    return Sketches.concatenate(list(ordered_map(lambda chunk: sketch_chunk(chunk, settings), chunks)))


def warn_over_budget(count: int, settings: Settings) -> None:
    if count:
        warn(
            f"{count:,} graph{' has' if count == 1 else 's have'} more than the work budget of "
            f"{settings.spec.options['budget']:,} paths, so shorter paths were used; "
            "features='wl' suits such graphs"
        )


def warn_if_too_varied(graphlets: Sketches, settings: Settings) -> None:
    """The share of the draws that were seen only once estimates the share that a second sample would miss."""
    drawn, once = int(graphlets.totals.sum()), np.count_nonzero(graphlets.features.counts == 1)
    if drawn >= settings.spec.options["samples"] >= 100 and once > drawn / 2:
        warn(
            "most of the sampled graphlets occur only once, so even close graphs will share few; "
            "use node_labels=false, a smaller size or more samples in the features"
        )
