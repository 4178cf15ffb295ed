"""Fit the randomly shifted grids that cut numbers into cells (Morris et al. 2016).

The numbers are standardised, and each grid cuts a few of them. Two near values share a cell in most grids.
All of it is fitted once and stored, so it belongs to the on-disk format.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from graphdb.errors import InvalidInputError
from graphdb.features.views.value_tables import SIDES, Side, value_table
from graphdb.graphs.batch import GraphBatch
from graphdb.util.arrays import Array

_AXES_PER_GRID = 3
# Beside its mean, a smaller spread is rounding.
_LEAST_RELATIVE_SPREAD = 1e-12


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
