"""Sketch a batch of graphs on all cores, and tell of those that were over the work budget."""

from dataclasses import dataclass, replace
from typing import Self

from graphdb.errors import give_notice
from graphdb.features.kind import FeatureSpec
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.messages import Notice, option
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.util.parallel import core_count, ordered_map


def sketch_all(graphs: GraphBatch, settings: Settings) -> Sketches:
    """Sketch a batch of at least one graph."""
    from graphdb.sketch.sketcher import sketch

    per_task = min(512, max(32, len(graphs) // (4 * core_count())))
    chunks = (graphs[some] for some in batch.chunk_slices(graphs, per_task))
    return Sketches.concatenate(list(ordered_map(lambda chunk: sketch(chunk, settings), chunks)))


@dataclass
class OverBudget(Notice):
    graphs: int
    spec: FeatureSpec

    def __post_init__(self) -> None:
        unit, used = (
            ("paths", "shorter paths") if self.spec.kind == "paths" else ("steps", "smaller subtrees")
        )
        self.cause = (
            f"{self.graphs:,} graph{' has' if self.graphs == 1 else 's have'} more than the work budget of "
            f"{self.spec.options['budget']:,} {unit}, so {used} were used"
        )
        self.remedy = option("features", "wl") + " suits such graphs"

    @property
    def topic(self) -> object:
        return OverBudget

    def for_more_input(self, other: Self) -> Self:
        return replace(self, graphs=self.graphs + other.graphs)


def warn_over_budget(count: int, settings: Settings) -> None:
    if count:
        give_notice(OverBudget(count, settings.spec))
