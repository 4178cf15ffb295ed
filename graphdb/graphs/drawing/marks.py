"""Colours behind some vertices and edges of a picture, and where a picture has put them."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Self

#: Red, green and blue, from 0 to 255.
Colour = tuple[float, float, float]
GREEN, RED, ORANGE = (70, 200, 110), (245, 120, 120), (255, 195, 70)


class Marks(NamedTuple):
    vertices: dict[int, Colour]
    #: By the two ends, the lower first.
    edges: dict[tuple[int, int], Colour]
    #: What is written beside some vertices: the numbers by which a text names them.
    numbers: Mapping[int, int] = MappingProxyType({})

    @classmethod
    def of_shades(cls, graph: Any, shades: Sequence[float]) -> Self:
        """Green from 0 to 1 for each vertex of a Graph. An edge gets the lesser of its ends'."""
        vertices = {u: _paled(shade) for u, shade in enumerate(shades) if shade}
        lit = ((u, v) for u, v in graph._edges[:, :2].tolist() if u in vertices and v in vertices)
        return cls(vertices, {ends_of(u, v): vertices[u if shades[u] < shades[v] else v] for u, v in lit})

    @classmethod
    def of_match(cls, pattern: Any, vertices: Sequence[int | None]) -> Self:
        """Where a Graph lies in another."""
        ends = ((vertices[u], vertices[v]) for u, v, _ in pattern.edges)
        return cls(
            {u: GREEN for u in vertices if u is not None},
            {ends_of(u, v): GREEN for u, v in ends if u is not None and v is not None},
        )


#: Points of a picture, whose imaginary parts grow downwards.
Outline = list[complex]


class Drawing(NamedTuple):
    svg: str
    size: tuple[int, int]
    #: By their numbers, two opposite corners of each vertex that is shown, and the line of each edge.
    vertices: dict[int, Outline]
    edges: dict[int, Outline]


def ends_of(u: int, v: int) -> tuple[int, int]:
    return min(u, v), max(u, v)


def _paled(shade: float) -> Colour:
    red, green, blue = (255 - shade * (255 - part) for part in GREEN)
    return red, green, blue
