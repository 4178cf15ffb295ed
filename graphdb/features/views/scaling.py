"""Gather the numbers on vertices or edges, and fit the grids that cut them into cells (Morris et al. 2016).

The numbers are standardised, and each grid cuts a few of them. Two near values share a cell in most grids.
All of it is fitted once and stored, so it belongs to the on-disk format.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from graphdb.errors import InvalidInputError, blame_graph
from graphdb.graphs.batch import GraphBatch
from graphdb.util.arrays import Array, lengths_of

#: As an attribute's name, it stands for the labels.
LABEL = "label"

_AXES_PER_GRID = 3
# Beside its mean, a smaller spread is rounding.
_LEAST_RELATIVE_SPREAD = 1e-12


class Side(NamedTuple):
    """The vertices or the edges."""

    option: str
    noun: str
    #: The field of Extras that holds their attributes.
    field: str

    def offsets(self, graphs: GraphBatch) -> Array:
        return graphs._arrays.node_offsets if self is VERTICES else graphs._arrays.edge_offsets

    def label_codes(self, graphs: Any) -> Array:
        """Of GraphArrays or HashedGraphs."""
        return graphs.nodes if self is VERTICES else graphs.edges[:, 2]  # type: ignore[no-any-return]


VERTICES, EDGES = Side("node_values", "vertex", "node_attrs"), Side("edge_values", "edge", "edge_attrs")
SIDES = VERTICES, EDGES


def given_values(graphs: GraphBatch, side: Side, attribute: str) -> list[Any]:
    """The attribute's value on each vertex or edge, or None."""
    if attribute == LABEL:
        return [graphs._vocabulary[code] for code in side.label_codes(graphs._arrays).tolist()]
    values: list[Any] = []
    for extras, count in zip(graphs._extras, lengths_of(side.offsets(graphs)).tolist()):
        attrs = getattr(extras, side.field)
        values += [own.get(attribute) for own in attrs] if attrs else [None] * count
    return values


def value_table(graphs: GraphBatch, side: Side, attribute: str, width: int | None) -> Array:
    """float64[vertices or edges, width], with NaN for what is missing or not finite.

    With None for `width`, the first value decides it, and it is 0 if there is no value.
    """
    table = None
    rows = [_numbers(value) for value in given_values(graphs, side, attribute)]
    for index, row in enumerate(rows):
        if row is not None and not len(row):
            continue
        if row is None or len(row) != (width := width or len(row)):
            raise _unusable(graphs, side, attribute, index, row, width)
        if table is None:
            table = np.full((len(rows), len(row)), np.nan)
        table[index] = row
    if table is None:
        return np.full((len(rows), width or 0), np.nan)
    return np.where(np.isfinite(table), table, np.nan)


def _numbers(value: Any) -> Array | None:
    """A value as a row, which is empty if the value is missing. None if it is not made of numbers."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return np.empty(0)
    if isinstance(value, str):
        # Formats without lists, such as GraphML, write a vector as text.
        value = value.strip("[]() ").replace(",", " ").split()
    try:
        return np.asarray(value, float).ravel()
    except (TypeError, ValueError, OverflowError):
        return None


def _unusable(
    graphs: GraphBatch, side: Side, attribute: str, index: int, row: Array | None, width: int | None
) -> InvalidInputError:
    offsets = side.offsets(graphs)
    graph = int(np.searchsorted(offsets, index, side="right")) - 1
    where = f"{attribute!r} of {side.noun} {index - offsets[graph]}"
    if row is None:
        error = InvalidInputError(
            f"{where} is not a number or a list of numbers",
            remedy=f"correct it, or choose other {side.option}",
        )
    else:
        error = InvalidInputError(
            f"{where} has a length of {len(row)}, and the others have {width}",
            remedy="give all the same length, with NaN where a number is missing",
        )
    blame_graph(error, graph)
    return error


class Grids(NamedTuple):
    """The grids of the vertices' or of the edges' values."""

    means: Array  # float64[width]
    #: The standard deviations. If there are more columns than axes, column c goes to axis c % axes, and its
    #: spread has a random sign and is scaled so that the sum is standardised too.
    spreads: Array  # float64[width]
    axes: Array  # int64[grids, axes of a grid]
    shifts: Array  # float64[grids, axes of a grid]: from 0 to 1, in cells

    @property
    def axis_count(self) -> int:
        return min(len(self.means), self.axes.size)

    def standardised(self, table: Array) -> Array:
        """float64[items, axes]"""
        with np.errstate(over="ignore", invalid="ignore"):
            columns = (table - self.means) / self.spreads
            if self.axis_count == len(self.means):
                return columns  # type: ignore[no-any-return]
            sums = [columns[:, axis :: self.axis_count].sum(axis=1) for axis in range(self.axis_count)]
        return np.column_stack(sums)


class Scaling(NamedTuple):
    """In the order of SIDES. A side without values has None."""

    vertices: Grids | None
    edges: Grids | None

    @classmethod
    def fit(cls, sample: GraphBatch, options: dict[str, Any], seed: int) -> Self:
        """`options` are those of the spec."""
        random = np.random.RandomState(seed)
        return cls(*(_fit(sample, side, options, random) if options[side.option] else None for side in SIDES))

    def stored(self) -> list[Any]:
        return [
            grids and [array.tolist() for array in (grids.means, grids.spreads, grids.axes, grids.shifts)]
            for grids in (self.vertices, self.edges)
        ]

    @classmethod
    def from_stored(cls, stored: list[Any]) -> Self:
        return cls(*(own and Grids(*map(np.array, own)) for own in stored))


def _fit(sample: GraphBatch, side: Side, options: dict[str, Any], random: np.random.RandomState) -> Grids:
    attribute = options[side.option]
    table = np.ma.masked_invalid(value_table(sample, side, attribute, None))
    if not table.count():
        raise _no_values(sample, side, attribute)
    means, spreads = table.mean(axis=0).filled(0), table.std(axis=0).filled(0)
    is_constant = spreads <= _LEAST_RELATIVE_SPREAD * abs(means)
    spreads[is_constant] = np.where(means == 0, 1, abs(means))[is_constant]
    width = len(means)
    axes, shifts = _draw_grids(options["grids"], width, random)
    if width > axes.size:
        axis_of = np.arange(width) % axes.size
        spreads *= np.sqrt(np.bincount(axis_of))[axis_of] * random.choice((-1, 1), width)
    return Grids(means, spreads, axes, shifts)


def _draw_grids(grids: int, width: int, random: np.random.RandomState) -> tuple[Array, Array]:
    """Every axis is used about equally often, and its shifts are spread evenly over a cell."""
    per_grid = min(width, _AXES_PER_GRID)
    places = grids * per_grid
    axis_count = min(width, places)
    rounds = [random.permutation(axis_count) for _ in range(-(-places // axis_count))]
    axes, shifts = np.concatenate(rounds)[:places], np.empty(places)
    for axis in range(axis_count):
        uses = np.count_nonzero(axes == axis)
        shifts[axes == axis] = (random.permutation(uses) + random.uniform()) / uses
    return axes.reshape(grids, per_grid), shifts.reshape(grids, per_grid)


def _no_values(sample: GraphBatch, side: Side, attribute: str) -> InvalidInputError:
    attrs = (own for extras in sample._extras for own in getattr(extras, side.field) or ())
    names = ", ".join(sorted({repr(name) for own in attrs for name in own}))
    return InvalidInputError(
        f"no {side.noun} of the first graphs has a number under {attribute!r}, so {side.option} cannot be "
        "scaled",
        remedy=f"they have {names}" if names else f"they have no attributes, so leave {side.option} out",
    )
