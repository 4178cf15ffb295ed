"""Colours behind some vertices and edges of a picture."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

#: Red, green and blue, from 0 to 255.
Colour = tuple[float, float, float]
GREEN, RED, ORANGE = (70, 200, 110), (245, 120, 120), (255, 195, 70)


class Marks(NamedTuple):
    vertices: dict[int, Colour]
    #: By the two ends, the lower first.
    edges: dict[tuple[int, int], Colour]

    @classmethod
    def of_shades(cls, graph: Any, shades: Sequence[float]) -> Self:
        """Green from 0 to 1 for each vertex of a Graph. An edge gets the lesser of its ends'."""
        edges = {ends_of(u, v): min(shades[u], shades[v]) for u, v, _ in graph.edges}
        return cls(
            {u: _paled(shade) for u, shade in enumerate(shades) if shade},
            {ends: _paled(shade) for ends, shade in edges.items() if shade},
        )

    @classmethod
    def of_match(cls, pattern: Any, vertices: Sequence[int | None]) -> Self:
        """Where a Graph lies in another."""
        ends = ((vertices[u], vertices[v]) for u, v, _ in pattern.edges)
        return cls(
            {u: GREEN for u in vertices if u is not None},
            {ends_of(u, v): GREEN for u, v in ends if u is not None and v is not None},
        )


def ends_of(u: int, v: int) -> tuple[int, int]:
    return min(u, v), max(u, v)


def _paled(shade: float) -> Colour:
    red, green, blue = (255 - shade * (255 - part) for part in GREEN)
    return red, green, blue
